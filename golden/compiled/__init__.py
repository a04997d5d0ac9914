"""The compiled engine: machine code for a rule's step, generated from its graphs with LLVM.

``stepper`` cuts a grid into ``tiles`` and gives them to a ``kernel``, which is written in the
terms of ``operations`` and ``look_ups``, as the text of ``ir``, and compiled by ``machine``.
"""
