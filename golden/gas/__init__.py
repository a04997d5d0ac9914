"""What the float and the fixed-point schemes for an ideal gas share."""
