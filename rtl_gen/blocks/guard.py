"""The check that each level is within its range."""

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .beats import beats, delayed, delayed_flag, register


class RangeGuard(wiring.Component):
    """``o = i if i < size else 0``, in each lane. ``error`` pulses for a beat with a level outside.

    Passing level 0 in its place keeps every ROM address in range, so that no X follows an error in
    simulation. If ``size`` is a power of two, the level's low bits are passed instead.

    Latency: 2 clocks, ``error`` too. Widths: ``wide_bits`` in, enough for ``size`` levels out.
    """

    latency = 2

    def __init__(self, wide_bits: int, size: int, lanes: int) -> None:
        self._size = size
        self._bits = (size - 1).bit_length()
        super().__init__(
            {"i": In(beats(wide_bits, lanes)), "o": Out(beats(self._bits, lanes)), "error": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        outside = []
        for lane, wide in enumerate(self.i.data):
            level = register(m, wide, f"unchecked_{lane}", self._bits)
            if self._size == 2**self._bits:
                outside.append(register(m, Cat(wide[self._bits :], 0).any(), f"outside_{lane}"))
            else:
                outside.append(register(m, wide >= self._size, f"outside_{lane}"))
                level = Mux(outside[-1], 0, level)
            m.d.comb += self.o.data[lane].eq(register(m, level, f"level_{lane}"))
        checked = delayed_flag(m, self.i.valid, 1, "checked")
        m.d.sync += self.error.eq(checked & Cat(outside).any())
        m.d.comb += self.o.valid.eq(delayed_flag(m, self.i.valid, self.latency, "valid"))
        m.d.comb += self.o.last.eq(delayed(m, self.i.last, self.latency, "last"))
        return m
