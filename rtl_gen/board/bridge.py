"""The bridge between the serial ``protocol`` and the engine's ports."""

import contextlib
from collections.abc import Iterator

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from ..blocks.beats import axi_stream, delayed_flag, register
from ..blocks.counter import counter
from ..engines.shared.engine_design import EngineDesign
from ..engines.shared.register_bus import AXI_LITE
from .protocol import CRC, REPLY, REQUEST, Operation, ghost_buffer_depth

_REQUEST = data.StructLayout({"tag": 8, "operation": 8, "address": 8, "value": 32})


class Bridge(wiring.Component):
    """Serves one request after each reset. Its unescaped bytes arrive on ``i``.

    The request reads or writes a register over ``bus``. It may then send a grid to the engine on
    ``load``, or take one from ``fetch``. The reply leaves on ``o``. A driven core's ghost cells go
    out on ``ghosts``, to a FIFO that ``forget`` empties before them.

    Latency: less than a byte's time on the line, which is tens of clocks, so nothing is buffered.
    Widths: ``i`` and ``o`` carry bytes, and the other streams are the core's.
    """

    def __init__(self, design: EngineDesign) -> None:
        self._design = design
        words = axi_stream(8 * design.word_bytes)
        ghosts = stream.Signature(design.core.ghost_tdata_bits, always_ready=True)
        super().__init__(
            {
                "i": In(stream.Signature(8, always_ready=True)),
                "o": Out(stream.Signature(8)),
                "bus": Out(AXI_LITE),
                "load": Out(words),
                "fetch": In(words),
                **({"ghosts": Out(ghosts), "forget": Out(1)} if design.core.driven else {}),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, bus, i, o = self._design, self.bus, self.i, self.o
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        request, word = (
            Signal(_REQUEST, reset_less=True),
            Signal(len(self.load.tdata), reset_less=True),
        )
        count, in_frame, sent = Signal(4), Signal(), o.valid & o.ready
        word_ends = counter(m, in_frame, design.word_bytes, "byte")[1]
        frame_ends = counter(m, in_frame & word_ends, design.words, "words")[1]
        crc_matches = delayed_flag(m, crc.match_detected, 1, "sound")

        def asks(operation: Operation) -> Value:
            return (request.operation & operation.value).any()

        def after(step: Value, steps: int, state: str) -> None:
            with m.If(step):
                m.d.sync += count.eq(count + 1)
                with m.If(count == steps - 1):
                    m.d.sync += count.eq(0)
                    m.next = state

        @contextlib.contextmanager
        def judged(what: str, then: str) -> Iterator[None]:
            """Add states that check the CRC. The ``with`` block's logic acts if it is right."""
            with m.State(f"sum {what}"):
                after(1, 2, f"judge {what}")
            with m.State(f"judge {what}"):
                m.next = "silent"
                with m.If(crc_matches):
                    m.d.comb += crc.start.eq(1)
                    m.next = then
                    yield

        def send(content: Value, state: str) -> None:
            m.d.comb += o.valid.eq(1)
            for place in range(len(content) // 8):
                with m.If(count == place):
                    m.d.comb += o.payload.eq(content.word_select(place, 8))
            after(sent, len(content) // 8, state)

        # The CRC takes each byte a clock late, which keeps the byte's multiplexer off its path.
        summing = Signal()
        m.d.sync += [crc.data.eq(Mux(o.valid, o.payload, i.payload)), crc.valid.eq(summing)]
        m.d.comb += [
            bus.awaddr.eq(request.address),
            bus.araddr.eq(request.address),
            bus.wdata.eq(request.value),
            bus.wstrb.eq(0b1111),
            bus.wvalid.eq(bus.awvalid),
            bus.bready.eq(1),
            bus.rready.eq(1),
            self.load.tdata.eq(word),
        ]
        for valid, ready in (
            (bus.awvalid, bus.awready),
            (bus.arvalid, bus.arready),
            (self.load.tvalid, self.load.tready),
        ):
            with m.If(ready):
                m.d.sync += valid.eq(0)

        feeding = Signal()
        fed = self._ghosts(m, feeding, word, request.value) if design.core.driven else None

        with m.FSM(name="phase"):
            with m.State("request"):
                m.d.comb += summing.eq(i.valid)
                with m.If(i.valid & (count < REQUEST.size)):
                    m.d.sync += request.eq(Cat(request.as_value()[8:], i.payload))
                after(i.valid, REQUEST.size + CRC.size, "sum request")
            with judged("request", then="access"):
                m.d.sync += bus.awvalid.eq(asks(Operation.WRITE))
                m.d.sync += bus.arvalid.eq(~asks(Operation.WRITE))
            with m.State("access"):
                with m.If(bus.rvalid):
                    m.d.sync += request.value.eq(bus.rdata)
                with m.If(bus.rvalid | bus.bvalid):
                    m.next = "reply"
                    with m.If(asks(Operation.THEN_LOAD)):
                        m.next = "load"
                    if design.core.driven:
                        with m.If(asks(Operation.THEN_FEED)):
                            m.d.comb += self.forget.eq(1)
                            m.next = "feed"
            if design.core.driven:
                with m.State("feed"):
                    m.d.comb += [summing.eq(i.valid), feeding.eq(i.valid)]
                    with m.If(i.valid):
                        m.d.sync += word.eq(Cat(word[8:], i.payload))
                    with m.If(fed):
                        m.next = "frame's checksum"
            with m.State("load"):
                m.d.comb += [summing.eq(i.valid), in_frame.eq(i.valid)]
                with m.If(i.valid):
                    m.d.sync += word.eq(Cat(word[8:], i.payload))
                    m.d.sync += [self.load.tvalid.eq(word_ends), self.load.tlast.eq(frame_ends)]
                    with m.If(word_ends & frame_ends):
                        m.next = "frame's checksum"
            with m.State("frame's checksum"):
                m.d.comb += summing.eq(i.valid)
                after(i.valid, CRC.size, "sum frame")
            with judged("frame", then="reply"):
                pass
            with m.State("reply"):
                m.d.comb += summing.eq(sent)
                send(Cat(request.tag, request.value)[: 8 * REPLY.size], "choose")
            with m.State("choose"):
                m.next = "seal"
                with m.If(asks(Operation.THEN_FETCH)):
                    m.next = "fetch"
            with m.State("fetch"):
                m.d.comb += self.fetch.tready.eq(1)
                m.d.sync += word.eq(self.fetch.tdata)
                with m.If(self.fetch.tvalid):
                    m.next = "word"
            with m.State("word"):
                m.d.comb += [o.valid.eq(1), o.payload.eq(word), summing.eq(sent), in_frame.eq(sent)]
                with m.If(sent):
                    m.d.sync += word.eq(Cat(word[8:], i.payload))
                    with m.If(word_ends & frame_ends):
                        m.next = "seal"
                    with m.Elif(word_ends):
                        m.next = "fetch"
            with m.State("seal"):
                send(crc.crc, "silent")
            with m.State("silent"):
                pass
        return m

    def _ghosts(self, m: Module, byte_arrives: Value, word: Value, steps: Value) -> Value:
        """Pass on each ghost cell from the top of ``word``. Returns a pulse for the last byte."""
        core = self._design.core
        bits = core.ghost_tdata_bits
        cell_ends = byte_arrives & counter(m, byte_arrives, bits // 8, "ghost_byte")[1]
        step_ends = cell_ends & counter(m, cell_ends, core.ghost_cells, "ghost_cell")[1]
        step = Signal(range(ghost_buffer_depth(core.stages, core.ghost_cells)), init=1)
        with m.If(step_ends):
            m.d.sync += step.eq(step + 1)
        m.d.sync += self.ghosts.valid.eq(cell_ends)
        m.d.comb += self.ghosts.payload.eq(word[-bits:])
        return step_ends & register(m, step == steps[: len(step)], "last_step")
