"""The control law. Equation numbers are those of the paper."""
