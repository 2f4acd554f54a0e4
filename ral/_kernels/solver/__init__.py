"""The iterations that solve the whole system."""
