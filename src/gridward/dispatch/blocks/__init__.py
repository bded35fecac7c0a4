"""The blocks that formulations are made of. Each brings its rows, its check and its wording."""
