"""Readers of the inputs that are neither cases nor cyber files, and the decoding that all share."""
