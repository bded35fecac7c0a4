"""Study files and their settings: read, written and bundled."""
