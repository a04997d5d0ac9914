"""A UART: 8 data bits, no parity, 1 stop bit, and ``divisor`` clocks a bit."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.counter import counter


class Receiver(wiring.Component):
    """Turns the serial line ``rx`` into bytes on ``o``, which cannot stall.

    It samples each bit in its middle. A byte without its stop bit is dropped.

    Latency: 3 clocks from the middle of the stop bit. Widths: 1 bit in, and 8 out.
    """

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"rx": In(1, init=1), "o": Out(stream.Signature(8, always_ready=True))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        synchroniser, shifted = Signal(2, init=3), Signal(9)
        line, timer, bits_left = synchroniser[1], Signal(range(self._divisor)), Signal(4)
        m.d.sync += [synchroniser.eq(Cat(self.rx, synchroniser)), self.o.valid.eq(0)]
        m.d.comb += self.o.payload.eq(shifted)
        with m.If(bits_left == 0):
            m.d.sync += timer.eq(self._divisor // 2 - 1)
            with m.If(~line):
                m.d.sync += bits_left.eq(10)
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif((bits_left == 10) & line):
            m.d.sync += bits_left.eq(0)
        with m.Else():
            m.d.sync += [timer.eq(self._divisor - 1), bits_left.eq(bits_left - 1)]
            m.d.sync += [
                shifted.eq(Cat(shifted[1:], line)),
                self.o.valid.eq(line & (bits_left == 1)),
            ]
        return m


class Transmitter(wiring.Component):
    """Sends each byte of ``i`` on the serial line ``tx``, lowest bit first.

    Latency: 1 clock to the start bit. A byte takes the time of 10 bits, and one clock more.
    Widths: 8 bits in, and 1 out.
    """

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"i": In(stream.Signature(8)), "tx": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shifted, busy = Signal(9, init=0x1FF), Signal()
        bit_ends = busy & counter(m, busy, self._divisor, "timer")[1]
        stopping = counter(m, bit_ends, 10, "bit")[1]
        m.d.comb += [self.tx.eq(shifted[0]), self.i.ready.eq(~busy)]
        with m.If(self.i.valid & ~busy):
            m.d.sync += [shifted.eq(Cat(0, self.i.payload)), busy.eq(1)]
        with m.If(bit_ends):
            m.d.sync += [shifted.eq(Cat(shifted[1:], 1)), busy.eq(~stopping)]
        return m
