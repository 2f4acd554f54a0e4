"""The plain part of MATLAB, which we evaluate ourselves. Nothing here writes a file or starts a program."""
