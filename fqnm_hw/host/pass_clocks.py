"""A model of the clocks that a job machine's pass takes."""

import numpy as np

from ..golden.arrays import Floats, Ints
from ..rtl_gen.board.boards import FpgaBoard
from ..rtl_gen.fixed.schedule import Schedule
from ..rtl_gen.job.machine import JobMachine
from ..rtl_gen.job.planner import LEAST_RESERVE
from ..rtl_gen.job.ring import LEAST_ROW_CLOCKS, ROW_GAP, ring_cells
from .job import Job

# These clocks are counted in simulation.
_AROUND_A_SWEEP, _AROUND_THE_RING = 5, 18
_BURST_CLOCKS, _ROW_CLOCKS, _LIST_CLOCKS, _TERM_CLOCKS = 9, 9, 4, 8
_PASS_CLOCKS, _STEP_CLOCKS = 180, 8
# The parts wait for each other now and then, the more if they are level. So they add as this norm.
_OVERLAP = 10


class PassClocks:
    """A pass is held back by the datapath, the time round the ring, the memory, or the taps."""

    def __init__(self, job: Job, board: FpgaBoard) -> None:
        assert board.dram
        design, self._job, self._word_clocks = job.design, job, board.dram.word_clocks
        self._known: dict[tuple[bytes, int], float] = {}
        if design.shares:
            self._beat, self._flushing = JobMachine(design).shared_beat()
            return
        faces = [Schedule(x.graph, "face", design.policy).latency for x in design.rule.faces]
        self._latency = _AROUND_THE_RING
        for sweep in design.rule.sweeps:
            self._latency += Schedule(sweep.cell, "cell", design.policy).latency + _AROUND_A_SWEEP
            self._latency += max([0, *(faces[axis] for axis in sweep.axes)])

    def __call__(self, rows: tuple[Ints, Ints] | None, count: int, margin: int = 0) -> float:
        """Return those of ``count`` steps, on each row from a first cell to an end, or on all."""
        if (key := (np.array(rows or ()).tobytes(), count)) not in self._known:
            clocks = self._shared_clocks if self._job.design.shares else self._clocks
            self._known[key] = clocks(rows, count, margin)
        return self._known[key]

    def _shared_clocks(self, rows: tuple[Ints, Ints] | None, count: int, margin: int) -> float:
        """A row is written between its own beats and the next row's, which is read meanwhile."""
        job, (first, end) = self._job, self._spans(rows, count)
        kept = np.maximum(end - first, 0)[:, -1]
        words = kept.sum() * job.design.planes[0] + job.record_words + job.log_words
        between = kept.size * (2 * margin + _ROW_CLOCKS) + words * self._word_clocks
        beats = self._beats(first, end, self._flushing, 0).sum()
        return float(beats * self._beat + between + _PASS_CLOCKS)

    def _clocks(self, rows: tuple[Ints, Ints] | None, count: int, margin: int) -> float:
        job, design, latency = self._job, self._job.design, self._latency
        first, end = self._spans(rows, count)
        cells, (written, steady) = np.maximum(end - first, 0), design.planes
        read, kept = cells[:, 0], cells[:, -1]
        reads, trailing = (read > 0).sum(axis=1), read.any(axis=1) * count * design.lag

        beats = self._beats(first, end) + trailing * count * LEAST_ROW_CLOCKS
        at_once = ring_cells(design) // np.maximum(read, LEAST_RESERVE)
        rounds = ((read > 0) / at_once).sum(axis=1) + trailing / at_once.min(axis=1)
        words = read.sum(axis=1) * (written + steady) + kept.sum(axis=1) * written
        bursts = reads * (1 + bool(steady)) + (kept > 0).sum(axis=1)
        memory = words * self._word_clocks + bursts * _BURST_CLOCKS
        memory += (read == 0).sum(axis=1) * (2 * margin + _ROW_CLOCKS)
        adder = count * self._adder_clocks(first[:, -1], end[:, -1])
        limits = np.array([np.maximum(beats, rounds * count * latency), memory, adder])
        # In one dimension a strip is one row, so many are under way at once.
        streaming = np.linalg.norm(limits if design.lag else limits.sum(axis=1), _OVERLAP, axis=0)

        # The first row must be read before any step, and the last must take all of its steps.
        longest = read.max()
        alone = count * max(latency - max(longest, latency / at_once.min()), 0) + latency
        words = longest * (2 * written + steady) + count * job.record_words + job.log_words
        fixed = _PASS_CLOCKS + count * _STEP_CLOCKS
        return float(np.sum(streaming) + alone + words * self._word_clocks + fixed)

    def _spans(self, rows: tuple[Ints, Ints] | None, count: int) -> tuple[Ints, Ints]:
        """Return the first and the end of the cells, by strip, level and row.

        The last level is what is written.
        """
        job, design = self._job, self._job.design
        (first_x, end_x, strip), wraps = job.strips(), design.periodic[0]
        height = job.shape[0] + 2 * job.halo * design.periodic[1] if design.lag else 1
        first, end = rows or (np.full(height, first_x), np.full(height, end_x))
        starts = np.arange(first_x, max(end_x - 2 * job.halo, first_x + 1), strip - 2 * job.halo)
        x0, insets = (
            starts[:, None, None],
            np.c_[[*design.rule.reach * np.arange(count), job.halo]],
        )
        low = x0 + insets * ((x0 > first_x) | wraps)
        high = np.minimum(x0 + strip, end_x) - insets * ((x0 + strip < end_x) | wraps)
        return np.maximum(first, low), np.minimum(end, high)

    def _beats(
        self, first: Ints, end: Ints, gap: int = ROW_GAP, least: int = LEAST_ROW_CLOCKS
    ) -> Ints:
        """Return each strip's. A row's beats cover its own cells and those of the row it gives."""
        lag, far = self._job.design.lag, 2**30
        pads, height = ((0, 0), (0, 0), (lag, lag)), first.shape[-1] + lag
        is_there = first < end
        first = np.pad(np.where(is_there, first, far), pads, constant_values=far)
        end = np.pad(np.where(is_there, end, -far), pads, constant_values=-far)
        last = np.maximum(end[..., :height], end[..., lag:])
        swept = last - np.minimum(first[..., :height], first[..., lag:])
        beats = np.where(swept > 0, np.maximum(swept + gap, least), 0)
        return beats[:, :-1].sum(axis=(1, 2))

    def _adder_clocks(self, first: Ints, end: Ints) -> Floats:
        """Return each strip's, for one step. Rows of a halo are taken to have terms too."""
        job, width = self._job, self._job.shape[-1]
        terms = np.atleast_2d(job.term_counts)
        before = np.cumsum(
            np.pad(terms * _TERM_CLOCKS + (terms > 0) * _LIST_CLOCKS, [(0, 0), (1, 0)]), 1
        )
        y, ends = np.arange(first.shape[1]) % len(terms), np.clip([first, end], 0, width)
        tallies = (job.tallies * _TERM_CLOCKS + _LIST_CLOCKS) * bool(job.tallies)
        return ((before[y, ends[1]] - before[y, ends[0]] + tallies) * (first < end)).sum(axis=1)
