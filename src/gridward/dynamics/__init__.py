"""Attacks in the time domain."""
