"""The verbs of the command line, as functions from files to results."""
