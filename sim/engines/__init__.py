"""The engines and the board top, in simulation."""
