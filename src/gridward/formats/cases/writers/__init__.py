"""A solved state as a case file: the source with new set points, or a whole new case."""
