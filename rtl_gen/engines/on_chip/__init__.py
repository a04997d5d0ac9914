"""The engine that keeps the grid in on-chip RAM."""
