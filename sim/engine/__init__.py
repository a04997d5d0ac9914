"""The engine and the board top, in simulation."""
