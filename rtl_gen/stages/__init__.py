"""A time step in hardware: a window over the stream, a rule's transfers, and the update."""
