"""Contingency lists: PSS/E .con files and tables."""
