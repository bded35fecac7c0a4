"""AC power flow by Newton's method."""
