"""Solving: the public calls around the compiled solver."""
