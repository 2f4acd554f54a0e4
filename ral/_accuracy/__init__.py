"""How accurate a solution is. None of this uses the solver's entropy code."""
