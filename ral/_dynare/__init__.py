"""Reading Dynare files."""
