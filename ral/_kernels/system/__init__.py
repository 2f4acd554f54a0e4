"""Equations (1) to (3): what a solve reads and writes, and how their parts are evaluated."""
