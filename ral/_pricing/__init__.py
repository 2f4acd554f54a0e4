"""Prices of claims that the model does not hold, and the moments of their returns."""
