"""The state of the operator's console, apart from its page and its routes."""
