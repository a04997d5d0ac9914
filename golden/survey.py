"""Float runs that learn the ranges and the wave speed that a system's problem needs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats
from .coarsening import follow, rounded_up

# The most cells along an axis of a quick survey, in 1-D, 2-D and 3-D.
_QUICK_CELLS = (800, 48, 12)
_QUICK_STEPS = 4000
_CFL = 0.8
_MOST_KEPT_CELLS = 2**15


@dataclass(frozen=True)
class Survey:
    """The extremes of a system's state, or of all its states in a run.

    The names of the fields are stored in files, and so cannot change.
    """

    largest: Floats
    """The greatest size of each row."""
    least: Floats
    """The least value of each quantity that must be positive."""
    speed: float
    """The CFL number over ``dt / dx`` along x. In 1-D, that is the fastest wave's speed."""
    stiffness: float
    """The greatest rate at which the sources make a change grow or decay."""
    cells: Floats
    """A sample of the cells, by row, from which the parts of formulas get their widths."""
    room: float = 2
    """The factor by which those parts may exceed what the sample gives."""


@dataclass(frozen=True)
class Surveyor:
    """Follows a problem with a robust scheme, each step as long as its waves allow."""

    u0: Floats
    lengths: Sequence[float]
    """The domain's size along each axis, x first."""
    measure: Callable[[Floats], Survey]
    step: Callable[[Floats, float, float], Floats]
    """A function that steps a state on a grid of any size, given ``dt / dx`` along x and t."""
    cfl_per_ratio: Callable[[Floats, Survey], float]
    """A function that gives the CFL number over ``dt / dx``, with every limit on a step."""

    @np.errstate(all="ignore")
    def quick(self, duration: float, sample: Callable[[int], Floats]) -> Survey:
        """Follow a sample of the cells for a few thousand steps at most.

        It gives the first guess, which a spec's integers depend on wherever the guess holds. It
        can miss what a narrow feature grows into. ``sample`` takes the most cells along an axis.
        """
        seen, u = [self.measure(self.u0)], sample(_QUICK_CELLS[len(self.lengths) - 1])
        remaining = duration / self.lengths[0] * u.shape[-1]
        for _ in range(_QUICK_STEPS):
            time = duration - remaining * self.lengths[0] / u.shape[-1]
            u, ratio = self._longest_step(u, time, remaining, seen)
            if not ratio > 0:
                break
            remaining -= ratio
        return extremes(seen)

    @np.errstate(all="ignore")
    def full(self, duration: float) -> Survey:
        """Follow every cell, so that no feature is too narrow to be seen."""
        seen: list[Survey] = []

        def step(u: Floats, remaining: float) -> tuple[Floats, float]:
            time = duration - remaining * self.lengths[0]
            stepped, ratio = self._longest_step(u, time, remaining * u.shape[-1], seen)
            return stepped, ratio / u.shape[-1]

        follow(self.u0, len(self.lengths), duration / self.lengths[0], step)
        found = extremes(seen)
        largest = np.array([rounded_up(top) for top in found.largest])
        return replace(found, largest=largest, speed=rounded_up(found.speed, 7))

    def _longest_step(
        self, u: Floats, time: float, most: float, seen: list[Survey]
    ) -> tuple[Floats, float]:
        """Note the state. Return the next one, and the ``dt / dx`` of the step, up to ``most``."""
        seen.append(self.measure(u))
        cfl_per_ratio = self.cfl_per_ratio(u, seen[-1])
        ratio = min(_CFL / cfl_per_ratio if cfl_per_ratio else math.inf, most)
        return self.step(u, ratio, time), ratio


def extremes(seen: Sequence[Survey]) -> Survey:
    """Return the survey of all that some others saw."""
    stride = -(-sum(each.cells.shape[1] for each in seen) // _MOST_KEPT_CELLS)
    cells = np.hstack([each.cells for each in (*seen[::stride], seen[-1])])
    return Survey(
        np.nanmax([each.largest for each in seen], axis=0),
        np.nanmin([each.least for each in seen], axis=0),
        np.nanmax([each.speed for each in seen]),
        np.nanmax([each.stiffness for each in seen]),
        cells[:, np.isfinite(cells).all(axis=0)],
    )
