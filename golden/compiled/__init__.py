"""The compiled engine: machine code for a rule's step, generated from its graphs with LLVM.

Here a *lane* is one element of a processor's vector register, and a *gather* is an instruction that
loads each lane from its own address. A *kernel* is the machine code of one rule.

- To run a grid, start at ``stepper``. ``tiling`` cuts the grid into tiles, ``layout`` places a tile
  in memory, ``drives`` supplies its inputs and driven sides, ``tapping`` lists what its taps read,
  and ``kernel`` calls the machine code.
- To write a kernel, ``plan`` chooses how, ``steps`` writes the loop over time steps, and ``sweep``
  one pass over a tile. ``operations`` translates a graph, after ``folding`` and ``rewriting`` have
  simplified it, with ``halves`` for wide values.
- ``look_ups`` reads tables, by way of ``lines``, ``staircases``, ``rows`` and ``bytewise``.
- ``floats`` compiles the formulas of a float scheme, which it runs on ``registers``.
- ``ir`` writes the text of the code, and ``machine`` compiles it.
"""
