"""The macro processor."""
