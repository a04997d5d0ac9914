"""A split rule from a small ROM and a little arithmetic."""

from collections.abc import Sequence

import numpy as np
from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib import data

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.rules.compact import CompactTables
from fqnm_hw.golden.rules.split import SplitRule

from ..blocks.beats import delayed, register
from ..blocks.segments import SegmentMap
from .split import SplitHardware

_MAX_PROBES = 2**16


class CompactSplit(SplitHardware):
    """What the compact forms share: the map ``moved(level)``, and states that probe it."""

    def __init__(self, rule: SplitRule, tables: CompactTables) -> None:
        super().__init__(rule)
        self._tables = tables
        self._moved = self._counts["rightward"] + self._counts["leftward"]
        self._moved_bits = max(int(self._moved[-1]).bit_length(), 1)

    def probe_states(self) -> Ints:
        """Every level if they are few. Else both sides of each joint, and a spread between."""
        lattice = self._rule.lattice
        if lattice.size <= _MAX_PROBES:
            return lattice.levels()
        tables = self._tables
        joints = np.append(
            tables.moved.starts, np.searchsorted(self._moved, tables.rightward.starts)
        )
        spread = np.random.default_rng(0).integers(0, lattice.size, _MAX_PROBES)
        levels = np.concatenate([joints - 1, joints, spread]) % lattice.size
        return lattice.q_min + np.unique(levels)


class OneWaySplit(CompactSplit):
    """An upwind rule: ``moved(level)`` is the only count. Latency and widths: the map's."""

    def __init__(self, rule: SplitRule, tables: CompactTables, dsp_lanes: int | None) -> None:
        super().__init__(rule, tables)
        self._map = SegmentMap(tables.moved, "moved", self._moved_bits, dsp_lanes)
        self.lookup_latency, self.multiplies = self._map.latency, self._map.multiplies
        self.summary = f"compact, {self._map.summary}"

    def lookup(self, m: Module, levels: Sequence[Value]) -> list[data.View]:
        counts = [dict.fromkeys(self._widths, moved) for moved in self._map.evaluate(m, levels)]
        return self._cells(m, levels, counts)


class SonicSplit(CompactSplit):
    """A flux with one extremum: ``excess = moved(level) - moved(sonic level)`` is both counts.

    Its positive part goes one way, and its negative part the other.
    Latency: the map's. Widths: one signed count for each cell.
    """

    def __init__(
        self, rule: SplitRule, tables: CompactTables, dsp_lanes: int | None, band: tuple[int, int]
    ) -> None:
        super().__init__(rule, tables)
        self._convex = band[0] > 0
        self._sonic = band[0] or band[1]
        bits = max(self._sonic - 1, int(self._moved[-1]) - self._sonic).bit_length() + 1
        self._map = SegmentMap(tables.moved, "excess", bits, dsp_lanes, origin=self._sonic)
        self.cell = data.StructLayout({"level": rule.lattice.bits, "excess": signed(bits)})
        self._omitted += -self._sonic if self._convex else self._sonic
        self.lookup_latency, self.multiplies = self._map.latency, self._map.multiplies
        self.summary = f"compact, {self._map.summary}"

    def lookup(self, m: Module, levels: Sequence[Value]) -> list[data.View]:
        return self._cells(m, levels, [{"excess": y} for y in self._map.evaluate(m, levels)])

    def fixed_cell(self, q: int) -> data.Const:
        level = q - self._rule.lattice.q_min
        return self.cell.const({"level": level, "excess": int(self._moved[level]) - self._sonic})

    def _net(self, m: Module, left: data.View, right: data.View, name: str) -> Value:
        def part(cell: data.View, positive: bool, label: str) -> Signal:
            count = Signal(cell.excess.shape(), name=f"{label}_{name}")
            m.d.comb += count.eq(
                Mux(~cell.excess[-1] if positive else cell.excess[-1], cell.excess, 0)
            )
            return count

        return part(left, self._convex, "rightward") - part(right, not self._convex, "leftward")


class NestedSplit(CompactSplit):
    """``rightward = share(moved(level))`` and ``leftward = moved - rightward``.

    Latency: both maps', and 1 clock. Widths: those of the two counts.
    """

    def __init__(self, rule: SplitRule, tables: CompactTables, dsp_lanes: int | None) -> None:
        super().__init__(rule, tables)
        self._first = SegmentMap(tables.moved, "moved", self._moved_bits, dsp_lanes)
        self._second = SegmentMap(tables.rightward, "share", self._widths["rightward"], dsp_lanes)
        self.lookup_latency = self._first.latency + self._second.latency + 1
        self.multiplies = self._first.multiplies or self._second.multiplies
        self.summary = f"compact, {self._first.summary}, then {self._second.summary}"

    def lookup(self, m: Module, levels: Sequence[Value]) -> list[data.View]:
        totals, counts = self._first.evaluate(m, levels), []
        for lane, share in enumerate(self._second.evaluate(m, totals)):
            total = delayed(m, totals[lane], self._second.latency, f"total_{lane}")
            leftward = register(m, total - share, f"leftward_{lane}", self._widths["leftward"])
            counts.append(
                {"rightward": register(m, share, f"rightward_{lane}"), "leftward": leftward}
            )
        return self._cells(m, levels, counts)


def compact_split(rule: SplitRule, tables: CompactTables, dsp_lanes: int | None) -> CompactSplit:
    """The simplest form that the tables allow."""
    if any(table[0] == table[-1] for table in (rule.phi_plus, rule.phi_minus)):
        return OneWaySplit(rule, tables, dsp_lanes)
    if band := tables.rightward_band:
        return SonicSplit(rule, tables, dsp_lanes, band)
    return NestedSplit(rule, tables, dsp_lanes)
