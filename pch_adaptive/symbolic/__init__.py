"""Numbers from formulas: the `Dynamics` of a mechanism that is stated in SymPy."""
