"""Time series at the points of ``output.gauges``."""

import numpy as np

from .golden.arrays import Floats, Ints
from .problems.problem import Problem

# Each reading stops a compiled run, and more of them would not show in a plot.
_MOST_INTERVALS = 2000


def evenly_spaced(steps: int, intervals: int) -> Ints:
    """Return the steps that cut a run into equal intervals, as nearly as whole steps can."""
    return np.unique(np.linspace(0, steps, min(intervals, steps) + 1).round().astype(int))


class Gauges:
    """Each gauge reads the cell that holds its point, after each of ``steps``."""

    def __init__(self, problem: Problem) -> None:
        self._problem, points, grid = problem, problem.spec.output.gauges, problem.spec.grid
        self._names = tuple(points)
        steps = evenly_spaced(problem.steps, _MOST_INTERVALS).tolist() if points else []
        self.steps = {step: number for number, step in enumerate(steps)}
        """The number of each reading, by its step."""
        shape = len(steps), len(problem.lattice.visible.parts), len(points)
        self.readings = np.zeros(shape, np.int64)
        """The integers, indexed ``[reading][row][gauge]``."""
        places = np.reshape(list(points.values()), (-1, len(grid.counts))).T
        along = zip(places, grid.extents, grid.counts, strict=True)
        # A point on a face belongs to the cell above it, whatever the rounding of its place.
        cells = ((x - low) / (high - low) * n + 1e-9 for x, (low, high), n in along)
        self._cells = [
            np.minimum(x, n - 1).astype(int) for x, n in zip(cells, grid.counts, strict=True)
        ]

    @property
    def cells(self) -> tuple[tuple[int, ...], ...]:
        """Each gauge's index in a row of the state."""
        return tuple(map(tuple, np.transpose(self._cells[::-1]).tolist()))

    def read(self, q: Ints, step: int) -> None:
        if step in self.steps:
            rows = self._problem.lattice.visible.rows(self._problem.shown(q))
            self.readings[self.steps[step]] = rows[:, *self._cells[::-1]]

    def found(self) -> tuple[tuple[str, ...], Floats, Floats] | tuple[None, None, None]:
        """Return the names, the times, and the real values, indexed ``[gauge][row][time]``."""
        if not self._names:
            return None, None, None
        quanta = np.reshape(self._problem.lattice.visible.delta, (-1, 1)).astype(np.float64)
        times = self._problem.dt * np.array(sorted(self.steps))
        return self._names, times, np.transpose(self.readings) * quanta
