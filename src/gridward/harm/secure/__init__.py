"""The cheapest dispatch that withstands attacks and outages."""
