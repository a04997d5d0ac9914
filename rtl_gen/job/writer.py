"""The rows of a pass's last level, on their way to memory."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import fifo

from ..blocks.beats import delayed_flag
from .design import MOST_MARGIN, SIZE_BITS, SPAN, JobDesign
from .memories import Ram, balance
from .mover import Burst
from .planner import address_of, cell_number, halved, times
from .queues import CellQueues
from .ring import finished_layout

_ADDRESSING = 5


class Writer:
    """Writes each of the ``rows`` once ``queues`` has its cells, and widens its band's span.

    ``known`` is the span of a ``band``, which becomes ``wider`` when it ``widens``.

    Latency: about 20 clocks a row, beside its burst. Widths: the cell's.
    """

    def __init__(
        self,
        m: Module,
        design: JobDesign,
        job: Any,
        target: Value,
        rows: fifo.SyncFIFOBuffered,
        queues: CellQueues,
    ) -> None:
        self.burst, self.is_idle, self.pops = Burst("rows", writes=True), Signal(), Signal()
        self.band = Signal(SIZE_BITS)
        self.known = Signal(SPAN)
        self.widens = Signal()
        self.wider = Signal(SPAN)
        burst, words, row = self.burst, design.planes[0], Signal(finished_layout(design))
        part, left, timer = Signal(range(words + 1)), Signal.like(row.cells), Signal(3)
        waiting = balance(m, "waiting_to_leave", 0, queues.finishes, self.pops)
        m.d.comb += self.pops.eq(burst.moves & (part == words - 1))
        with m.If(burst.moves):
            m.d.sync += [part.eq(Mux(self.pops, 0, part + 1)), left.eq(left - self.pops)]
        word, is_woken = queues.leaving(burst.moves, part, self.pops)
        m.d.comb += burst.word.eq(word)
        number = cell_number(m, job.size_x, row.y, row.x, has_rows=bool(design.lag))
        m.d.comb += burst.address.eq(address_of(m, target, number, words))
        m.d.sync += burst.words.eq(times(row.cells, words))

        x, wider, known = Signal(SIZE_BITS), self.wider, self.known
        m.d.sync += self.band.eq(halved(row.y, job.band_shift) + MOST_MARGIN)
        with m.If(delayed_flag(m, self.pops, Ram.latency, "popped")):
            m.d.sync += x.eq(x + 1)
            with m.If(is_woken & (~x > wider.not_first)):
                m.d.sync += wider.not_first.eq(~x)
            with m.If(is_woken & (x >= wider.end)):
                m.d.sync += wider.end.eq(x + 1)

        with m.FSM(name="writer"):
            with m.State("IDLE"):
                m.d.comb += [self.is_idle.eq(1), rows.r_en.eq(1)]
                m.d.sync += [row.eq(rows.r_data), timer.eq(0)]
                with m.If(rows.r_rdy):
                    m.next = "ADDRESS"
            with m.State("ADDRESS"):
                m.d.sync += [left.eq(row.cells), x.eq(row.x), wider.eq(known)]
                with m.If(timer != _ADDRESSING):
                    m.d.sync += timer.eq(timer + 1)
                with m.Elif(waiting >= row.cells):
                    m.next = "ASK"
            with m.State("ASK"):
                m.d.comb += burst.wanted.eq(1)
                m.d.sync += timer.eq(0)
                with m.If(burst.accepted):
                    m.next = "WRITE"
            with m.State("WRITE"), m.If(left == 0):
                m.d.sync += timer.eq(timer + 1)
                with m.If(timer == Ram.latency):
                    m.d.comb += self.widens.eq(1)
                    m.next = "IDLE"
