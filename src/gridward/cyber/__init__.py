"""CVSS, devices and attack graphs. Knows nothing of electricity."""
