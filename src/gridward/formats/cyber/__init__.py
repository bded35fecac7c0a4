"""Inventories, links, scans, advisories and feeds."""
