"""What every format is read as: points along each axis, and values that come in pieces."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Interval
from .gaps import undeclared_gaps

Window = tuple[slice, ...]
"""A range of points along each axis, with x last."""
Pieces = Iterator[tuple[Window, Floats]]
"""Parts of a window, each with its values. NaN marks a point with no data."""

PIECE = 1 << 20
"""About how many values are in memory at a time."""
NOISE_IN_CELLS = 1e-3
"""Sums of floats drift, and this much changes no result."""


@dataclass(frozen=True, eq=False)
class PointLine:
    """Rising ``points``, which are the centres of cells if they have an even ``step``.

    Uneven points are the corners of a line that is straight between them, and ends where they do.
    """

    points: Floats
    step: float | None
    descends: bool = False
    """Whether the file holds them from the highest down, as a map holds its rows."""

    @classmethod
    def of_cells(cls, corner: float, step: float, count: int) -> "PointLine":
        """Return ``count`` cells from the outer edge of the first. The step may be negative."""
        return cls(np.sort(corner + (np.arange(count) + 0.5) * step), abs(step), step < 0)

    @classmethod
    def over(cls, extent: Interval, count: int) -> "PointLine":
        return cls.of_cells(extent[0], (extent[1] - extent[0]) / count, count)

    @classmethod
    def through(cls, places: Floats, printed: Floats | None = None) -> "PointLine":
        """Return the line of two or more ordered places, which is even if they are, as printed."""
        points, descends = np.sort(places), bool(places[0] > places[-1])
        even, step = np.linspace(points[0], points[-1], points.size, retstep=True)
        printed = points if printed is None else printed
        rounding = rounding_of(printed, printed).max() * (printed != printed.round()).any()
        # The ends are rounded too, and they move the even points.
        if np.abs(points - even).max() > min(2 * rounding + NOISE_IN_CELLS * step, 0.2 * step):
            return cls(points, None, descends)
        return cls(even, float(step), descends)

    @property
    def count(self) -> int:
        return self.points.size

    @cached_property
    def edges(self) -> Floats:
        """The bounds of the stretch that is nearest to each point."""
        points, half = self.points, (self.step or 0) / 2
        return np.r_[points[0] - half, (points[:-1] + points[1:]) / 2, points[-1] + half]

    @property
    def extent(self) -> Interval:
        """The two ends, without the last digits that arithmetic has left on them."""
        decimals = 9 - int(np.floor(np.log10(self.cell_size)))
        low, high = (round(float(end), decimals) + 0.0 for end in self.edges[[0, -1]])
        return low, high

    @property
    def cell_size(self) -> float:
        """The step or, for uneven points, one that gives no fewer cells than there are points."""
        spread = np.ptp(self.points) / self.count
        return self.step or float(min(np.median(np.diff(self.points)), spread))

    def stretched(self, factor: float) -> "PointLine":
        return replace(self, points=self.points * factor, step=self.step and self.step * factor)

    def in_file(self, span: slice) -> slice:
        """Return a range of points as the file counts them, or the reverse."""
        return slice(self.count - span.stop, self.count - span.start) if self.descends else span


def can_hold(corner: float, step: float) -> bool:
    """Return whether floats can tell such cells apart, and add them up."""
    return 1e-12 * abs(corner) < abs(step) < 1e30


def rounding_of(values: Floats, distinct: Floats) -> Floats:
    """Return how far each number may be from the one that was printed, or kept in 32 bits.

    A format keeps either so many decimals or so many digits, which the longest numbers show.
    """

    def powers(numbers: Floats) -> Floats:
        return 10 ** np.floor(np.log10(np.maximum(np.abs(numbers), 1e-300)))

    def last_place(numbers: Floats) -> float:
        whole = (n for n in range(8) if np.allclose(numbers.round(n), numbers, 1e-14, 0))
        return 10.0 ** -next(whole, 15)

    some = distinct[:: distinct.size // 4096 + 1]
    digits = np.minimum(powers(values) * last_place(some / powers(some)), 1)
    return np.maximum(last_place(some), digits) / 2 + 2.0**-23 * np.abs(some).max()


@dataclass(frozen=True, eq=False)
class MapRaster:
    """A field on points of its own. ``lines`` has x first, if it has any coordinates."""

    lines: tuple[PointLine, ...]
    read: Callable[[Window], Pieces]
    """It counts points as the file does."""
    crs: Any = None
    unit: str = ""
    """That of the values, as the file writes it."""
    is_downward: bool = False
    is_angular: bool = False
    """Whether the file calls its coordinates longitudes and latitudes."""
    is_measured: bool = False
    """Whether its coordinates had a unit of their own, which has been applied."""
    is_own: bool = False
    """Whether the spec was found to be in the file's units, and not in SI."""
    declares_gaps: bool = False
    is_table: bool = False

    @classmethod
    def of_array(cls, lines: tuple[PointLine, ...], values: Floats, **facts: Any) -> "MapRaster":
        return cls(lines, lambda window: iter([(window, values[window])]), is_table=True, **facts)

    def pieces(self, window: Window, is_terrain: bool) -> Pieces:
        """Yield a window's values with each axis rising, and with NaN for undeclared gaps too."""
        lines = self.lines[::-1]
        for part, values in self.read(tuple(map(PointLine.in_file, lines, window))):
            gaps = np.isinf(values) if self.declares_gaps else undeclared_gaps(values, is_terrain)
            turned = tuple(n for n, line in enumerate(lines) if line.descends)
            values = np.flip(np.where(gaps, np.nan, values), turned)
            yield tuple(map(PointLine.in_file, lines, part)), values

    def whole(self) -> Floats:
        """Return the values of a file with no coordinates."""
        return np.atleast_1d(next(self.read(()))[1])


def tiles(window: Window, block: tuple[int, ...], most: float = 1) -> Iterator[Window]:
    """Cut a window into ``most`` times a piece, in whole blocks so that each is unpacked once."""
    (height, width), room = (1, *block)[-2:], max(int(PIECE * most), 1)
    if height * width > 16 * room:
        height = max(1, room // width)
    width *= max(
        1, min(room // (height * width), (window[-1].stop - window[-1].start) // width + 1)
    )
    sizes = max(1, room // (height * width)) * height, width
    return itertools.product(*map(_cut, window, sizes[-len(window) :]))


def _cut(span: slice, size: int) -> list[slice]:
    starts = range(span.start - span.start % size, span.stop, size)
    return [slice(max(start, span.start), min(start + size, span.stop)) for start in starts]
