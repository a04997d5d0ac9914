"""Proofs about the emitted Verilog, with SymbiYosys and Yices."""
