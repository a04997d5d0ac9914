"""The 1-D window: the two cells of every face, boundaries included."""

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fqnm_hw.golden.boundary import Boundary

from ..blocks.beats import beats
from ..blocks.pairs import Pairs
from ..rules.rule import RuleHardware


class Window(wiring.Component):
    """Presents face ``i + 1/2`` in cell i's lane: ``left = cell[i]``, ``right = cell[i + 1]``.

    A bounded frame has one face more than it has cells. Face ``-1/2`` borrows the last lane on
    the clock that the first beat arrives, marked ``lead_in``, so bounded frames must be a clock
    apart. ``wall`` says that the last lane's face is a wall.

    Latency: 1 clock. Widths: ``cell``, the rule's look-up for one cell.
    """

    latency = Pairs.latency

    def __init__(self, rule: RuleHardware, lanes: int, boundary: Boundary) -> None:
        self._rule, self._boundary, cell = rule, boundary, rule.cell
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
        m.submodules.pairs = pairs = Pairs(self._rule.cell, len(self.left))
        wiring.connect(m, wiring.flipped(self.i), pairs.i)
        m.d.comb += [self.valid.eq(pairs.valid), self.last.eq(pairs.last)]
        for ours, theirs in zip(self.left + self.right, pairs.left + pairs.right, strict=True):
            m.d.comb += ours.eq(theirs)
        if self._boundary.periodic:
            return m

        left, right = self._boundary.sides
        arriving = self.i.data[0]
        m.d.comb += self.right[-1].eq(arriving)
        before = self._rule.ghost(m, left, arriving, "left_ghost")
        after = self._rule.ghost(m, right, pairs.left[-1], "right_ghost")
        with m.If(pairs.last):
            m.d.comb += self.right[-1].eq(after)
            m.d.comb += self.wall.eq(right.kind == "wall")
        with m.Elif(~pairs.mid_frame):
            m.d.comb += self.left[-1].eq(before)
            m.d.comb += self.wall.eq(left.kind == "wall")
            m.d.comb += self.lead_in.eq(self.i.valid)
        return m
