"""Fixed-point formulas as graphs, which the golden model evaluates and the hardware pipelines."""
