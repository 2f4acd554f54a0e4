"""The `ral` command."""
