"""The engine on external memory, which takes a grid of any size through a core in tiles."""
