"""One sweep over a grid of any dimension, streamed in raster order."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Value

from ..blocks.beats import delayed, delayed_flag, register
from ..blocks.guard import RangeGuard
from ..blocks.word_fields import Fields
from ..design import Design
from ..tap_regions import SOURCES
from ..tiles_and_tags import TAG
from .ghost_buffer import GhostBuffer
from .level_checks import Checked, checked, look_up, owned
from .neighbours import Along, AlongLanes, AlongSlabs, Beat, delayed_fields
from .tap_sums import TapSums
from .update import BeatFaces, Update, level_key
from .window import Window

_ALWAYS = Const(1)


class StageParts(NamedTuple):
    """What a stage's sweeps share. ``ghosts`` has the buffer of each turn of a driven axis."""

    inactive: Value
    ghosts: Mapping[int, GhostBuffer]
    taps: TapSums


class SweepHardware:
    """``q' = q - sum over the axes of (leaving[i + 1/2] - entering[i - 1/2])``, or ``q + source``.

    This is sweep ``number`` of the rule, between its ``lookup`` and, if it is ``guarded``, a range
    check. Its ``axes`` take turns. Each adds its faces to the cell's running levels, and passes on
    with them only the fields that its later axes read, so every face sees the state that the sweep
    began with. A periodic axis starts its output ``radius`` cells later. Buffered words leave only
    while ``flowing``. A sweep with no axes adds its sources, in the registers that ``adder`` names.

    Latency: ``latency`` clocks at full rate. ``buffered`` of those are words that wait in line
    buffers for their neighbours. Widths: each row's sum is modulo ``2**sum_bits``.
    """

    def __init__(self, design: Design, number: int, flowing: Value) -> None:
        self._design, self.lookup = design, design.rule.lookups[number]
        self._sweep = sweep = design.scheme.rule.sweeps[number]
        first = sum(len(each.axes) for each in design.scheme.rule.sweeps[:number])
        self.axes = [
            AxisHardware(design, first + n, _along(design, axis, flowing), sweep.axes[n + 1 :])
            for n, axis in enumerate(sweep.axes)
        ]
        self.adder = "" if sweep.axes else f"{self.lookup.prefix}added"
        self.guarded = design.guarded and sweep is not design.scheme.rule.accumulation
        self.buffered = sum(axis.window.buffered + axis.update.buffered for axis in self.axes)
        self.latency = self.lookup.latency + self.buffered + sum(x.latency for x in self.axes)
        self.latency += bool(self.adder) + RangeGuard.latency * self.guarded

    def built(
        self, m: Module, valid: Value, last: Value, levels: Sequence[Value], parts: StageParts
    ) -> Checked:
        """Add the sweep to ``m``. The tag and the marks come back as two more rows."""
        design, prefix = self._design, self.lookup.prefix
        valid, last, cells, errors = look_up(m, design, self.lookup, valid, last, levels)
        keys = [level_key(suffix) for suffix in design.suffixes]
        lanes = [{**cell.fields, **dict(zip(keys, cell.rows, strict=True))} for cell in cells]
        beat = Beat(valid, last, lanes)
        if tallies := self._sweep.tallies:
            parts.taps.watch(m, SOURCES, beat, [[cell[x] for x in tallies] for cell in lanes])
        if self.adder:
            beat = Beat(
                delayed_flag(m, valid, 1, f"{self.adder}_valid"),
                delayed(m, last, 1, f"{self.adder}_last"),
                [self._added(m, cell, lane, parts.inactive) for lane, cell in enumerate(lanes)],
            )
        for axis in self.axes:
            beat, faults = axis.built(m, beat, parts)
            errors += faults

        (valid, last, results), outside = beat, list[Value]()
        rows = [[cell[key] for cell in results] for key in keys]
        if self.guarded:
            valid, last, rows, outside = checked(m, design, valid, last, rows, prefix)
        clocks, shared = RangeGuard.latency * self.guarded, design.tag_bits
        tag = delayed(m, results[0][TAG][:shared], clocks, f"{prefix}tag")
        marks = [delayed(m, cell[TAG][shared:], clocks, f"{prefix}marks") for cell in results]
        errors += [owned(each, design.halo_of(tag)) for each in outside]
        return Checked(valid, last, [*rows, [tag] * design.lanes, marks], errors)

    def _added(self, m: Module, cell: Fields, lane: int, inactive: Value) -> Fields:
        design, sources, levels = self._design, self._sweep.sources, {}
        rows = zip(design.scheme.rule.rows, design.suffixes, design.sum_bits, strict=True)
        for row, suffix, bits in rows:
            level, name = cell[level_key(suffix)], f"{self.adder}_level{suffix}_{lane}"
            if row in sources:
                level += Mux(inactive, 0, cell[sources[row]])
            levels[level_key(suffix)] = register(m, level, name, bits if row in sources else None)
        return {**levels, TAG: register(m, cell[TAG], f"{self.adder}_tag_{lane}")}


