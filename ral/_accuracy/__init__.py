"""How accurate a solution is. At order one, none of this uses the solver's entropy code."""
