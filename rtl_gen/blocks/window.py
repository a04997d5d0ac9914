"""The 1-D window: the two cells of every face, boundaries included."""

from collections.abc import Callable

from amaranth.hdl import Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fqnm_hw.golden.boundary import Boundary, Side

from .beats import beats
from .pairs import Pairs


class Window(wiring.Component):
    """Presents face ``i + 1/2`` in cell i's lane: ``left = cell[i]``, ``right = cell[i + 1]``.

    A bounded frame has one face more than it has cells. Face ``-1/2`` borrows the last lane on
    the clock that the first beat arrives, marked ``lead_in``, so bounded frames must be a clock
    apart. ``wall`` says that the last lane's face is closed.

    Latency: 1 clock. Widths: ``cell``, the rule's look-up for one cell.
    """

    latency = Pairs.latency

    def __init__(
        self,
        cell: data.Layout,
        lanes: int,
        boundary: Boundary,
        fixed_cell: Callable[[int], data.Const],
    ) -> None:
        self._cell = cell
        self._boundary = boundary
        self._fixed_cell = fixed_cell
        super().__init__(
            {
                "i": In(beats(cell, lanes)),
                "valid": Out(1),
                "last": Out(1),
                "lead_in": Out(1),
                "wall": Out(1),
                "left": Out(cell).array(lanes),
                "right": Out(cell).array(lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.pairs = pairs = Pairs(self._cell, len(self.left))
        wiring.connect(m, wiring.flipped(self.i), pairs.i)
        m.d.comb += [self.valid.eq(pairs.valid), self.last.eq(pairs.last)]
        for ours, theirs in zip(self.left + self.right, pairs.left + pairs.right, strict=True):
            m.d.comb += ours.eq(theirs)
        if self._boundary.periodic:
            return m

        left, right = self._boundary.sides
        arriving = self.i.data[0]
        m.d.comb += self.right[-1].eq(arriving)
        with m.If(pairs.last):
            m.d.comb += self.right[-1].eq(self._ghost(right, pairs.left[-1]))
            m.d.comb += self.wall.eq(right.kind == "wall")
        with m.Elif(~pairs.mid_frame):
            m.d.comb += self.left[-1].eq(self._ghost(left, arriving))
            m.d.comb += self.wall.eq(left.kind == "wall")
            m.d.comb += self.lead_in.eq(self.i.valid)
        return m

    def _ghost(self, side: Side, inside: Value) -> Value:
        return self._fixed_cell(int(side.value)) if side.kind == "fixed" else inside
