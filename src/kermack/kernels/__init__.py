"""Models turned into compiled functions, and their disk cache."""
