"""What is kept of water as it runs: its greatest depth, its arrival, and what its source adds."""

import itertools
import math
from typing import Any

import numpy as np

from .golden.arrays import Ints
from .laws.law import Basin
from .problems.problem import Problem

MOST_STEPS_UNREAD = 4
"""Readings that are further apart than this would leave stripes in the greatest depth."""
# Stopping a compiled run to read it costs as much as this many more cells would.
_CELLS_PER_STOP = 10_000
# About ten seconds of readings, counted in cells.
_MOST_READING = 2e8

# The threshold of arrival is about a share of the greatest change in depth, up to a depth in
# metres. Rain has a higher one, so that it times the water that gathers and not the first drops.
_USUAL_THRESHOLD, _RAIN_THRESHOLD = (0.01, 0.01), (0.1, 0.05)
# A source that feeds more than this share of the cells is taken for rain.
_RAINED_ON = 0.25
# Over this, a spec's gravity is a little more than a metre in the spec's own unit of length.
_LEAST_GRAVITY = 9.7
# Rounding alone moves a steady flow by fewer quanta than this.
_LEAST_THRESHOLD = 4
_SUPPLY_READINGS = 500


class Flood:
    """Reads a run's states, at most ``stride`` steps apart. The first row is the depth."""

    def __init__(self, problem: Problem, basin: Basin) -> None:
        self._basin, self._dt, self._steps = basin, problem.dt, problem.steps
        self._quantum = problem.lattice.parts[0].delta
        reading = problem.steps * (basin.bed.size + _CELLS_PER_STOP)
        self.stride = min(math.ceil(reading / _MOST_READING), MOST_STEPS_UNREAD)
        self.is_complete = True
        """False once more steps have gone unread than the record can bear."""
        self._deepest, self._last_step = problem.q0[0].copy(), 0
        supply = basin.supply(problem.q0) if basin.supply else np.zeros(())
        self._supplies = {0: supply.sum()} if basin.supply else {}
        share, metres = _RAIN_THRESHOLD if (supply > 0).mean() > _RAINED_ON else _USUAL_THRESHOLD
        greatest = metres * basin.gravity / _LEAST_GRAVITY
        self._arrivals = _Arrivals(problem.q0[0], self._quantum, share, greatest)

    def read(self, q: Ints, step: int) -> None:
        before, self._last_step = self._last_step, step
        self.is_complete &= step - before <= MOST_STEPS_UNREAD
        np.maximum(self._deepest, q[0], out=self._deepest)
        self._arrivals.read(q[0], step)
        old, new = (each * _SUPPLY_READINGS // self._steps for each in (before, step))
        if self._basin.supply and new > old:
            self._supplies[step] = self._basin.supply(q).sum()

    @property
    def supplied(self) -> int | None:
        """An estimate of the quanta that the source has added, from its rate."""
        if not (self._supplies and self.is_complete):
            return None
        return round(float(np.trapezoid([*self._supplies.values()], [*self._supplies])))

    def found(self) -> dict[str, Any]:
        """Return the fields of a ``Result``."""
        if not self.is_complete:
            return {"bed": self._basin.bed}
        threshold, steps = self._arrivals.found()
        return {
            "bed": self._basin.bed,
            "max_depth": self._deepest * self._quantum,
            "arrival_time": np.where(steps > 0, steps * self._dt, np.nan),
            "arrival_threshold": threshold,
        }


class _Arrivals:
    """The step at which each cell's depth first differs from its start by a threshold.

    The threshold follows a ``share`` of the greatest change, which is known only at the end. So
    each round number that it may yet become is timed, and dropped once the flood outgrows it.
    """

    def __init__(self, start: Ints, quantum: float, share: float, greatest: float) -> None:
        least = _LEAST_THRESHOLD * quantum
        decades = itertools.count(math.floor(math.log10(least)))
        rounds = (float(f"{digit}e{decade}") for decade in decades for digit in (1, 2, 5))
        candidates = (each for each in rounds if each >= least)
        thresholds = [next(candidates), *itertools.takewhile(lambda x: x <= greatest, candidates)]
        self._thresholds = {math.ceil(each / quantum): each for each in thresholds}
        """The candidates, by their size in quanta, least first."""
        self._start, self._share, self._first_steps = start, share, dict[int, Ints]()
        self._awaited = np.full(start.size, min(self._thresholds))
        """For each cell, the least candidate that it has yet to reach."""

    def read(self, depth: Ints, step: int) -> None:
        change = np.abs(depth - self._start).ravel()
        outgrown = self._share * change.max()
        for level, higher in itertools.pairwise(list(self._thresholds)):
            if higher <= outgrown:
                del self._thresholds[level]
                self._first_steps.pop(level, None)
        cells = np.flatnonzero(change >= self._awaited)
        if not cells.size:
            return
        change, awaited = change[cells], self._awaited[cells]
        for level in self._thresholds:
            self._steps_to(level)[cells[(awaited <= level) & (level <= change)]] = step
        levels = np.array([*self._thresholds, np.iinfo(np.int64).max])
        self._awaited[cells] = levels[np.searchsorted(levels, change, side="right")]

    def found(self) -> tuple[float, Ints]:
        """Return the threshold, and each cell's step, which is 0 if it was never reached."""
        level, threshold = next(iter(self._thresholds.items()))
        return threshold, self._steps_to(level).reshape(self._start.shape)

    def _steps_to(self, level: int) -> Ints:
        if level not in self._first_steps:
            self._first_steps[level] = np.zeros(self._start.size, np.int64)
        return self._first_steps[level]
