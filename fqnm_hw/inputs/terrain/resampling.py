"""Sum a raster's pieces into the cells of a grid, leaving out the points that have no data."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from fqnm_hw.golden.arrays import Floats

from .map_raster import MapRaster, Window
from .weights import ONE_ROW, weights_of

Extents = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Resampled:
    """A raster on a grid. Callers must not change its arrays, which are kept for the next."""

    means: Floats
    """Each cell's value from the points that have data, or NaN if none has."""
    empty_share: Floats
    """How much of each cell has no data."""
    gaps: int
    """How many of the file's points in the domain have no data."""
    first_gap: tuple[float, ...]
    """The coordinates of one of those, x first."""
    extremes: tuple[float, float]
    """The least and the greatest value that was read."""


@functools.lru_cache(maxsize=3)
def resampled(raster: MapRaster, counts: tuple[int, ...], extents: Extents) -> Resampled:
    """Return a raster's value in each cell. Only the part under the grid is read, in pieces."""
    x, y, *_ = (*map(weights_of, raster.lines, extents, counts), ONE_ROW)
    total, weight, empty = np.zeros((3, y.value.shape[0], x.value.shape[0]))
    rows_inside, columns_inside = y.area.sum(axis=0) > 0, x.area.sum(axis=0) > 0
    gaps, first_gap, low, high = 0, tuple[float, ...](), np.inf, -np.inf
    for window, values in raster.pieces((y.span, x.span)):
        is_gap = np.isnan(values)
        _add(total, y.value, np.where(is_gap, 0, values), x.value, window)
        _add(weight, y.value, ~is_gap, x.value, window)
        low = np.fmin.reduce(values, axis=None, initial=low)
        high = np.fmax.reduce(values, axis=None, initial=high)
        is_gap &= rows_inside[window[0], None] & columns_inside[window[1]]
        if is_gap.any():
            _add(empty, y.area, is_gap, x.area, window)
            gaps += int(is_gap.sum())
            first_gap = first_gap or _place_of_first(is_gap, window, raster)
    means = np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)
    shape = counts[::-1]
    return Resampled(means.reshape(shape), empty.reshape(shape), gaps, first_gap, (low, high))


def _add(sums: Floats, along_y: Any, values: Any, along_x: Any, window: Window) -> None:
    """Add a piece to just the cells that it reaches, so that its cost is not the whole grid's."""
    along_y, along_x = along_y[:, window[0]], along_x[:, window[1]]
    if along_y.nnz and along_x.nnz:
        rows, columns = (slice(m.indices.min(), m.indices.max() + 1) for m in (along_y, along_x))
        sums[rows, columns] += along_y[rows, :] @ values @ along_x[columns, :].T


def _place_of_first(is_gap: Any, window: Window, raster: MapRaster) -> tuple[float, ...]:
    row, column = np.unravel_index(is_gap.argmax(), is_gap.shape)
    indices = window[1].start + column, window[0].start + row
    along = zip(raster.lines, indices, strict=False)
    return tuple(float(line.points[-1 - n if line.descends else n]) for line, n in along)
