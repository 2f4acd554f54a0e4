"""From bytes to statements and parse trees, each of which knows its line."""
