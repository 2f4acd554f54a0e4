"""Checks of `ral` against yardsticks that share no numerical code with it, and the benchmark."""
