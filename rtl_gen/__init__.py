"""Amaranth components, their Verilog, and its synthesis."""
