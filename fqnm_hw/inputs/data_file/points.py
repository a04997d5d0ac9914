"""The points along one axis: the grid's cell centres, and those that a file's column gives."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fqnm_hw.golden.arrays import Floats, Ints
from fqnm_hw.golden.boundary import AXES

from .notation import TextColumn

# Sums of floats drift, and a thousandth of a cell changes no result.
_NOISE_IN_CELLS = 1e-3
# Many tools keep coordinates in single precision, and print them with more digits than that has.
_SINGLE_PRECISION = 2.0**-23
# However few digits were printed, a point on a cell's face is not at its centre.
_NEARLY_HALF = 0.499


@dataclass(frozen=True)
class GridAxis:
    """One axis of a grid. Without an ``extent``, only its number of cells is known."""

    name: str
    cells: int
    extent: tuple[float, float] | None

    @property
    def centres(self) -> Floats:
        low, high = self.extent or (-0.5, self.cells - 0.5)
        return low + (np.arange(self.cells) + 0.5) * (high - low) / self.cells

    def has_centres_at(self, column: TextColumn, cells: Ints, most: float = _NEARLY_HALF) -> bool:
        """Whether each number is the centre of its cell, as printed, and within ``most`` cells."""
        if self.extent is None:
            return False
        low, high = self.extent
        size = (high - low) / self.cells
        noise = _NOISE_IN_CELLS * size + _SINGLE_PRECISION * max(abs(low), abs(high))
        allowed = np.minimum(column.rounding + noise, most * size)
        return bool((np.abs(column.values - self.centres[cells]) <= allowed).all())

    def cells_of(self, column: TextColumn) -> Ints | None:
        """The cell that each number is the centre of, or None unless all are centres."""
        centres = self.centres
        nearest = np.searchsorted(centres[:-1] + np.diff(centres) / 2, column.values)
        return nearest if self.has_centres_at(column, nearest) else None


def grid_axes(
    shape: tuple[int, ...], extents: Sequence[tuple[float, float]] | None
) -> list[GridAxis]:
    """The axes of a grid whose ``shape`` is indexed ``[z][y][x]``, with x first."""
    ends = [(low, high) for low, high in extents] if extents else [None] * len(shape)
    return [GridAxis(AXES[n], cells, ends[n]) for n, cells in enumerate(shape[::-1])]


@dataclass(frozen=True, eq=False)
class Points:
    """The distinct points that a numeric ``column`` gives along a grid's ``axis``.

    ``may_count`` is true unless the heading says that these are positions, so that whole numbers
    from 0 or 1 may be the numbers of the cells.
    """

    column: TextColumn
    axis: GridAxis
    may_count: bool

    @cached_property
    def grid_cells(self) -> Ints | None:
        """The cell that each row is the centre of, or None unless all are centres."""
        return self.axis.cells_of(self.column)

    @cached_property
    def ranks(self) -> Ints:
        """For each row, the place of its point among the distinct points, from the lowest."""
        if self.grid_cells is not None:
            return np.unique(self.grid_cells, return_inverse=True)[1]
        distinct, ranks = np.unique(self.column.values, return_inverse=True)
        if distinct.size <= self.axis.cells:
            return ranks
        # One point may have been computed anew for each row, and differ in its last digits.
        is_new = np.diff(distinct) > _NOISE_IN_CELLS * np.ptp(distinct) / distinct.size
        return np.concatenate([[0], np.cumsum(is_new)])[ranks]

    @cached_property
    def places(self) -> Floats:
        """The distinct points, rising."""
        return self.column.values[np.unique(self.ranks, return_index=True)[1]]

    @property
    def count(self) -> int:
        return self.places.size

    @property
    def are_cell_numbers(self) -> bool:
        first = self.places[0]
        is_run = first in (0, 1) and np.array_equal(self.places, first + np.arange(self.count))
        return self.may_count and is_run

    @property
    def are_the_grids(self) -> bool:
        """Whether they are all of the axis's cells, and no others, by centre or by number."""
        is_on_grid = self.are_cell_numbers or self.grid_cells is not None
        return self.count == self.axis.cells and is_on_grid

    @cached_property
    def fitting_extent(self) -> tuple[float, float] | None:
        """The roundest domain that has these points as its centres, or None if they are uneven."""
        if self.count == 1:
            return self.axis.extent or (0, 1)
        first, last = self.places[0], self.places[-1]
        # The line through all the points is less disturbed by their rounding than its ends are.
        step, start = np.polyfit(np.arange(self.count), self.places - first, 1)
        lines = (first, (last - first) / (self.count - 1)), (first + start, step)
        # Short numbers may be exact, so a close fit comes before one that blames their rounding.
        graces = (_NOISE_IN_CELLS, 0.1 if self.column.is_whole else _NEARLY_HALF)
        for most, (lowest, size) in itertools.product(graces, lines):
            if not 0 < size < np.inf:
                continue
            ends = lowest - size / 2, lowest + size * (self.count - 0.5)
            coarsest = -int(np.floor(np.log10(size)))
            for decimals in range(coarsest, coarsest + 8):
                low, high = (round(float(end), decimals) + 0.0 for end in ends)
                axis = GridAxis(self.axis.name, self.count, (low, high))
                if axis.has_centres_at(self.column, self.ranks, most):
                    return low, high
        return None
