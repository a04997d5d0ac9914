"""A rule in hardware: the pipeline of its cell's graph, then that of each axis's face."""
