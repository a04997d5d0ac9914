"""A top level that keeps the grid in RAM and loops it through the stream core."""
