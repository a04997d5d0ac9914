"""The golden model: laws, integer transfer rules and the solver, in plain NumPy."""
