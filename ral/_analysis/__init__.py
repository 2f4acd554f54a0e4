"""What to do with a solution."""
