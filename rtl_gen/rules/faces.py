"""A scalar rule's transfer across a face, from the fields of its two cells."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from amaranth.hdl import Const, Module, Mux, Signal, Value
from amaranth.lib import data

from fqnm_hw.golden.arrays import Ints

from ..blocks.beats import delayed, register
from ..blocks.rom import Table
from .rule import Pair, Transfer


class ScalarFace(ABC):
    """``F = net(left cell, right cell) + omitted``.

    The constant cancels in the update and is left out, so a closed face carries minus it.
    ``columns`` are the fields that it needs, at every level.
    """

    latency = 1
    table: Table | None = None
    """A ROM of its own, over pairs of levels."""
    of_left: Sequence[str]
    of_right: Sequence[str]

    def __init__(self, columns: Mapping[str, Ints], omitted: int) -> None:
        self.columns, self.omitted = columns, omitted
        self.of_left = self.of_right = list(columns)

    @abstractmethod
    def nets(self, m: Module, pairs: Sequence[Pair], name: str) -> list[Value]:
        """A clock before ``latency``."""

    def transfers(
        self, m: Module, pairs: Sequence[Pair], bits: Sequence[int], name: str
    ) -> list[Transfer]:
        (width,), found = bits, []
        for lane, (pair, net) in enumerate(zip(pairs, self.nets(m, pairs, name), strict=True)):
            open_face = Signal(width, name=f"open_{name}_{lane}")
            m.d.comb += open_face.eq(net)
            closed = delayed(m, pair.closed, self.latency - 1, f"{name}_{lane}_closed")
            chosen = Mux(closed, -self.omitted % 2**width, open_face)
            found.append(Transfer([register(m, chosen, f"{name}_{lane}", width)]))
        return found


class CountsFace(ScalarFace):
    """``net = rightward(left cell) - leftward(right cell)``.

    The counts are ``phi+`` and ``-phi-`` measured from the lowest level, so they are unsigned
    and no wider than they have to be; one that is always zero has no field. Latency: 1 clock.
    """

    def __init__(self, plus: Ints, minus: Ints, suffix: str) -> None:
        right = {f"rightward{suffix}": plus - plus[0]} if (plus != plus[0]).any() else {}
        left = {f"leftward{suffix}": minus[0] - minus} if (minus != minus[0]).any() else {}
        super().__init__(right | left, int(plus[0] + minus[0]))
        self.of_left, self.of_right = list(right), list(left)

    def nets(self, m: Module, pairs: Sequence[Pair], name: str) -> list[Value]:
        def net(left: data.View, right: data.View) -> Value:
            sent = left[self.of_left[0]] if self.of_left else Const(0)
            return sent - right[self.of_right[0]] if self.of_right else sent

        return [net(pair.left, pair.right) for pair in pairs]


class SonicFace(ScalarFace):
    """Engquist-Osher's flux with one extremum: ``net = sent(left cell) - returned(right cell)``.

    A cell has one signed count, ``excess``: how far the flux is from its extremum, with the sign
    of the side that the level is on. One sign is sent right, and the other returned left.
    Latency: 1 clock.
    """

    def __init__(self, table: Ints, convex: bool, suffix: str) -> None:
        sonic = int(table.argmin() if convex else table.argmax())
        excess = np.abs(table - table[sonic]) * np.sign(np.arange(table.size) - sonic)
        super().__init__({f"excess{suffix}": excess}, int(table[sonic]))
        self._convex = convex

    def nets(self, m: Module, pairs: Sequence[Pair], name: str) -> list[Value]:
        both = (self._parts(m, pair, f"{name}_{lane}") for lane, pair in enumerate(pairs))
        return [sent - returned for sent, returned in both]

    def _parts(self, m: Module, pair: Pair, name: str) -> tuple[Value, Value]:
        def part(cell: data.View, positive: bool, label: str) -> Signal:
            excess = cell[self.of_left[0]]
            count = Signal(excess.shape(), name=f"{label}_{name}")
            m.d.comb += count.eq(Mux(~excess[-1] if positive else excess[-1], excess, 0))
            return count

        return part(pair.left, self._convex, "sent"), part(pair.right, not self._convex, "returned")
