"""A measure of the work in a step that serves every law. Importing it does not load LLVM."""

import importlib.util

from ..rule import Rule

CELLS_PER_CALL = 1000
"""To call NumPy takes as long as to work on this many cells."""
# Reading a row's neighbours along an axis and updating it costs about this many operations.
_STENCIL_OPERATIONS = 8


def operations(rule: Rule) -> int:
    """Return about how many integer operations one step of one cell takes."""
    graphs = [sweep.cell for sweep in rule.sweeps] + [rule.faces[n].graph for n in rule.turns]
    nodes = sum(len(graph.nodes) for graph in graphs)
    return nodes + _STENCIL_OPERATIONS * len(rule.rows) * len(rule.turns)


def has_compiler() -> bool:
    """Return whether LLVM is installed. It has no wheel for an Intel Mac."""
    return importlib.util.find_spec("llvmlite") is not None
