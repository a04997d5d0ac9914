"""One sweep over a grid of any dimension, streamed in raster order."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from amaranth.hdl import Cat, Const, Module, Value

from fqnm_hw.golden.boundary import AXES

from ..blocks.beats import delayed, delayed_flag
from ..design import Design
from ..rules.lookup import Cell
from ..tiling import HALO_BIT, TAG
from .ghost_buffer import GhostBuffer
from .neighbours import Along, AlongLanes, AlongSlabs, Beat, delayed_fields
from .sources import Sources
from .update import Update, level_key
from .window import Window

_ALWAYS = Const(1)


class SweepHardware:
    """``q' = q - sum over the axes of (leaving[i + 1/2] - entering[i - 1/2])``, or ``q + source``.

    This is sweep ``number`` of the rule, for the cells that its ``lookup`` gives. Its ``axes`` take
    turns. Each adds its faces to the cell's running levels, and passes on with them only the fields
    that its later axes read, so every face sees the state that the sweep began with. A periodic
    axis starts its output ``radius`` cells later. Buffered words leave only while ``flowing``. A
    sweep with no axes has ``sources`` instead.

    Latency: ``latency`` clocks at full rate. ``buffered`` of those are words that wait in line
    buffers for their neighbours. Widths: each row's level is modulo ``2**sum_bits``, and is not
    yet checked for range.
    """

    def __init__(self, design: Design, number: int, flowing: Value) -> None:
        self._design, self.lookup = design, design.rule.lookups[number]
        sweep, self.axes = design.scheme.rule.sweeps[number], list[Axis]()
        for turn, axis in enumerate(sweep.axes):
            along = _along(design, axis, flowing)
            self.axes.append(Axis(design, axis, along, sweep.axes[turn + 1 :]))
        name = self.lookup.prefix + "added"
        self.sources = None if sweep.axes else Sources(design, sweep, name)
        self.buffered = sum(axis.window.buffered + axis.update.buffered for axis in self.axes)
        self.latency = self.buffered + sum(axis.latency for axis in self.axes)
        self.latency += self.sources.latency if self.sources else 0

    def built(
        self,
        m: Module,
        valid: Value,
        last: Value,
        cells: Sequence[Cell],
        inactive: Value,
        ghosts: Mapping[int, GhostBuffer],
    ) -> tuple[Beat, list[Value]]:
        """Add the sweep to ``m``. While it is ``inactive``, it changes no level.

        ``ghosts`` has the buffer of each driven axis.

        Returns the new levels, by ``level_key``, and a pulse for each axis whose faces can fault.
        """
        keys, faults = [level_key(suffix) for suffix in self._design.suffixes], []
        lanes = [{**cell.fields, **dict(zip(keys, cell.rows, strict=True))} for cell in cells]
        beat = Beat(valid, last, lanes)
        if self.sources:
            beat = self.sources.built(m, beat, inactive)
        for axis in self.axes:
            beat, fault = axis.built(m, beat, inactive, ghosts.get(axis.number))
            faults += fault
        return beat, faults


def sweeps_of(design: Design, flowing: Value = _ALWAYS) -> list[SweepHardware]:
    """Return the sweeps of a step, in the order of the stream."""
    return [
        SweepHardware(design, number, flowing) for number in range(len(design.scheme.rule.sweeps))
    ]


def _along(design: Design, axis: int, flowing: Value) -> Along:
    cells, lanes = design.cells, design.lanes
    if axis == 0:
        return AlongLanes(cells[0] // lanes if cells else None, lanes)
    slab, distributed_ram = math.prod(cells[:axis]) // lanes, design.rule.distributed_ram
    return AlongSlabs(slab, cells[axis], lanes, flowing, distributed_ram=distributed_ram)


class Axis:
    """``level[i] += entering[i - 1/2] - leaving[i + 1/2]``, along the axis ``number``.

    It chains the ``window``, the ``face`` and the ``update``, and ``along`` finds the neighbours.
    It passes on the coefficients, the remainders, and the fields that its sweep's ``later_axes``
    read.

    Latency: ``latency`` clocks, the sum of those three, and the words in their line buffers.
    Widths: each component's level is modulo ``2**sum_bits``.
    """

    def __init__(
        self, design: Design, number: int, along: Along, later_axes: Sequence[int]
    ) -> None:
        rule, self.name, self.along = design.scheme.rule, AXES[number], along
        self.number = number
        rows = dict(zip(rule.rows, design.suffixes, strict=True))
        self._bits = {rows[name]: design.sum_bits[k] for k, name in enumerate(rule.components)}
        passed_on = [field for axis in later_axes for field in rule.faces[axis].fields]
        passed_on += [level_key(rows[name]) for name in rule.coefficients + rule.remainders]
        passed_on += [TAG] * design.tiled
        self._carried = [*passed_on, *map(level_key, self._bits)]

        self.window = Window(design, number, along, self._carried)
        self.face = design.rule.faces[number]
        ring = design.boundaries[number].periodic
        self.update = Update(self.name, along, self._bits, passed_on, ring=ring)
        self.latency = self.window.latency + self.face.latency + self.update.latency

    def built(
        self, m: Module, beat: Beat, inactive: Value, ghosts: GhostBuffer | None
    ) -> tuple[Beat, list[Value]]:
        """Add the axis to ``m``. Returns its cells and, if a face can fault, a pulse for that."""
        name, clocks = f"{self.name}_face", self.face.latency
        beat, faces, entry_valid, first_cell = self.window.built(m, beat, ghosts)
        entries = self.window.entries
        transfers = self.face.transfers(m, faces, inactive, list(self._bits.values()))
        entry_valid = delayed_flag(m, entry_valid, clocks, f"{name}_lead_in")
        carried = partial(delayed_fields, distributed_ram=self.face.schedule.distributed_ram)
        beat = Beat(
            delayed_flag(m, beat.valid, clocks, f"{name}_valid"),
            delayed(m, beat.last, clocks, f"{name}_last"),
            carried(m, beat.cells, self._carried, clocks, f"{self.name}_carried"),
        )
        updated = self.update.built(m, beat, transfers, entry_valid, entries)
        if not self.face.description.graph.faults:
            return updated, []
        in_lanes = Cat(face.fault for face in transfers[: len(beat.cells)]).any()
        at_the_entry = Cat(0, *(transfers[n].fault for n in entries.values())).any()
        if TAG in self._carried:
            in_lanes &= ~beat.cells[0][TAG][HALO_BIT]
            at_the_entry &= ~delayed(m, first_cell[TAG][HALO_BIT], clocks, f"{name}_in_halo")
        faulty = beat.valid & in_lanes | entry_valid & at_the_entry
        return updated, [delayed_flag(m, faulty, 1, f"{self.name}_no_face")]
