"""Groups the addresses that a pass visits into AXI4 bursts."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from ...blocks.beats import delayed_flag, register
from ...blocks.fifo import CreditFifo
from ...design import Design
from .axi import BEAT, burst_layout
from .walk import Walk, note_layout

GRAIN = data.StructLayout({"known": 1, "mask": BEAT})
"""The least that the bus can move, once that is ``known``: an aligned group of ``mask + 1`` words.

It is one word on a bus that keeps AXI4's rules. LiteX's ``AXIUpConverter`` moves only whole words
of its wide side, and takes any burst to start and to end with one.
"""

_QUEUED_BURSTS = 32
# With bursts as short as this on average, the walk can still run its whole depth ahead.
_SHORT_BURST = 4
_SPAN = data.StructLayout({"first": BEAT, "last": BEAT, "more": BEAT})
# The words that still come after `room` has fallen: the walk's, and a register at each end of it.
_STILL_COMING = Walk.latency + 2


class Requests(wiring.Component):
    """Runs ``walk`` ahead of the data, by up to ``depth`` words, and queues what it gives.

    ``bursts`` has each run of consecutive words that are to be read or written, cut wherever it
    would leave an aligned block of ``MOST_BEATS``, and filled out to whole groups of the bus's
    ``grain``. ``beats`` says of each of their beats whether it is ``wanted`` or only fills a group,
    and whether it is the ``last``. ``notes`` has every word's note, which ``note_layout`` explains,
    and whether the word ``ends_burst``.

    Latency: a burst is offered 5 clocks after its last word has been walked. Widths: addresses
    count words.
    """

    def __init__(self, design: Design, depth: int, *, writing: bool) -> None:
        self.walk, self._depth = Walk(design, writing=writing), depth
        self._burst = burst_layout(design.tdata_bits)
        self._noted = data.StructLayout({"word": note_layout(design), "ends_burst": 1})
        super().__init__(
            {
                "grain": In(GRAIN),
                "bursts": Out(stream.Signature(self._burst)),
                "beats": Out(stream.Signature(data.StructLayout({"wanted": 1, "last": 1}))),
                "notes": Out(stream.Signature(self._noted)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.walk = walk = self.walk
        start, more = Signal(len(walk.address)), Signal(BEAT)
        ends_burst = walk.breaks | walk.address[: len(more)].all()
        wanted, continuing = walk.valid & walk.note.wanted, Signal()
        with m.If(wanted):
            m.d.sync += [continuing.eq(~ends_burst), more.eq(Mux(continuing, more + 1, 0))]
            with m.If(~continuing):
                m.d.sync += start.eq(walk.address)

        noted = register(m, Cat(walk.note, ends_burst), "noted")
        span, burst, mask = Signal(_SPAN), Signal(self._burst), self.grain.mask
        m.d.comb += [
            span.first.eq(start & mask),
            span.last.eq(span.first + more),
            span.more.eq(span.last | mask),
            burst.start.eq(start ^ span.first),
            burst.more.eq(span.more),
        ]
        queues = {
            "notes": (self.notes, self._depth, walk.valid, noted),
            "bursts": (self.bursts, _QUEUED_BURSTS, wanted & ends_burst, Value.cast(burst)),
        }
        rooms = [self._beats(m, span, delayed_flag(m, wanted & ends_burst, 1, "span_coming"))]
        for name, (port, depth, valid, payload) in queues.items():
            m.submodules[name] = fifo = CreditFifo(len(payload), depth, _STILL_COMING)
            m.d.comb += [
                fifo.i.valid.eq(delayed_flag(m, valid, 1, f"{name}_coming")),
                fifo.i.payload.eq(payload),
                fifo.reserve.eq(fifo.i.valid),
                fifo.o.ready.eq(port.ready),
                port.valid.eq(fifo.o.valid),
                port.payload.eq(fifo.o.payload),
            ]
            rooms.append(fifo.room)
        m.d.sync += walk.room.eq(Cat(*rooms, self.grain.known).all())
        return m

    def _beats(self, m: Module, arriving: data.View, valid: Value) -> Value:
        """Queue each burst's span, and spell it out on ``beats``. Return whether there is room."""
        depth = max(self._depth // _SHORT_BURST, _QUEUED_BURSTS)
        # Read data cannot wait for their span, and a `CreditFifo` may pause though it is not empty.
        m.submodules.spans = spans = SyncFIFOBuffered(width=_SPAN.size, depth=depth)
        m.d.comb += [spans.w_en.eq(valid), spans.w_data.eq(arriving)]
        span, has_span, beats, beat = Signal(_SPAN), Signal(), self.beats, Signal(BEAT)
        moving, at_end = ~beats.valid | beats.ready, beat == span.more
        # A block RAM's output is slow, so a register follows it.
        with m.If(~has_span | moving & at_end):
            m.d.comb += spans.r_en.eq(1)
            m.d.sync += [span.eq(spans.r_data), has_span.eq(spans.r_rdy), beat.eq(0)]
        with m.Elif(moving):
            m.d.sync += beat.eq(beat + 1)
        with m.If(moving):
            m.d.sync += [
                beats.valid.eq(has_span),
                beats.payload.wanted.eq((beat >= span.first) & (beat <= span.last)),
                beats.payload.last.eq(at_end),
            ]
        return register(m, spans.level < depth - 2 * _STILL_COMING, "spans_room")
