"""Settle what a spec leaves open: the data, the lattice, the time step, the rule."""
