"""What gridward writes in order to read it again: batch folders, the decision log and caches."""
