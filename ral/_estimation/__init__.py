"""Posteriors: their gradients, modes and draws, and reading them and their data from files."""
