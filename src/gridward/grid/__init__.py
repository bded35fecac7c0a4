"""The network as immutable arrays, and what can be computed from it alone."""
