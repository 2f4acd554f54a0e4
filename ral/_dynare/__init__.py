"""Reading Dynare files. Their text is parsed and interpreted here, and is never run.

text -> macros -> statements -> contents -> dynamics -> steady -> signs, terms -> translate -> drift
"""
