"""Seeded states for the bench: for a scalar line, a scalar grid and a gas."""
