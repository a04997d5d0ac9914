"""Time series at the points of ``output.gauges``."""

import numpy as np

from .golden.arrays import Floats, Ints
from .problems.problem import Problem
from .spec.schema import Grid

# Each reading stops a compiled run, and more of them would not show in a plot.
_MOST_INTERVALS = 2000


def evenly_spaced(steps: int, intervals: int) -> Ints:
    """Return the steps that cut a run into equal intervals, as nearly as whole steps can."""
    return np.unique(np.linspace(0, steps, min(intervals, steps) + 1).round().astype(int))


def _cell_of(point: tuple[float, ...], grid: Grid) -> tuple[int, ...]:
    """Return the index, ``[z][y][x]``, of the cell that holds a point whose x comes first."""
    along = zip(point, grid.extents, grid.counts, strict=True)
    # A point on a face belongs to the cell above it, whatever the rounding of its place.
    cells = [int(min((x - low) / (high - low) * n + 1e-9, n - 1)) for x, (low, high), n in along]
    return tuple(cells[::-1])


class Gauges:
    """Each gauge reads the cell that holds its point, after each of ``steps``.

    A run that goes on from a result keeps the readings of that, if its gauges are the same.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, points = problem, problem.spec.output.gauges
        self._names = tuple(points)
        self.cells = tuple(_cell_of(point, problem.spec.grid) for point in points.values())
        """Each gauge's index in a row of the state."""
        earlier, first = self._earlier_readings(), problem.first_step
        every = evenly_spaced(problem.steps, _MOST_INTERVALS).tolist() if points else []
        steps = sorted({*earlier, *(max(step, first) for step in every)})
        self.steps = {step: number for number, step in enumerate(steps)}
        """The number of each reading, by its step."""
        shape = len(steps), len(problem.lattice.visible.parts), len(points)
        self.readings = np.zeros(shape, np.int64)
        """The integers, indexed ``[reading][row][gauge]``."""
        for step, rows in earlier.items():
            self.readings[self.steps[step]] = rows

    def _earlier_readings(self) -> dict[int, Ints]:
        result = self._problem.earlier and self._problem.earlier.result
        if result is None or result.gauges is None or result.gauge_times is None:
            return {}
        if (result.gauge_names, result._setting.gauge_cells) != (self._names, self.cells):
            return {}
        steps = (result.gauge_times / result.dt).round().astype(int).tolist()
        levels = np.transpose(result.gauges) / np.reshape(result.delta, (-1, 1))
        return dict(zip(steps, levels.round().astype(np.int64), strict=True))

    def read(self, q: Ints, step: int) -> None:
        """Record each gauge's cell of the state ``q``, if a reading is due at this ``step``."""
        if step in self.steps:
            rows = self._problem.lattice.visible.rows(self._problem.shown(q))
            self.readings[self.steps[step]] = rows[:, *np.transpose(self.cells)]

    def found(self) -> tuple[tuple[str, ...], Floats, Floats] | tuple[None, None, None]:
        """Return the names, the times, and the real values, indexed ``[gauge][row][time]``."""
        if not self._names:
            return None, None, None
        quanta = np.reshape(self._problem.lattice.visible.delta, (-1, 1)).astype(np.float64)
        times = self._problem.dt * np.array(sorted(self.steps))
        return self._names, times, np.transpose(self.readings) * quanta
