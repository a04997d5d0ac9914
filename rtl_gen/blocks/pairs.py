"""Neighbours along a stream."""

from amaranth.hdl import Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .beats import beats


class Pairs(wiring.Component):
    """Pairs each item with the next of its frame, and the last with the first.

    ``left[n] = item[n]``, ``right[n] = item[(n + 1) mod N]``, in the shape of the items.

    A beat leaves, combinationally, when the next one arrives. A frame's last beat needs no
    other and leaves on the next clock, which is free even when a new frame starts on it.
    Latency: 1 clock.
    """

    latency = 1

    def __init__(self, shape: ShapeLike, lanes: int) -> None:
        self._shape = shape
        super().__init__(
            {
                "i": In(beats(shape, lanes)),
                "valid": Out(1),
                "last": Out(1),
                "mid_frame": Out(1),
                "left": Out(shape).array(lanes),
                "right": Out(shape).array(lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        i = self.i
        held = [Signal(self._shape, name=f"held_{n}", reset_less=True) for n in range(len(i.data))]
        first = Signal(self._shape, reset_less=True)

        m.d.sync += self.last.eq(i.valid & i.last)
        with m.If(i.valid):
            m.d.sync += self.mid_frame.eq(~i.last)
            m.d.sync += [item.eq(new) for item, new in zip(held, i.data, strict=True)]
        with m.If(~self.mid_frame):
            m.d.sync += first.eq(i.data[0])

        following = Mux(self.mid_frame, Value.cast(i.data[0]), Value.cast(first))
        m.d.comb += self.valid.eq(self.last | (self.mid_frame & i.valid))
        m.d.comb += [port.eq(item) for port, item in zip(self.left, held, strict=True)]
        m.d.comb += [p.eq(item) for p, item in zip(self.right, [*held[1:], following], strict=True)]
        return m
