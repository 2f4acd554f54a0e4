"""Reading Dynare files. Their text is parsed and interpreted here, and is run only on request, in Octave.

The folders follow a file's way through: syntax, macros, file, session (with matlab and octave), steady, translation.
"""
