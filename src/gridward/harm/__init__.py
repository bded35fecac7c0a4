"""What an attack would do, in megawatts, and the dispatch that withstands it."""
