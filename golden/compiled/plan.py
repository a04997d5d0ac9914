"""Choose how a scheme's kernel is written for a processor. No choice changes an integer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..fixed.graph import Graph, Node
from ..rule import Rule, Sweep
from ..segments import Segments
from .bytewise import HALF
from .folding import folded
from .lines import is_short, is_straight
from .machine import Target
from .staircases import LANES, MOST_ROWS, Staircase

# In 1-D a window is quicker than a longer search.
_MOST_ROWS_ON_A_LINE = 2**12


@dataclass(frozen=True)
class Plan:
    """How a kernel's vectors are laid out and its tables read, in every sweep of a step."""

    sweeps: Sequence[Sweep]
    """The rule's sweeps, each with its own graph for a cell or one that gives the same."""
    lanes: int
    """The cells in a vector: a power of two, and no fewer than the radius."""
    least_bits: int
    """The narrowest lane to use, since each change of width costs an instruction."""
    window: int
    """The neighbouring rows of a table that are tried before a gather, or 0."""
    staircases: Mapping[Node, Staircase]
    """The look-ups that need no gather at all."""
    target: Target
    halves: bool = False
    """Whether wide values are held as two vectors of 32-bit lanes."""
    short: bool = False
    """Whether tables are read in lanes of 16 bits, in which a level has no sign."""


def plan_for(rule: Rule, target: Target) -> Plan:
    """Return the plan that measured fastest for rules of this kind."""
    register, is_line = target.register_bits // 32, len(rule.faces) == 1
    fewest = 1 << (rule.radius - 1).bit_length()
    most_rows = _MOST_ROWS_ON_A_LINE if is_line else MOST_ROWS
    if target.has_avx512 and all(found := [_staircases(s.cell, most_rows) for s in rule.sweeps]):
        staircases = {node: each for sweep in found for node, each in sweep.items()}
        least_bits = _least_bits(rule, rule.sweeps)
        return Plan(rule.sweeps, max(LANES, fewest), least_bits, 0, staircases, target)
    # Beyond 1-D the lines are short, so neighbours are far apart in a table. So they are in the
    # tables of mantissas that arithmetic with a precision reads.
    has_windows = is_line and rule.precision is None
    sweeps = _for_windows(rule) if has_windows else _folded(rule)
    short = target.has_only_avx2 and rule.precision is None and _is_short(rule, sweeps)
    # Two registers at a time share a window's test, and hide each other's latency. Beyond 1-D that
    # would cost more in padding, since each line is whole vectors.
    lanes = max(register * (2 if short else 1) * (2 if is_line else 1), fewest)
    if short:
        return Plan(sweeps, lanes, 16, HALF if has_windows else 0, {}, target, short=True)
    if has_windows:
        return Plan(sweeps, lanes, 32, register, {}, target)
    halves = target.has_avx2 and rule.precision is not None
    return Plan(sweeps, lanes, _least_bits(rule, sweeps), 0, {}, target, halves)


def _is_short(rule: Rule, sweeps: Sequence[Sweep]) -> bool:
    """Whether every value and every table's row fits 16 bits. A level needs none for a sign."""
    faces = [face.graph for face in rule.faces]
    nodes = [node for graph in (*(s.cell for s in sweeps), *faces) for node in graph.nodes]
    nodes += [node for graph in faces for node in graph.inputs.values()]
    read = [node for node in nodes if node.operation == "look_up" and not is_straight(node)]
    # With no table to read there is nothing to gain, since a straight line's product is wide.
    return (
        bool(read)
        and all(part.size <= 2**16 for part in rule.lattice.parts)
        and all(node.magnitude_bits < 16 for node in nodes)
        and all(is_short(node) for node in read if isinstance(node.settings[0], Segments))
    )


def _for_windows(rule: Rule) -> Sequence[Sweep]:
    """Return the sweeps to use where a table is read through a window of neighbouring rows.

    A compact table is not folded, since neighbours share its row far more often than a level.
    """
    is_compact = any(isinstance(node.settings[0], Segments) for node in rule.cell.look_ups)
    return rule.sweeps if is_compact else _folded(rule)


def _folded(rule: Rule) -> list[Sweep]:
    found = {sweep: replace(sweep, cell=folded(sweep.cell)) for sweep in rule.sweeps}
    return [found[sweep] for sweep in rule.sweeps]


def _least_bits(rule: Rule, sweeps: Sequence[Sweep]) -> int:
    """Return the narrowest lane to use. Lanes of 16 bits pay only if every value fits them."""
    graphs = *(sweep.cell for sweep in sweeps), *(face.graph for face in rule.faces)
    nodes = (node for graph in graphs for node in (*graph.inputs.values(), *graph.nodes))
    return 16 if all(node.magnitude_bits < 16 for node in nodes) else 32


def _staircases(cell: Graph, most_rows: int) -> dict[Node, Staircase]:
    """Return all the cell's tables as staircases, or none if one gather would be quicker."""
    found = {}
    for node in cell.look_ups:
        if is_straight(node):
            continue
        if (staircase := Staircase.of(node)) is None:
            return {}
        found[node] = staircase
    return found if sum(each.rows for each in found.values()) <= most_rows else {}
