"""Addresses of a grid's words, in raster order from a moving origin."""

import math
from collections.abc import Sequence

from amaranth.hdl import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .beats import register
from .counter import counter


class Raster(wiring.Component):
    """Word ``n`` of frame ``f`` is at ``(n + start + f * rotation) mod counts``, on each axis.

    ``counts`` is the grid's size in words, and each argument has an entry for each axis, x first.
    ``step`` moves on to the next word, and ``last`` says that the present one ends a frame.

    Latency: 1 clock from a ``step`` to that word's ``address``. Widths: ``address`` covers all the
    grid's words, with x running fastest.
    """

    def __init__(
        self, counts: Sequence[int], start: Sequence[int], rotation: Sequence[int]
    ) -> None:
        self._axes = list(zip(counts, start, rotation, strict=True))
        words = max(math.prod(counts), 2)
        super().__init__({"step": In(1), "last": Out(1), "address": Out(range(words))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stride, moving, places = 1, self.step, []
        ending: Value = Const(1)
        for axis, (count, start, rotation) in enumerate(self._axes):
            if count == 1:
                continue
            # Kept multiplied by the stride, so that the address is a plain sum.
            span = count * stride
            place = Signal(range(span), name=f"place_{axis}", init=start % count * stride)
            near, far = (_added(place, n % count * stride, span) for n in (1, 1 + rotation))
            with m.If(moving):
                m.d.sync += place.eq(Mux(self.last, far, near) if rotation % count else near)
            at_end = counter(m, moving, count, f"count_{axis}")[1]
            stride, moving, ending = span, moving & at_end, ending & at_end
            places.append(place)
        m.d.comb += self.last.eq(ending)
        if places:
            address = sum(places[1:], places[0])
            m.d.comb += self.address.eq(register(m, address, "sum", len(self.address)))
        return m


def _added(place: Signal, amount: int, span: int) -> Value:
    """Return ``(place + amount) mod span``, where both are below ``span``."""
    if not amount:
        return place
    if span == 2 ** len(place):
        return (place + amount)[: len(place)]
    return Mux(place >= span - amount, place + (amount - span) % 2 ** len(place), place + amount)
