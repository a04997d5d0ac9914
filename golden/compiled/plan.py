"""Choose how a scheme's kernel is written for a processor. No choice changes an integer."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..fixed.graph import Graph, Node
from ..rule import Rule
from ..segments import Segments
from .folding import folded
from .machine import Target
from .staircases import LANES, MOST_ROWS, Staircase
import os

# In 1-D a window is quicker than a longer search.
_MOST_ROWS_ON_A_LINE = 2**12


@dataclass(frozen=True)
class Plan:
    """The choices. ``cell`` is the rule's graph for a cell, or one that gives the same."""

    cell: Graph
    lanes: int
    """The cells in a vector: a power of two, and no fewer than the radius."""
    window: int
    """The neighbouring rows of a table that are tried before a gather, or 0."""
    staircases: Mapping[Node, Staircase]
    """The look-ups that need no gather at all."""


def plan_for(rule: Rule, target: Target) -> Plan:
    """Return the plan that measured fastest for rules of this kind."""
    register, is_line = target.register_bits // 32, len(rule.faces) == 1
    fewest = 1 << (rule.radius - 1).bit_length()
    most = _MOST_ROWS_ON_A_LINE if is_line else MOST_ROWS
    if target.has_avx512 and (staircases := _staircases(rule.cell, most)):
        return Plan(rule.cell, int(os.environ.get("LANES", max(LANES, fewest))), 0, staircases)
    # Lines of a grid are short, so their cells are far apart in a table. So are those of a table
    # of mantissas, which is what a rule has that is not exact.
    window = register if is_line and rule.precision is None else 0
    window = int(os.environ.get("WINDOW", window))
    # Two registers at a time share a window, and hide each other's latency. But the lines of a
    # grid are padded to whole vectors.
    lanes = int(os.environ.get("LANES", max(2 * register if is_line else register, fewest)))
    # Neighbours share a compact table's row far more often than they share a level.
    is_compact = any(isinstance(node.settings[0], Segments) for node in rule.cell.look_ups)
    return Plan(rule.cell if window and is_compact else folded(rule.cell), lanes, window, {})


def _staircases(cell: Graph, most_rows: int) -> dict[Node, Staircase]:
    """Return all the cell's tables as staircases, or none if one gather would be quicker."""
    found = {}
    for node in cell.look_ups:
        table = node.settings[0]
        if isinstance(table, Segments) and table.starts.size == 1:
            continue
        if (staircase := Staircase.of(node)) is None:
            return {}
        found[node] = staircase
    return found if sum(each.rows for each in found.values()) <= most_rows else {}
