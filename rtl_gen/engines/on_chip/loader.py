"""The engine's input port, which takes a grid and checks it."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import axi_stream, beats, delayed, delayed_flag, register
from ...design import Design


class Loader(wiring.Component):
    """Passes ``s_axis`` on to ``o`` while ``open``, and checks each frame's length and range.

    - ``at_last`` tells it that the word on ``o`` should end the frame.
    - ``whole`` rises with the last word of a good frame. It falls with a frame's first word, and on
      ``discard``.
    - ``refused`` says that the last frame was bad.
    - ``restart`` makes it forget a frame that was cut short.

    Latency: 1 clock to ``o``, and 4 to ``whole`` and ``refused``. Widths: ``s_axis`` has the core's
    word, and ``o`` has ``cell_bits`` for each lane.
    """

    verdict_latency = 4

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "s_axis": In(axi_stream(design.tdata_bits)),
                "o": Out(beats(design.cell_bits, design.lanes)),
                **dict.fromkeys(("open", "at_last", "restart", "discard"), In(1)),
                **dict.fromkeys(("whole", "refused"), Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core, stream = self._design, self.s_axis
        word = register(m, stream.tdata, "word")
        m.d.sync += stream.tready.eq(self.open)
        m.d.comb += [
            self.o.valid.eq(delayed_flag(m, stream.tvalid & stream.tready, 1, "taken")),
            self.o.last.eq(register(m, stream.tlast, "ends")),
            Cat(self.o.data).eq(Cat(core.cells_of(word))),
        ]

        faults, bits = [register(m, self.o.last != self.at_last, "misframed")], core.component_bits
        for index, part in enumerate(core.parts * core.lanes):
            level = word.word_select(index, bits) + -part.q_min % 2**bits
            faults.append(register(m, level, f"level_{index}", bits) >= part.size)
        corrupted, last = Signal(), delayed(m, self.o.last, 2, "judged_last")
        bad = corrupted | register(m, Cat(faults).any(), "faulty")
        with m.If(delayed_flag(m, self.o.valid, 2, "judged")):
            m.d.sync += [
                corrupted.eq(bad & ~last),
                self.whole.eq(last & ~bad),
                self.refused.eq(bad),
            ]
        with m.If(self.restart):
            m.d.sync += corrupted.eq(0)
        with m.If(self.discard):
            m.d.sync += self.whole.eq(0)
        return m
