"""Running a file's own MATLAB in GNU Octave, when the user asks for that. Dynare itself is not needed."""
