"""The job machine, which takes a whole run alone, from a board's DRAM."""
