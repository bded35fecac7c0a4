"""The workflows that join grid, threat, score and dispatch."""
