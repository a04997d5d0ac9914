"""The step of a 2-D or 3-D grid, streamed in raster order."""

import functools
import math
from collections.abc import Iterable, Sequence

from amaranth.hdl import Const, Module, Mux, Signal, Value
from amaranth.lib import data

from fqnm_hw.golden.boundary import AXES

from ..blocks.beats import delayed, delayed_flag, register
from ..design import Design
from ..rules.rule import Pair
from .neighbours import AlongLanes, AlongSlabs
from .sweep import Sweep

Items = list[data.View]


class GridSweep(Sweep):
    """``q' = q - sum over the axes of (F[i+1/2] - F[i-1/2])``, all from the old state.

    The axes take turns. Each adds its faces to a running ``total``, and passes on with it only
    the fields that later axes read. A periodic axis starts its output a cell later.

    Latency: a slab for each axis but x, two if it is periodic, and a few clocks.
    Widths: the total is modulo ``2**sum_bits``.
    """

    @classmethod
    def latency(cls, design: Design) -> int:
        return cls.buffered(design) + sum(axis.latency for axis in _axes(design, Const(1)))

    @classmethod
    def buffered(cls, design: Design) -> int:
        return sum(axis.buffered for axis in _axes(design, Const(1)))

    @classmethod
    def buffer_bits(cls, design: Design) -> int:
        """A lower bound on the memory that a stage's buffers take."""
        return 2 * cls.buffered(design) * design.lanes * design.sum_bits[0]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, valid = self._design, self.i.valid
        layout = data.StructLayout({**design.rule.cell.members, "total": design.sum_bits[0]})
        items = [Signal(layout, name=f"item_{lane}") for lane in range(design.lanes)]
        for item, cell in zip(items, self.i.data, strict=True):
            m.d.comb += [item.eq(cell.as_value()), item.total.eq(cell.level)]
        for axis in _axes(design, self.flowing):
            m.submodules[axis.name] = axis.m
            valid, items = (axis.ring if axis.periodic else axis.bounded)(
                valid, items, self.inactive
            )
        m.d.comb += self.o.valid.eq(valid)
        m.d.comb += [port.eq(item.total) for port, item in zip(self.o.data, items, strict=True)]
        return m


