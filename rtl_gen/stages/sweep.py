"""The step of a grid of any dimension, streamed in raster order: a sweep along each axis."""

import math
from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Value

from fqnm_hw.golden.boundary import AXES

from ..blocks.beats import delayed, delayed_flag
from ..blocks.bundle import Fields
from ..design import Design
from ..rules.rule import Cell
from .neighbours import Along, AlongLanes, AlongSlabs, Beat, later
from .update import Update, level_key
from .window import Window

_ALWAYS = Const(1)


class Sweep:
    """``q' = q + source - sum over the axes of (leaving[i + 1/2] - entering[i - 1/2])``.

    The axes take turns. Each adds its faces to the cell's running levels, and passes on with them
    only the fields that later axes read, so every face sees the old state. A periodic axis starts
    its output ``radius`` cells later. Buffered words leave only while ``flowing``.

    Latency: ``latency`` clocks at full rate. ``buffered`` of those are words that wait in line
    buffers for their neighbours. Widths: each row's level is modulo ``2**sum_bits``, and is not
    yet checked for range.
    """

    def __init__(self, design: Design, flowing: Value = _ALWAYS) -> None:
        self._design = design
        axes = range(len(design.boundaries))
        self.axes = [Axis(design, axis, _along(design, axis, flowing)) for axis in axes]
        self.buffered = sum(axis.window.buffered + axis.update.buffered for axis in self.axes)
        self.latency = self.buffered + sum(axis.latency for axis in self.axes)

    @property
    def buffer_bits(self) -> int:
        """A lower bound on the memory that the line buffers take."""
        design = self._design
        return 2 * self.buffered // design.scheme.rule.radius * design.lanes * sum(design.sum_bits)

    def built(
        self, m: Module, valid: Value, last: Value, cells: Sequence[Cell], inactive: Value
    ) -> tuple[Beat, list[Value]]:
        """Add the sweep to ``m``. While it is ``inactive``, it changes no level.

        Returns the new levels, by ``level_key``, and a pulse for each axis whose faces can fault.
        """
        keys, faults = [level_key(suffix) for suffix in self._design.suffixes], []
        lanes = [{**cell.fields, **dict(zip(keys, cell.rows, strict=True))} for cell in cells]
        beat = Beat(valid, last, lanes)
        for axis in self.axes:
            beat, fault = axis.built(m, beat, inactive)
            faults += fault
        return beat, faults


def _along(design: Design, axis: int, flowing: Value) -> Along:
    cells, lanes = design.cells, design.lanes
    if axis == 0:
        return AlongLanes(cells[0] // lanes if cells else None, lanes)
    return AlongSlabs(math.prod(cells[:axis]) // lanes, cells[axis], lanes, flowing)


class Axis:
    """The ``window``, the ``face`` and the ``update`` of one axis. The first adds the sources too.

    Latency: ``latency`` clocks, the sum of those three, and the words in their line buffers.
    """

    def __init__(self, design: Design, number: int, along: Along) -> None:
        rule, self.name, self.along = design.scheme.rule, AXES[number], along
        rows = dict(zip(rule.rows, design.suffixes, strict=True))
        self._bits = {rows[name]: design.sum_bits[k] for k, name in enumerate(rule.components)}
        self._sources = {} if number else {rows[row]: f for row, f in rule.sources.items()}
        passed_on = [field for face in rule.faces[number + 1 :] for field in face.fields]
        passed_on += [level_key(rows[name]) for name in rule.coefficients]
        self._carried = [*passed_on, *map(level_key, self._bits)]

        kept = [*self._carried, *self._sources.values()]
        self.window = Window(design.scheme, number, along, kept)
        self.face = design.rule.faces[number]
        ring = design.boundaries[number].periodic
        self.update = Update(self.name, along, self._bits, passed_on, ring=ring)
        self.latency = self.window.latency + self.face.latency + self.update.latency

    def built(self, m: Module, beat: Beat, inactive: Value) -> tuple[Beat, list[Value]]:
        """Add the axis to ``m``. Returns its cells and, if a face can fault, a pulse for that."""
        name, clocks = f"{self.name}_face", self.face.latency
        (beat, faces, lead_in), entries = self.window.built(m, beat), self.window.entries
        transfers = self.face.transfers(m, faces, inactive, list(self._bits.values()))
        lead_in = delayed_flag(m, lead_in, clocks, f"{name}_lead_in")
        beat = Beat(
            delayed_flag(m, beat.valid, clocks, f"{name}_valid"),
            delayed(m, beat.last, clocks, f"{name}_last"),
            self._beside_the_face(m, beat.cells, inactive),
        )
        updated = self.update.built(m, beat, transfers, lead_in, entries)
        if not self.face.description.graph.faults:
            return updated, []
        in_lanes = Cat(face.fault for face in transfers[: len(beat.cells)]).any()
        at_the_entry = Cat(0, *(transfers[n].fault for n in entries.values())).any()
        faulty = beat.valid & in_lanes | lead_in & at_the_entry
        return updated, [delayed_flag(m, faulty, 1, f"{self.name}_no_face")]

    def _beside_the_face(self, m: Module, cells: Sequence[Fields], inactive: Value) -> list[Fields]:
        """Delay the cells for as long as their faces take. The sources are added meanwhile."""
        clocks, name = self.face.latency, f"{self.name}_carried"
        if self._sources:
            fed = [self._fed(cell, inactive) for cell in cells]
            cells, clocks = later(m, fed, self._carried, 1, f"{self.name}_fed"), clocks - 1
        return later(m, cells, self._carried, clocks, name)

    def _fed(self, cell: Fields, inactive: Value) -> Fields:
        fed = dict(cell)
        for suffix, source in self._sources.items():
            # The sum is widened before it is cut, since a negative one must keep its sign.
            wide = cell[level_key(suffix)] + Mux(inactive, 0, cell[source])
            fed[level_key(suffix)] = (wide | Const(0, self._bits[suffix]))[: self._bits[suffix]]
        return fed
