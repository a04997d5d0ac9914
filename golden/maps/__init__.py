"""Transfer rules: the integers that both the solver and the hardware read."""
