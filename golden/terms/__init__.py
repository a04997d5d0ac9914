"""A user's formulas as graphs of terms, to differentiate and to run in float or fixed point."""
