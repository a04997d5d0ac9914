"""Classical schemes for scalar laws, in float64."""
