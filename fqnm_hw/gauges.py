"""Time series at the points of ``output.gauges``."""

from collections.abc import Mapping

import numpy as np

from .golden.arrays import Floats, Ints
from .golden.errors import InputError
from .problems.problem import Problem
from .spec.schema import Grid

_MOST_VALUES = 100_000_000
# A checkpoint that does not list the steps of its readings has this many even intervals.
_UNLISTED_INTERVALS = 2000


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
    """Each gauge reads the cell that holds its point, at the start and after every step.

    A wave may pass a cell in a few steps, so fewer readings could alias it. A run that goes on from
    a result keeps the readings of that, if its gauges are the same.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, points = problem, problem.spec.output.gauges
        self._names = tuple(points)
        self.cells = tuple(_cell_of(point, problem.spec.grid) for point in points.values())
        """Each gauge's index in a row of the state."""
        self.index = tuple(np.transpose(self.cells))
        """The same, as one index that picks them all."""
        shape = len(problem.lattice.visible.parts), len(points)
        if (values := problem.steps * shape[0] * shape[1]) > _MOST_VALUES:
            too_many = f"{values:,} readings are over the limit of {_MOST_VALUES:,}"
            raise InputError("output.gauges", too_many, "Use fewer gauges, or end sooner")
        self._keep(np.zeros(0, int), np.zeros((0, *shape), np.int64), problem.first_step)
        result = problem.earlier and problem.earlier.result
        if result is None or result.gauges is None or result.gauge_times is None:
            return
        if (result.gauge_names, result._setting.gauge_cells) == (self._names, self.cells):
            levels = np.transpose(result.gauges) / np.reshape(result.delta, (-1, 1))
            self._keep((result.gauge_times / result.dt).round(), levels.round(), result.steps)

    def _keep(self, steps: Ints | Floats, readings: Ints | Floats, until: int) -> None:
        """Take over some readings before step ``until``, and make room for those from there on."""
        later = np.arange(until, self._problem.steps + 1 if self._names else until)
        self._steps = np.append(steps[steps < until], later).astype(np.int64)
        self._readings = np.zeros((len(self._steps), *readings.shape[1:]), np.int64)
        self._readings[: len(self._steps) - len(later)] = readings[steps < until]

    def at(self, step: int) -> Ints:
        """Return where the integers of a step's reading go, indexed ``[row][gauge]``."""
        return self._readings[step - self._problem.steps - 1]

    def read(self, q: Ints, step: int) -> None:
        """Record each gauge's cell of the state ``q`` after ``step`` steps."""
        if self._names:
            rows = self._problem.lattice.visible.rows(self._problem.shown(q))
            self.at(step)[...] = rows[:, *self.index]

    def arrays(self, done: int) -> dict[str, Ints]:
        """Return what has been read in ``done`` steps, for ``restore``."""
        taken = self._steps <= done
        return {"gauges": self._readings[taken], "gauges_steps": self._steps[taken]}

    def restore(self, arrays: Mapping[str, Ints], done: int) -> None:
        """Go on after step ``done``, from the readings that ``arrays`` returned."""
        if (steps := arrays.get("gauges_steps")) is None:
            first, even = (
                self._problem.first_step,
                evenly_spaced(self._problem.steps, _UNLISTED_INTERVALS),
            )
            steps = np.union1d(self._steps[self._steps <= first], even[even > first])
        if self._names:
            self._keep(steps, arrays["gauges"], done + 1)

    def found(self) -> tuple[tuple[str, ...], Floats, Floats] | tuple[None, None, None]:
        """Return the names, the times, and the real values, indexed ``[gauge][row][time]``."""
        if not self._names:
            return None, None, None
        quanta = np.reshape(self._problem.lattice.visible.delta, (-1, 1)).astype(np.float64)
        return (
            self._names,
            self._steps.astype(np.float64) * self._problem.dt,
            np.transpose(self._readings) * quanta,
        )
