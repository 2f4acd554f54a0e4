"""The deterministic steady state of the file's own equations."""
