"""Case files: from each format to a `Grid`."""
