"""From Amaranth components to one readable Verilog file."""
