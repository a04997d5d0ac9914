"""The sums of a job's taps, which are lists of terms in a RAM and no part of the design."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value, signed

from ..blocks.beats import delayed, delayed_flag, register
from ..fixed.values import gated
from .design import INDEX_BITS, SUM_BITS, SUMS, TERM, WORD_BITS, JobDesign
from .memories import Ram, balance, queued
from .mover import TAKING, Burst
from .timeline import Timed, Timeline

TALLY_TERMS = 1
"""The index of the list of terms that the tallies of each row have."""


class TapAdder:
    """``sums[term.sum + level] += quantities[term.quantity]``, for each term of a cell's list.

    Few cells have terms, so they wait in a queue for one adder. A shared datapath needs no queue,
    since its beat lasts until the adder ``is_clear``.
    Tallies are first summed along
    their row. After ``dumps``, the sums go to the log two to a word and are cleared. The top byte
    of a word's first half is the pass's steps, and that of its second their doublings.

    Latency: 8 clocks a term. Widths: ``SUM_BITS``.
    """

    def __init__(self, m: Module, design: JobDesign, job: Any, control: Any) -> None:
        self._m, self._design, self._job, self._control = m, design, job, control
        self.terms, self.log = Ram(m, "terms", TERM.size, 2**INDEX_BITS), Burst("log", writes=True)
        self.room, self.is_clear, self.is_idle = Signal(), Signal(), Signal()

    def watch(self, line: Timeline, valid: Timed, level: Timed, index: Timed, step: Any) -> None:
        """``step`` is the ``Datapath``."""
        m, design = self._m, self._design
        now = max(x.clock for x in (index, step.counts, *step.quantities, *step.tallies))
        counts, in_row = (line.at(x, now) for x in (step.counts, valid))
        row_ends = line.sampled("was_in_row", in_row).value & ~in_row
        values = [line.at(x, now) for x in step.quantities]
        for n, tally in enumerate(line.at(x, now) for x in step.tallies):
            total = Signal(signed(len(tally) + design.strip.bit_length()), name=f"tally_{n}")
            with m.If(line.tick):
                m.d.sync += total.eq(gated(in_row, total + gated(counts, tally, 0), 0))
            values[n : n + 1] = [gated(in_row, values[n] if n < len(values) else 0, total)]
        listed = gated(in_row, line.at(index, now), TALLY_TERMS)
        is_event = Mux(row_ends, self._job.has_tallies, counts & (listed != 0))
        pushes = delayed_flag(m, is_event & line.tick & self._control.is_running, 1, "event")
        event = line.sampled("new_event", Cat(listed, line.at(level, now), *values)).value

        pops, depth = Signal(), 1 << (2 * design.strip + now + 64).bit_length()
        waiting = balance(m, "events", 0, pushes, pops)
        m.d.sync += self.room.eq(waiting < depth - 2 * design.strip - now - 32)
        m.d.comb += self.is_clear.eq((waiting == 0) & ~pushes)
        word = event if design.shares else queued(m, "event_queue", pushes, event, pops, depth)
        shapes = [x.shape() for x in values]
        fields = []
        for shape in (listed.shape(), level.value.shape(), *shapes):
            part, word = word[: shape.width], word[shape.width :]
            fields.append(part.as_signed() if shape.signed else part)
        self._add(waiting, pops, fields[0], fields[1], fields[2:])

    def _add(
        self, waiting: Value, pops: Value, index: Value, level: Value, values: Sequence[Value]
    ) -> None:
        m, control, log = self._m, self._control, self.log
        sums, place, timer = (
            Ram(m, "sums", SUM_BITS, self._design.sums),
            Signal(INDEX_BITS),
            Signal(3),
        )
        term = TERM(register(m, self.terms.read(place), "term"))
        chosen = register(m, Array(values)[term.quantity], "quantity", signed(SUM_BITS))
        addend = register(m, Mux(term.is_negative, 0 - chosen, chosen), "addend", SUM_BITS)
        address, adds, left = Signal(range(SUMS)), Signal(), Signal.like(log.words)
        held = register(m, sums.read(address), "sum")
        reads = log.moves | delayed_flag(m, log.moves, 1, "reads_second")
        clears = delayed_flag(m, reads, 1, "clears")
        total = register(m, gated(adds, held + addend, 0), "new_sum", SUM_BITS)
        stores = delayed_flag(m, adds, 1, "stores")
        sums.write(stores | clears, delayed(m, address, 1, "stored_at"), total)
        halves = (
            delayed(m, held, TAKING - 3, "first_half"),
            delayed(m, held, TAKING - 4, "second_half"),
        )
        notes = control.count, control.progress.doublings
        for n, (half, note) in enumerate(zip(halves, notes, strict=True)):
            m.d.comb += log.word.word_select(n, WORD_BITS // 2).eq(Cat(half, note))
        m.d.comb += [log.address.eq(control.progress.log), log.words.eq(self._job.log_words)]

        with m.FSM(name="adder"):
            with m.State("IDLE"):
                m.d.comb += self.is_idle.eq((waiting == 0) & ~control.dumps)
                m.d.sync += [timer.eq(0), address.eq(0), left.eq(log.words)]
                with m.If(control.dumps):
                    m.next = "ASK"
                with m.Elif(waiting != 0):
                    m.next = "FETCH"
            with m.State("FETCH"):
                m.d.sync += [timer.eq(timer + 1), place.eq(index)]
                with m.If(timer == Ram.latency):
                    m.d.sync += timer.eq(0)
                    m.next = "ADD"
            with m.State("ADD"):
                m.d.sync += [timer.eq(timer + 1), address.eq(term.sum + level)]
                with m.If(timer == 7):
                    m.d.comb += [adds.eq(1), pops.eq(term.is_last)]
                    m.d.sync += place.eq(place + 1)
                    with m.If(term.is_last):
                        m.next = "IDLE"
            with m.State("ASK"):
                m.d.comb += log.wanted.eq(1)
                with m.If(log.accepted):
                    m.next = "DUMP"
            with m.State("DUMP"):
                m.d.sync += [address.eq(address + reads), left.eq(left - log.moves)]
                m.d.sync += timer.eq(timer + (left == 0))
                with m.If(timer == 7):
                    m.next = "IDLE"
