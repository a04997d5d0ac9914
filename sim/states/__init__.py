"""Seeded states for the benches. They are drawn from what a rule declares, for any law."""