def _axes(design: Design, flowing: Value) -> list["_Axis"]:
    lanes, (words, *counts) = design.lanes, (design.cells[0] // design.lanes, *design.cells[1:])
    slabs = [
        AlongSlabs(words * math.prod(counts[:k]), n, lanes, flowing) for k, n in enumerate(counts)
    ]
    x = _Axis(design, 0, AlongLanes(words, lanes))
    return [x, *(_Axis(design, number, along) for number, along in enumerate(slabs, 1))]


class _Axis:
    def __init__(self, design: Design, number: int, along: AlongLanes | AlongSlabs) -> None:
        self.name, self._along, self._rule, self._bits = (
            AXES[number],
            along,
            design.rule,
            design.sum_bits,
        )
        self._boundary, (self._face, *later) = design.boundaries[number], design.rule.faces[number:]
        self._passed_on = ["total", *(name for f in later for name in (*f.of_left, *f.of_right))]
        self.periodic = self._boundary.periodic
        self.buffered = along.slab * (1 + self.periodic)
        update = along.pair_latency if self.periodic else along.previous_latency + 1
        self.latency = along.pair_latency + 1 + self._face.latency + update + 1

    @functools.cached_property
    def m(self) -> Module:
        return Module()

    def ring(self, valid: Value, items: Items, inactive: Value) -> tuple[Value, Items]:
        """``total[n+1] = (total[n+1] + F[n+1/2]) - F[n+3/2]``."""
        m, face, along = self.m, self._face, self._along
        lefts = self._only(items, face.of_left, "as_left")
        rights = self._only(items, [*face.of_right, *self._passed_on], "as_right")
        cells = along.pairs(m, valid, lefts, rights, True, "cells")
        left, right = self._later(cells.left, 1, "left"), self._later(cells.right, 1, "right")
        transfers = self._transfers(
            [Pair(*both, inactive) for both in zip(left, right, strict=True)]
        )
        carried = self._later(self._only(right, self._passed_on, "kept"), face.latency, "carried")

        filled = self._with_totals(
            carried, [c.total + f for c, f in zip(carried, transfers, strict=True)], "filled"
        )
        leaving = [data.View(data.StructLayout({"transfer": len(f)}), f) for f in transfers]
        valid = delayed_flag(m, cells.valid, 1 + face.latency, "face_valid")
        faces = along.pairs(m, valid, filled, leaving, True, "faces")
        totals = [a.total - b.transfer for a, b in zip(faces.left, faces.right, strict=True)]
        done = self._later(self._with_totals(faces.left, totals, "updated"), 1, "out")
        return delayed_flag(m, faces.valid, 1, "valid"), done

    def bounded(self, valid: Value, items: Items, inactive: Value) -> tuple[Value, Items]:
        """``total[n] = (total[n] - F[n+1/2]) + F[n-1/2]``. Face ``-1/2`` has its own hardware."""
        m, face, along, (low, high) = self.m, self._face, self._along, self._boundary.sides
        read = [*face.of_left, *face.of_right]
        lefts = self._only(items, [*read, *self._passed_on], "as_left")
        cells = along.pairs(m, valid, lefts, self._only(items, read, "as_right"), False, "cells")
        beside = self._only(cells.right, read, "beside")
        shut = [inactive] * len(items)
        for lane, inside in enumerate(self._only(cells.left, read, "inside")):
            if lane in along.last_lanes:
                with m.If(cells.last):
                    m.d.comb += beside[lane].eq(self._rule.ghost(m, high, inside, f"ghost_{lane}"))
                shut[lane] = (
                    register(m, inactive | cells.last, f"shut_{lane}")
                    if high.kind == "wall"
                    else inactive
                )
        left, right = self._later(cells.left, 1, "left"), self._later(beside, 1, "right")
        pairs = list(map(Pair, left, right, shut))
        sealed = Const(1) if low.kind == "wall" else inactive
        for lane in along.first_lanes:
            pairs.append(
                Pair(self._rule.ghost(m, low, left[lane], f"entry_{lane}"), left[lane], sealed)
            )
        found = self._transfers(pairs)
        transfers, entries = (
            found[: len(items)],
            dict(zip(along.first_lanes, found[len(items) :], strict=True)),
        )

        valid, wait = (
            delayed_flag(m, cells.valid, 1 + face.latency, "face_valid"),
            along.previous_latency,
        )
        first = delayed(m, cells.first, 1 + face.latency + wait, "face_first")
        carried = self._later(self._only(left, self._passed_on, "kept"), face.latency, "carried")
        totals = [c.total - f for c, f in zip(carried, transfers, strict=True)]
        drained = self._later(self._with_totals(carried, totals, "less"), wait + 1, "drained")
        totals = []
        for lane, entering in enumerate(along.previous(m, valid, transfers, "previous")):
            if lane in entries:
                entering = Mux(first, delayed(m, entries[lane], wait, f"entered_{lane}"), entering)
            totals.append(drained[lane].total + register(m, entering, f"entering_{lane}"))
        done = self._later(self._with_totals(drained, totals, "updated"), 1, "out")
        return delayed_flag(m, valid, wait + 2, "valid"), done

    def _transfers(self, pairs: Sequence[Pair]) -> list[Value]:
        return [
            found.quanta[0] for found in self._face.transfers(self.m, pairs, self._bits, "transfer")
        ]

    def _only(self, items: Sequence[data.View], fields: Iterable[str], name: str) -> Items:
        layout = data.StructLayout({field: items[0].shape().members[field] for field in fields})
        copies = [Signal(layout, name=f"{name}_{lane}") for lane in range(len(items))]
        for copy, item in zip(copies, items, strict=True):
            self.m.d.comb += [copy[field].eq(item[field]) for field in layout.members]
        return copies

    def _with_totals(self, items: Sequence[data.View], totals: Sequence[Value], name: str) -> Items:
        copies = self._only(items, items[0].shape().members, name)
        self.m.d.comb += [copy.total.eq(total) for copy, total in zip(copies, totals, strict=True)]
        return copies

    def _later(self, items: Sequence[data.View], clocks: int, name: str) -> Items:
        return [delayed(self.m, item, clocks, f"{name}_{lane}") for lane, item in enumerate(items)]
