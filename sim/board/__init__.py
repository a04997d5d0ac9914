"""A whole board in simulation: its job machine, its DRAM controller and its link."""
