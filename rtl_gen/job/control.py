"""The passes of a job, and the strides of their steps."""

import enum
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal

from fqnm_hw.golden.pacing import MOST_DOUBLINGS, STEPS_BETWEEN_TRIALS

from ..blocks.beats import register
from .design import ADDRESS_BITS, LEAST_MARGIN, MOST_MARGIN, PROGRESS, TIME_BITS, JobDesign
from .memories import count_of
from .mover import Burst
from .planner import halved, times

CALM_PASSES = 8
"""After this many passes in which nothing woke at the margin, it is halved."""
# Each state lasts this long, so that all that it reads can come through registers.
_SETTLING = 8


class Outcome(enum.IntEnum):
    RUNNING, ARRIVED, LOG_IS_FULL, NEEDS_SERIES, FAILED, STOPPED = range(6)


class Control:
    """Takes the steps that ``golden.pacing.Pacer`` would, from ``starts`` until the ``outcome``.

    A pass reads one buffer and writes the other, so one that fails is simply taken again: with
    fewer steps or half the stride after a ``fault``, and with twice the margin if a cell ``spills``
    out of it. ``level`` says in which step that was. ``is_quiet`` says that no part is at work.

    Latency: about 20 clocks for each step of a pass. Widths: ``PROGRESS``.
    """

    def __init__(self, m: Module, design: JobDesign, job: Any) -> None:
        self.starts, self.stops, self.fault, self.spills, self.is_quiet = (
            Signal(name=x) for x in ("starts", "stops", "fault", "spills", "is_quiet")
        )
        self.begins, self.aborts, self.dumps = (
            Signal(name=x) for x in ("begins", "aborts", "dumps")
        )
        self.level, self.count = Signal(range(design.depth)), Signal(range(design.depth + 1))
        self.progress = now = Signal(PROGRESS)
        self.outcome, self.series = Signal(3, init=Outcome.STOPPED), Burst("series")
        self.margin = now.margin
        self.is_running = register(m, self.outcome == Outcome.RUNNING, "is_running")
        buffers = job.first_buffer, job.second_buffer
        self.source = register(m, Mux(now.is_flipped, *buffers[::-1]), "source")
        self.target = register(m, Mux(now.is_flipped, *buffers), "target")

        reach, most, calm = Signal(TIME_BITS), Signal.like(self.count), Signal(range(CALM_PASSES))
        stride = register(m, Cat(now.doublings == n for n in range(MOST_DOUBLINGS + 1)), "stride")
        below = register(m, stride - 1, "below_stride", len(stride))
        trial = register(
            m, times(below, STEPS_BETWEEN_TRIALS) | STEPS_BETWEEN_TRIALS - 1, "below_trial"
        )
        may_double = register(m, now.doublings < job.most_doublings, "may_double")
        is_trial = register(m, may_double & ((reach & trial) == 0), "is_trial")
        further = register(m, reach + stride, "further", TIME_BITS)
        overshoots = register(m, (further > job.end) | ((reach & below) != 0), "overshoots")
        has_arrived = register(m, reach >= job.until, "has_arrived")
        is_full = register(m, now.log > job.log_limit, "log_is_full")
        place = register(m, job.series_origin + now.done, "place", TIME_BITS)
        record = register(m, halved(place, now.doublings), "record")
        low, high = (
            register(m, x * job.record_words, "series_part") for x in (record[:14], record[14:])
        )
        offset = register(m, low + high.shift_left(14), "series_offset", ADDRESS_BITS)
        m.d.sync += self.series.address.eq(job.series + offset)

        has_series = register(m, job.record_words != 0, "has_series")

        is_stopping, has_spilt, sound = Signal(), Signal(), Signal.like(self.level)
        with m.If(self.stops):
            m.d.sync += [is_stopping.eq(1), self.aborts.eq(1)]
        with m.If((self.fault | self.spills) & ~self.aborts):
            m.d.sync += [self.aborts.eq(1), has_spilt.eq(self.spills), sound.eq(self.level)]
        settled = register(m, count_of(m, "settling", 1, range(_SETTLING)) == 0, "settled")
        m.d.sync += [self.begins.eq(0), self.dumps.eq(0)]

        def end(outcome: Outcome) -> None:
            m.d.sync += self.outcome.eq(outcome)
            m.next = "IDLE"

        with m.FSM(name="control"):
            with m.State("IDLE"), m.If(self.starts):
                m.d.sync += [now.eq(job.progress), self.outcome.eq(Outcome.RUNNING), calm.eq(0)]
                m.d.sync += [is_stopping.eq(0), reach.eq(job.progress.done)]
                m.next = "CLEAR"
            with m.State("CLEAR"), m.If(settled):
                m.d.sync += self.dumps.eq(1)
                m.next = "CLEARING"
            with m.State("CLEARING"), m.If(settled & self.is_quiet):
                m.next = "NEXT"
            with m.State("NEXT"), m.If(settled):
                m.d.sync += most.eq(job.depth)
                with m.If(has_arrived):
                    end(Outcome.ARRIVED)
                with m.Elif(is_full):
                    end(Outcome.LOG_IS_FULL)
                with m.Else():
                    m.d.sync += now.doublings.eq(now.doublings + is_trial)
                    m.next = "ALIGN"
            with m.State("ALIGN"), m.If(settled):
                m.d.sync += [self.count.eq(0), self.series.words.eq(0), self.aborts.eq(0)]
                with m.If(is_stopping):
                    end(Outcome.STOPPED)
                with m.Elif(overshoots):
                    m.d.sync += now.doublings.eq(now.doublings - 1)
                with m.Elif(now.doublings < job.least_doublings):
                    end(Outcome.NEEDS_SERIES)
                with m.Else():
                    m.next = "COUNT"
            with m.State("COUNT"), m.If(settled):
                is_enough = (self.count == most) | has_arrived | overshoots | is_trial
                with m.If(is_enough & (self.count != 0)):
                    m.next = "SERIES"
                with m.Else():
                    m.d.sync += [reach.eq(further), self.count.eq(self.count + 1)]
                    m.d.sync += self.series.words.eq(self.series.words + job.record_words)
            with m.State("SERIES"):
                m.d.comb += self.series.wanted.eq(has_series)
                with m.If(self.series.accepted | ~has_series):
                    m.d.sync += self.begins.eq(1)
                    m.next = "BEGUN"
            with m.State("BEGUN"), m.If(settled):
                m.next = "PASS"
            with m.State("PASS"), m.If(settled & self.is_quiet):
                m.d.sync += self.dumps.eq(1)
                m.next = "LOG"
            with m.State("LOG"), m.If(settled & self.is_quiet):
                with m.If(self.aborts):
                    m.d.sync += reach.eq(now.done)
                    m.next = "ALIGN"
                    with m.If(has_spilt):
                        wider = Mux(
                            now.margin == MOST_MARGIN, MOST_MARGIN, now.margin.shift_left(1)
                        )
                        m.d.sync += [now.margin.eq(wider), calm.eq(0)]
                    with m.Elif(sound != 0):
                        m.d.sync += most.eq(sound)
                    with m.Elif(now.doublings != 0):
                        m.d.sync += [now.doublings.eq(now.doublings - 1), most.eq(job.depth)]
                    with m.Elif(~is_stopping):
                        end(Outcome.FAILED)
                with m.Else():
                    m.d.sync += [now.done.eq(reach), now.is_flipped.eq(~now.is_flipped)]
                    m.d.sync += [now.log.eq(now.log + job.log_words), calm.eq(calm + 1)]
                    with m.If((calm == CALM_PASSES - 1) & (now.margin != LEAST_MARGIN)):
                        m.d.sync += now.margin.eq(now.margin[1:])
                    m.next = "NEXT"
