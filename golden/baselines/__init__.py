"""Classical schemes in float64."""
