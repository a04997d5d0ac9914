"""Transfer rules in hardware: a look-up for each cell, then a transfer for each face."""
