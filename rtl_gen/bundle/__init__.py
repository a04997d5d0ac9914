"""What goes with a core's Verilog, for those who have no Python."""
