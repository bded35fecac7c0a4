"""Gridward beside its peers: `python -m benchmarks --list`."""
