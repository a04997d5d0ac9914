"""A measure of the work in a step that serves every law. Importing it does not load LLVM."""

import importlib.util

from ..rule import Rule

# Reading a row's neighbours along an axis and updating it costs about this many operations.
_STENCIL_OPERATIONS = 8
# In microseconds, roughly: a step in NumPy, and each of its operations on so many cells.
_STEP, _OPERATION, _CELLS_IN_THAT_TIME = 80, 1, 2000
# A third of what it takes to compile a rule, since the cache keeps its code for later runs.
_COMPILING, _COMPILING_AN_OPERATION = 20_000, 100


def operations(rule: Rule) -> int:
    """Return about how many integer operations one step of one cell takes."""
    nodes = sum(len(graph.nodes) for graph in rule.graphs)
    return nodes + _STENCIL_OPERATIONS * len(rule.rows) * len(rule.turns)


def is_worth_compiling(rule: Rule, cells: int, steps: int) -> bool:
    """Return whether so many steps would take NumPy longer. No timer is read."""
    size = operations(rule)
    in_numpy = steps * (_STEP + size * _OPERATION * (1 + cells / _CELLS_IN_THAT_TIME))
    return in_numpy >= _COMPILING + _COMPILING_AN_OPERATION * size / rule.passes


def has_compiler() -> bool:
    """Return whether LLVM is installed. It has no wheel for an Intel Mac."""
    return importlib.util.find_spec("llvmlite") is not None