def sweeps_of(design: Design, flowing: Value = _ALWAYS) -> list[SweepHardware]:
    """Return the sweeps of a step, in the order of the stream."""
    return [SweepHardware(design, n, flowing) for n in range(len(design.rule.lookups))]


def _along(design: Design, axis: int, flowing: Value) -> Along:
    cells, lanes = design.cells, design.lanes
    if axis == 0:
        return AlongLanes(cells[0] // lanes if cells else None, lanes)
    slab, distributed_ram = math.prod(cells[:axis]) // lanes, design.rule.policy.distributed_ram
    return AlongSlabs(slab, cells[axis], lanes, flowing, distributed_ram=distributed_ram)


class AxisHardware:
    """``level[i] += entering[i - 1/2] - leaving[i + 1/2]``, along the axis of one ``turn``.

    It chains the ``window``, the ``face`` and the ``update``, and ``along`` finds the neighbours.
    It passes on the other rows, the tag, and the fields that its sweep's ``later_axes`` read.

    Latency: ``latency`` clocks, the sum of those three, and the words in their line buffers.
    Widths: each component's level is modulo ``2**sum_bits``.
    """

    def __init__(self, design: Design, turn: int, along: Along, later_axes: Sequence[int]) -> None:
        rule, self.face, self.along = design.scheme.rule, design.rule.faces[turn], along
        self._design, self._turn, self.name = design, turn, self.face.name
        self._number = number = rule.turns[turn]
        rows = dict(zip(rule.rows, design.suffixes, strict=True))
        self._bits = {rows[name]: design.sum_bits[k] for k, name in enumerate(rule.components)}
        passed_on = [field for axis in later_axes for field in rule.faces[axis].fields]
        passed_on += [level_key(rows[name]) for name in rule.rows[len(rule.components) :]] + [TAG]
        self._carried = [*passed_on, *map(level_key, self._bits)]

        self.window = Window(design, number, self.name, along, self._carried)
        ring = design.boundaries[number].periodic
        self.update = Update(number, self.name, along, self._bits, passed_on, ring)
        self.latency = self.window.latency + self.face.latency + self.update.latency

    def built(self, m: Module, beat: Beat, parts: StageParts) -> tuple[Beat, list[Value]]:
        """Add the axis to ``m``. Returns its cells and, if a face can fault, a pulse for that."""
        design, axis, entries = self._design, self._number, self.window.entries
        name, clocks = f"{self.name}_face", self.face.latency
        ghosts = parts.ghosts.get(self._turn)
        beat, faces, entry_valid, first_cell = self.window.built(m, beat, ghosts)
        whole = partial(design.tap_regions.face_bits, axis)
        bits = [max(width, whole(row)) for row, width in enumerate(self._bits.values())]
        transfers = self.face.transfers(m, faces, parts.inactive, bits)
        entry_valid = delayed_flag(m, entry_valid, clocks, f"{name}_lead_in")
        in_luts = design.rule.policy.distributed_ram
        beat = Beat(
            delayed_flag(m, beat.valid, clocks, f"{name}_valid"),
            delayed(m, beat.last, clocks, f"{name}_last"),
            delayed_fields(m, beat.cells, self._carried, clocks, f"{self.name}_carried", in_luts),
        )
        updated = self.update.built(m, beat, BeatFaces(transfers, entry_valid, entries), parts.taps)
        if not self.face.description.graph.faults:
            return updated, []
        in_lanes = Cat(face.fault for face in transfers[: len(beat.cells)]).any()
        in_lanes = owned(in_lanes, design.halo_of(beat.cells[0][TAG]))
        halo = delayed(m, design.halo_of(first_cell[TAG]), clocks, f"{name}_in_halo")
        at_the_entry = owned(Cat(0, *(transfers[n].fault for n in entries.values())).any(), halo)
        faulty = beat.valid & in_lanes | entry_valid & at_the_entry
        return updated, [delayed_flag(m, faulty, 1, f"{self.name}_no_face")]
