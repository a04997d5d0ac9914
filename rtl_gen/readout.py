"""The output for the readings of a core's taps."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .blocks.beats import axi_stream, delayed, delayed_flag
from .blocks.counter import counter
from .blocks.fifo import CreditFifo
from .design import Design
from .stages.stage import Stage


class TapReadout(wiring.Component):
    """Asks the stages for each finished frame's readings, and sends them to ``m_axis`` in order.

    A stage cannot wait, so the core takes a frame only while ``room`` says that the stages have a
    slot for its sums. ``admitted`` pulses as the core takes a frame's last word, and ``finished``
    as that word leaves the last stage. ``taps`` is the bus to the first stage, which ``TapSums``
    explains, and ``reading`` comes back from the last.

    Latency: a clock for each stage and about 15 more, from ``finished`` to the first reading. One
    follows on every clock. Widths: a word is one reading, with its sign extended.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._sums = design, Stage.tap_sums(design)
        super().__init__(
            {
                "active_stages": In(range(design.stages + 1)),
                "admitted": In(1),
                "finished": In(1),
                "room": Out(1),
                "taps": Out(self._sums.bus),
                "reading": In(design.tap_regions.bits),
                "m_axis": Out(axi_stream(design.tap_tdata_bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sums, bus, clocks = self._sums, self.taps, self._design.stages + self._sums.answering
        # Each frame waits with its own count of steps, which may change once the frame has left.
        # It keeps its slot while it is in the FIFO's registers, so those need the other half.
        m.submodules.frames = frames = CreditFifo(len(self.active_stages), sums.slots // 2)
        m.submodules.words = words = CreditFifo(len(self.reading) + 1, CreditFifo.depth(clocks))
        may_ask = delayed_flag(m, words.room, 1, "may_ask")
        asking, stage = may_ask & frames.o.valid, Signal.like(bus.skip, name="stage")
        tap, step_ends = counter(m, asking, len(self._design.scheme.taps), "tap")
        frame_ends = step_ends & (stage + 1 >= frames.o.payload)
        with m.If(asking & step_ends):
            m.d.sync += stage.eq(Mux(frame_ends, 0, stage + 1))
        m.d.comb += [
            frames.reserve.eq(self.admitted),
            frames.i.valid.eq(delayed_flag(m, self.finished, sums.summing, "summed")),
            frames.i.payload.eq(delayed(m, self.active_stages, sums.summing, "step_count")),
            frames.o.ready.eq(may_ask & frame_ends),
            self.room.eq(frames.room),
            bus.skip.eq(stage),
            bus.tap.eq(tap),
            bus.slot.eq(counter(m, asking & frame_ends, sums.slots, "slot")[0]),
            words.reserve.eq(asking),
            words.i.valid.eq(delayed_flag(m, asking, clocks, "asked")),
            words.i.payload.eq(Cat(self.reading, delayed(m, step_ends, clocks, "ends"))),
            words.o.ready.eq(self.m_axis.tready),
            self.m_axis.tvalid.eq(words.o.valid),
            self.m_axis.tlast.eq(words.o.payload[-1]),
            self.m_axis.tdata.eq(words.o.payload[:-1].as_signed()),
        ]
        return m
