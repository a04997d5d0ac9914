"""A job machine's packets as bytes on a serial line."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..job.server import PACKETS
from .protocol import ESCAPE, ESCAPED_BIT, FLAG


class Framer(wiring.Component):
    """Each packet ends with ``FLAG``, and within one that byte and ``ESCAPE`` are escaped.

    Latency: a value, since the next byte tells whether it was the last. Widths: 8 and 32 bits.
    """

    def __init__(self) -> None:
        line = {"i": In(stream.Signature(8, always_ready=True)), "o": Out(stream.Signature(8))}
        super().__init__(line | {"requests": Out(PACKETS), "replies": In(PACKETS)})

    def elaborate(self, platform: object) -> Module:
        m, byte, requests, replies = Module(), self.i.payload, self.requests, self.replies
        value, count, is_whole, is_escaped = Signal(32), Signal(2), Signal(), Signal()
        m.d.sync += [requests.valid.eq(0), requests.data.eq(value), requests.last.eq(byte == FLAG)]
        with m.If(self.i.valid):
            m.d.sync += is_escaped.eq(byte == ESCAPE)
            with m.If(byte == FLAG):
                m.d.sync += [requests.valid.eq(is_whole | (count != 0)), Cat(count, is_whole).eq(0)]
            with m.Elif(byte != ESCAPE):
                m.d.sync += value.eq(Cat(value[8:], byte ^ Mux(is_escaped, ESCAPED_BIT, 0)))
                m.d.sync += [requests.valid.eq(is_whole), Cat(count, is_whole).eq(count + 1)]

        sent, left, ends, has_escaped = Signal(32), Signal(range(5)), Signal(), Signal()
        is_special = (sent[:8] == FLAG) | (sent[:8] == ESCAPE)
        m.d.comb += replies.ready.eq((left == 0) & ~ends)
        with m.If(replies.ready & replies.valid):
            m.d.sync += [sent.eq(replies.data), left.eq(4), ends.eq(replies.last)]
        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif((left != 0) & is_special & ~has_escaped):
            m.d.sync += [self.o.valid.eq(1), self.o.payload.eq(ESCAPE), has_escaped.eq(1)]
        with m.Elif(left != 0):
            m.d.sync += self.o.payload.eq(sent[:8] ^ Mux(has_escaped, ESCAPED_BIT, 0))
            m.d.sync += [
                self.o.valid.eq(1),
                sent.eq(sent[8:]),
                left.eq(left - 1),
                has_escaped.eq(0),
            ]
        with m.Elif(ends):
            m.d.sync += [self.o.valid.eq(1), self.o.payload.eq(FLAG), ends.eq(0)]
        return m
