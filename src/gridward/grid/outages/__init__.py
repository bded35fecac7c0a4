"""Single-branch outages: a fast screen of all, and full AC power flow for the worst."""
