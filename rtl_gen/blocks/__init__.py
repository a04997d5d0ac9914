"""Small blocks that know nothing of laws or grids."""
