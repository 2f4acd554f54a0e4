"""What the statements say: declarations, values, shocks and equations."""
