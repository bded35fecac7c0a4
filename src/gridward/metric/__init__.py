"""The factors, the fuzzy measure, the score and its explanation."""
