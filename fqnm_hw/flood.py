"""Record a flood as it runs: its greatest depth, its arrival time, and what its source adds."""

import copy
import itertools
import math
from collections.abc import Mapping
from typing import Any, Self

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
# A spec's gravity divided by this is a little more than a metre, in the spec's unit of length.
_LEAST_GRAVITY = 9.7
# Rounding alone moves a steady flow by fewer quanta than this.
_LEAST_THRESHOLD = 4
_SUPPLY_READINGS = 500


class Flood:
    """The flood maps of a run of water, and the volume that its source adds.

    The run should call ``read`` at most ``stride`` steps apart. The *supply* is the quanta of water
    that the source adds in one step.
    """

    def __init__(self, problem: Problem, basin: Basin) -> None:
        self._basin, self._dt, self._steps = basin, problem.dt, problem.steps
        self._quantum = problem.lattice.parts[0].delta
        reading = problem.steps * (basin.bed.size + _CELLS_PER_STOP)
        self.stride = min(math.ceil(reading / _MOST_READING), MOST_STEPS_UNREAD)
        self.is_complete = True
        """False once two readings are more than ``MOST_STEPS_UNREAD`` steps apart."""
        supply = basin.supply(problem.q0) if basin.supply else np.zeros(())
        self.supplies = {0: float(supply.sum())} if basin.supply else {}
        """The quanta that the source adds in a step, at some of the steps."""
        share, metres = _RAIN_THRESHOLD if (supply > 0).mean() > _RAINED_ON else _USUAL_THRESHOLD
        self._thresholds = _thresholds(self._quantum, metres * basin.gravity / _LEAST_GRAVITY)
        self.maps = Maps(problem.q0[0], list(self._thresholds), share)

    def read(self, q: Ints, before: int, step: int) -> None:
        """Read a whole state, whose first row is the depth. The last reading was at ``before``."""
        self.is_complete &= step - before <= MOST_STEPS_UNREAD
        self.maps.read(q[0], step)
        if self._basin.supply and self.reads_supply(before, step):
            self.supplies[step] = float(self._basin.supply(q).sum())

    def reads_supply(self, before: int, step: int) -> bool:
        """Whether the supply is due to be read at ``step``, after a last reading at ``before``."""
        old, new = (each * _SUPPLY_READINGS // self._steps for each in (before, step))
        return bool(self.supplies) and new > old

    @property
    def supplied(self) -> int | None:
        """An estimate of the quanta that the source has added, from its rate."""
        if not (self.supplies and self.is_complete):
            return None
        steps, rates = zip(*sorted(self.supplies.items()), strict=True)
        return round(float(np.trapezoid(rates, steps)))

    def found(self) -> dict[str, Any]:
        """Return the fields of a ``Result``."""
        if not self.is_complete:
            return {"bed": self._basin.bed}
        level = self.maps.levels[0]
        steps = self.maps.steps_to(level)
        return {
            "bed": self._basin.bed,
            "maps": {
                "max_depth": self.maps.deepest * self._quantum,
                "arrival_time": np.where(steps > 0, steps * self._dt, np.nan),
            },
            "arrival_threshold": self._thresholds[level],
        }


def _thresholds(quantum: float, greatest: float) -> dict[int, float]:
    """Return the round numbers that may be the threshold, by their size in quanta, least first."""
    least = _LEAST_THRESHOLD * quantum
    decades = itertools.count(math.floor(math.log10(least)))
    rounds = (float(f"{digit}e{decade}") for decade in decades for digit in (1, 2, 5))
    candidates = (each for each in rounds if each >= least)
    thresholds = [next(candidates), *itertools.takewhile(lambda x: x <= greatest, candidates)]
    return {math.ceil(each / quantum): each for each in thresholds}


class Maps:
    """Each cell's greatest depth, and when its depth first differs from its start by a threshold.

    The threshold follows a ``share`` of the greatest change, which is known only at the end. So
    each of the ``levels`` that it may yet become is timed, and dropped once the flood outgrows it.
    A part of the grid drops no level that the whole would keep, so parts can be read on their own.
    """

    def __init__(self, start: Ints, levels: list[int], share: float) -> None:
        self._start, self.levels, self._share = start, levels, share
        self.deepest, self._first_steps = start.copy(), dict[int, Ints]()
        self._awaited = np.full(start.shape, levels[0])
        """For each cell, the least level that it has yet to reach."""

    def read(self, depth: Ints, step: int) -> None:
        """Update the maps with the depths, in quanta, after ``step`` steps."""
        np.maximum(self.deepest, depth, out=self.deepest)
        change = (depth - self._start).ravel()
        np.abs(change, out=change)
        outgrown = self._share * change.max()
        self._drop_below(max(x for x in self.levels if x <= outgrown or x == self.levels[0]))
        cells = np.flatnonzero(change >= self._awaited.ravel())
        if not cells.size:
            return
        change, awaited = change[cells], self._awaited.take(cells)
        for level in self.levels:
            self.steps_to(level).put(cells[(awaited <= level) & (level <= change)], step)
        levels = np.array([*self.levels, np.iinfo(np.int64).max])
        self._awaited.put(cells, levels[np.searchsorted(levels, change, side="right")])

    def steps_to(self, level: int) -> Ints:
        """Return the step at which each cell reached a level, or 0 if it has not."""
        if level not in self._first_steps:
            self._first_steps[level] = np.zeros(self._start.shape, np.int64)
        return self._first_steps[level]

    def part(self, index: tuple[slice, ...] = ()) -> Self:
        """Return a copy of the maps of some cells, or of all."""
        part = copy.copy(self)
        part._start = self._start[index]
        part.deepest, part._awaited = self.deepest[index].copy(), self._awaited[index].copy()
        part._first_steps = {k: steps[index].copy() for k, steps in self._first_steps.items()}
        return part

    def arrays(self) -> dict[str, Ints]:
        """Return all that has been read, for ``restore``."""
        found = {f"steps_to_{level}": steps for level, steps in self._first_steps.items()}
        least = np.array(self.levels[0])
        return found | {"least_level": least, "deepest": self.deepest, "awaited": self._awaited}

    def restore(self, arrays: Mapping[str, Ints], index: tuple[slice, ...] = ()) -> None:
        """Take in the later ``arrays`` of some cells, or of all."""
        self._drop_below(int(arrays["least_level"]))
        self.deepest[index], self._awaited[index] = arrays["deepest"], arrays["awaited"]
        for level in self.levels:
            if f"steps_to_{level}" in arrays:
                self.steps_to(level)[index] = arrays[f"steps_to_{level}"]

    def _drop_below(self, least: int) -> None:
        self.levels = [level for level in self.levels if level >= least]
        self._first_steps = {k: steps for k, steps in self._first_steps.items() if k >= least}
