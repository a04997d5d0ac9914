"""The look-up that starts a sweep: the fields of each cell, from its levels."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from amaranth.hdl import Module, Value

from fqnm_hw.golden.fixed.graph import Graph
from fqnm_hw.golden.rule import Rule

from ..blocks.delay import Delays
from ..blocks.word_fields import Fields
from ..fixed.pipeline import Pipeline
from ..fixed.policy import Policy
from ..fixed.schedule import Schedule
from ..fixed.tables import CELL
from ..tiles_and_tags import TAG


class LookedUpCell(NamedTuple):
    """A cell after its look-up. ``level`` has the ``rows`` side by side, the first lowest.

    The cell's tag is above them, and is one of the ``fields`` too.
    """

    level: Value
    rows: Sequence[Value]
    fields: Fields
    fault: Value


class LookupHardware:
    """``fields = graph(levels)``, where ``graph`` is the part of the cell's that a sweep needs.

    ``prefix`` starts the names of its signals and ROMs, and tells them from another sweep's.

    Latency: ``latency`` clocks. Widths: each field's own range.
    """

    def __init__(self, rule: Rule, graph: Graph, prefix: str, policy: Policy) -> None:
        self._rule, self.graph, self.prefix, self._policy = rule, graph, prefix, policy
        # A level is delayed for the update anyway, so a field that is just a level needs no logic.
        row_of = {node: rule.rows.index(name) for name, node in graph.inputs.items()}
        self._copies = {name: row_of[n] for name, n in graph.outputs.items() if n in row_of}
        worked_out = {name: n for name, n in graph.outputs.items() if n not in row_of}
        # The window's logic follows, so the fields must come straight from registers.
        margins = 0, policy.per_clock
        self.schedule = Schedule(
            replace(graph, outputs=worked_out), prefix + CELL, policy, margins=margins
        )
        self.latency = self.schedule.latency

    def cells(self, m: Module, levels: Sequence[Value]) -> list[LookedUpCell]:
        """Look up the fields of each lane's cell. They are valid ``latency`` clocks later."""
        rule, prefix = self._rule, self.prefix
        inputs = [dict(zip(rule.rows, rows_of(rule, x), strict=True)) for x in levels]
        delays = Delays(m, self.latency, f"{prefix}lookup_delay", self._policy.distributed_ram)
        cells = []
        for lane, (fields, fault) in enumerate(Pipeline(m, self.schedule, inputs).results()):
            level = delays.of(levels[lane], self.latency, f"{prefix}level_{lane}")
            rows = rows_of(rule, level)
            copies = {name: rows[row] for name, row in self._copies.items()}
            copies[TAG] = level[sum(map(len, rows)) :]
            cells.append(LookedUpCell(level, rows, {**fields, **copies}, fault))
        return cells


def rows_of(rule: Rule, level: Value) -> list[Value]:
    """Return the level of each row, from a word that has them side by side."""
    edges = itertools.accumulate((part.bits for part in rule.lattice.parts), initial=0)
    return [level[low:high] for low, high in itertools.pairwise(edges)]
