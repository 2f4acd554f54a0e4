"""Reading Dynare files. Their text is parsed and interpreted here, and is never run.

The folders follow a file's way through: syntax, macros, file, steady, translation.
"""
