"""The conservative update, from the transfers across the faces."""

from amaranth.hdl import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import beats, pass_framing, register
from ..blocks.pairs import Pairs


def face_layout(bits: int) -> data.StructLayout:
    """A face's transfer, and the level of one of its cells."""
    return data.StructLayout({"transfer": bits, "level": bits})


class PeriodicUpdate(wiring.Component):
    """``q'[i+1] = (q[i+1] + F[i+1/2]) - F[i+3/2]``. Each face carries its *right* cell's level.

    Cell 0 needs the frame's last face, so it leaves last: the output starts at cell 1.
    Latency: 2 clocks. Widths: everything is modulo ``2**bits``.
    """

    latency = Pairs.latency + 1

    def __init__(self, bits: int, lanes: int) -> None:
        self._bits = bits
        super().__init__({"i": In(beats(face_layout(bits), lanes)), "o": Out(beats(bits, lanes))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shape = data.StructLayout({"transfer": self._bits, "filled": self._bits})
        m.submodules.pairs = pairs = Pairs(shape, len(self.i.data))
        m.d.comb += [pairs.i.valid.eq(self.i.valid), pairs.i.last.eq(self.i.last)]
        for lane, face in enumerate(self.i.data):
            m.d.comb += [
                pairs.i.data[lane].transfer.eq(face.transfer),
                pairs.i.data[lane].filled.eq(face.level + face.transfer),
            ]
            level = pairs.left[lane].filled - pairs.right[lane].transfer
            m.d.comb += self.o.data[lane].eq(register(m, level, f"level_{lane}", self._bits))
        pass_framing(m, pairs, self.o, 1)
        return m


class BoundedUpdate(wiring.Component):
    """``q'[i] = (q[i] - F[i+1/2]) + F[i-1/2]``. Each face carries its *left* cell's level.

    ``lead_in`` marks face ``-1/2`` in the last lane.
    Latency: 2 clocks. Widths: everything is modulo ``2**bits``.
    """

    latency = 2

    def __init__(self, bits: int, lanes: int) -> None:
        self._bits = bits
        super().__init__(
            {
                "i": In(beats(face_layout(bits), lanes)),
                "lead_in": In(1),
                "o": Out(beats(bits, lanes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        entering = Signal(self._bits, name="previous_transfer", reset_less=True)
        with m.If(self.i.valid | self.lead_in):
            m.d.sync += entering.eq(self.i.data[-1].transfer)
        for lane, face in enumerate(self.i.data):
            drained = register(m, face.level - face.transfer, f"drained_{lane}", self._bits)
            level = drained + register(m, entering, f"entering_{lane}")
            m.d.comb += self.o.data[lane].eq(register(m, level, f"level_{lane}", self._bits))
            entering = face.transfer
        pass_framing(m, self.i, self.o, self.latency)
        return m
