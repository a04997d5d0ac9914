"""What a stage needs of a rule: its graphs as pipelines, and the facts about those."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from amaranth.hdl import Module, Value
from amaranth.lib import data

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.golden.maps.two_point import TwoPointMap
from fqnm_hw.golden.rule import Rule

from ..blocks.bundle import Fields
from ..blocks.delay import Delays
from ..fixed.operations import shape_of
from ..fixed.pipeline import pipelined
from ..fixed.schedule import Schedule
from ..fixed.tables import CELL
from ..limits import check_pair_rom_depth
from .face import FaceHardware


class Cell(NamedTuple):
    """A cell after its look-up. ``level`` has the ``rows`` side by side, the first lowest."""

    level: Value
    rows: Sequence[Value]
    fields: Fields
    fault: Value


class RuleHardware:
    """The look-up of each cell, ``fields = cell graph(levels)``, and ``faces`` for each axis.

    The first ``dsp_lanes`` lanes of a compact table use multiplier blocks. Making this raises
    ``InputError`` if the rule has no hardware, because a table is too deep.

    Latency: ``lookup_latency`` clocks for a cell. Widths: each field's own range.
    """

    def __init__(self, rule: Rule, dsp_lanes: int | None) -> None:
        self._rule, graph = rule, rule.cell
        if rule.maps and any(isinstance(axis, TwoPointMap) for axis in rule.maps.axes):
            check_pair_rom_depth(rule.maps.lattice.bits)
        # A level is delayed for the update anyway, so a field that is one needs no pipeline.
        row_of = {node: rule.rows.index(name) for name, node in graph.inputs.items()}
        self._copies = {name: row_of[n] for name, n in graph.outputs.items() if n in row_of}
        worked_out = {name: n for name, n in graph.outputs.items() if n not in row_of}
        self.schedule = Schedule(replace(graph, outputs=worked_out), CELL, dsp_lanes)
        self.lookup_latency = self.schedule.latency
        on_a_line = len(rule.faces) == 1 and rule.radius == 1
        self.faces = [
            FaceHardware(face, axis, dsp_lanes, simple_window=on_a_line and not face.mirrored)
            for axis, face in zip(AXES, rule.faces, strict=False)
        ]
        self._look_ups = [self.schedule.look_ups, *(face.schedule.look_ups for face in self.faces)]

    @property
    def cell(self) -> data.StructLayout:
        """What is known of a cell after its look-up: its levels, and the fields worked out."""
        fields = {name: shape_of(node) for name, node in self.schedule.graph.outputs.items()}
        level_bits = sum(part.bits for part in self._rule.lattice.parts)
        return data.StructLayout({"level": level_bits, "fields": data.StructLayout(fields)})

    @property
    def multiplies(self) -> bool:
        """Whether it has products that ``dsp_lanes`` sends to multiplier blocks or to adders."""
        return any(line.multiplies for each in self._look_ups for line in each.lines.values())

    @property
    def summary(self) -> str:
        """The form of its arithmetic, in words."""
        rule = self._rule
        if rule.form == "compact":
            lines = [line.summary for each in self._look_ups for line in each.lines.values()]
            return f"compact, {', then '.join(lines) or 'no table'}"
        if rule.form == "rom":
            roms = [rom for each in self._look_ups for rom in each.roms.values() if rom.width]
            sizes = [f"{rom.depth} words of {rom.width} bits" for rom in roms]
            return f"plain ROM, {' and '.join(sizes) or 'no table'}"
        return rule.form + (f", {rule.precision}-bit factors" if rule.precision else "")

    def rows_of(self, level: Value) -> list[Value]:
        """Return the level of each row, from a word that has them side by side."""
        edges = itertools.accumulate((part.bits for part in self._rule.lattice.parts), initial=0)
        return [level[low:high] for low, high in itertools.pairwise(edges)]

    def lookup(self, m: Module, levels: Sequence[Value]) -> list[Cell]:
        """Look up the fields of each lane's cell. They are valid ``lookup_latency`` later."""
        inputs = [dict(zip(self._rule.rows, self.rows_of(x), strict=True)) for x in levels]
        delays, cells = Delays(m, self.lookup_latency, "lookup_delay"), []
        for lane, (fields, fault) in enumerate(pipelined(m, self.schedule, inputs)):
            level = delays.of(levels[lane], self.lookup_latency, f"level_{lane}")
            rows = self.rows_of(level)
            copies = {name: rows[row] for name, row in self._copies.items()}
            cells.append(Cell(level, rows, {**fields, **copies}, fault))
        return cells
