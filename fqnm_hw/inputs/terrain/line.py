"""The points of a file along one axis."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fqnm_hw.golden.arrays import Floats

# Sums of floats drift, and many tools keep coordinates in single precision.
_NOISE_IN_CELLS = 1e-3
_SINGLE_PRECISION = 2.0**-23
# However few digits were printed, points that stray further than this are unevenly spaced.
_MOST_IN_CELLS = 0.2


@dataclass(frozen=True, eq=False)
class PointLine:
    """Rising ``points``, which are the centres of cells if they have an even ``step``.

    Uneven points are the corners of a line that is straight between them, and ends where they do.
    """

    points: Floats
    step: float | None
    descends: bool = False
    """Whether the file holds them from the highest down, as a map holds its rows."""
    tolerance: float = 0.0
    """How far a point may be from the one that was meant."""

    @classmethod
    def of_cells(cls, corner: float, step: float, count: int) -> "PointLine":
        """Return ``count`` cells from the outer edge of the first. The step may be negative."""
        points = corner + (np.arange(count) + 0.5) * step
        return cls(np.sort(points), abs(step), step < 0)

    @staticmethod
    def can_hold(corner: float, step: float) -> bool:
        """Return whether floats can tell such cells apart, and add them up."""
        return 1e-12 * abs(corner) < abs(step) < 1e30

    @classmethod
    def through(cls, places: Floats, rounding: float = 0.0) -> "PointLine":
        """Return the line of two or more ordered places, each printed to within ``rounding``."""
        points, descends = np.sort(places), bool(places[0] > places[-1])
        even, step = np.linspace(points[0], points[-1], points.size, retstep=True)
        noise = _NOISE_IN_CELLS * step + _SINGLE_PRECISION * np.abs(points).max()
        # The ends are rounded too, and they move the even points.
        strays = np.abs(points - even).max()
        if strays > min(2 * rounding + noise, _MOST_IN_CELLS * step):
            return cls(points, None, descends)
        return cls(even, float(step), descends, float(2 * strays))

    @property
    def count(self) -> int:
        return self.points.size

    @cached_property
    def edges(self) -> Floats:
        """The bounds of the stretch that is nearest to each point."""
        points, half = self.points, (self.step or 0) / 2
        middles = (points[:-1] + points[1:]) / 2
        return np.concatenate([[points[0] - half], middles, [points[-1] + half]])

    @property
    def extent(self) -> tuple[float, float]:
        """The two ends, without the last digits that arithmetic has left on them."""
        decimals = 9 - int(np.floor(np.log10(self.cell_size)))
        low, high = (round(float(end), decimals) + 0.0 for end in self.edges[[0, -1]])
        return low, high

    @property
    def cell_size(self) -> float:
        """The step or, for uneven points, one that gives no fewer cells than there are points."""
        if self.step:
            return self.step
        return float(min(np.median(np.diff(self.points)), np.ptp(self.points) / self.count))

    def stretched(self, factor: float, origin: float = 0.0) -> "PointLine":
        """Return the same points, measured from ``origin`` and in another unit."""
        return replace(
            self,
            points=(self.points - origin) * factor,
            step=self.step and self.step * factor,
            tolerance=self.tolerance * factor,
        )
