"""A user's formulas as graphs of terms: to differentiate, to run in float, and to run in fixed point."""
