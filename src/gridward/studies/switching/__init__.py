"""Preventive switching: branches to open beforehand, as part of the dispatch."""
