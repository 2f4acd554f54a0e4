"""Following a file's statements and its MATLAB in order, as Dynare would, up to where the model is solved."""
