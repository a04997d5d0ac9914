"""The two engines, which loop a grid through the core, and what they share."""
