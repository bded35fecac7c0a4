"""Self-contained HTML pages, drawn from result documents."""
