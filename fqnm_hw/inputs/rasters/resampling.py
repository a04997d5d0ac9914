"""Sum a raster's pieces into the cells of a grid, leaving out the points that have no data."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...golden.arrays import Floats, Interval
from .map_raster import MapRaster, PointLine, Window

# An overlap of less than this share of a cell comes of rounding, where two edges are really one.
_SLIVER = 1e-4


class Resampled(NamedTuple):
    """A raster on a grid. Callers must not change its arrays, which are kept for the next."""

    means: Floats
    """Each cell's value from the points that have data, or NaN if none has."""
    is_empty: Any
    """Whether each cell is more than half gap."""
    gaps: int
    """How many of the file's points in the domain have no data."""
    first_gap: list[float]
    """The coordinates of one of those, x first."""


@functools.lru_cache(maxsize=3)
def resampled(
    raster: MapRaster, counts: tuple[int, ...], extents: tuple[Interval, ...], is_terrain: bool
) -> Resampled:
    """Return a raster's value in each cell. Only the part under the grid is read, in pieces."""
    weights, areas = zip(*[*map(_weights, raster.lines, extents, counts)][::-1], strict=True)
    used = (
        np.flatnonzero(np.diff(a.indptr + b.indptr)) for a, b in zip(weights, areas, strict=True)
    )
    (total, weight, empty), gaps, first_gap = np.zeros((3, *counts[::-1])), 0, list[float]()
    window, inside = tuple(slice(x[0], x[-1] + 1) for x in used), [x.sum(axis=0) > 0 for x in areas]
    for part, values in raster.pieces(window, is_terrain):
        is_gap = np.isnan(values)
        _add(total, weights, np.where(is_gap, 0, values), part)
        _add(weight, weights, ~is_gap, part)
        is_gap &= functools.reduce(np.logical_and.outer, map(np.ndarray.__getitem__, inside, part))
        if is_gap.any():
            _add(empty, areas, is_gap, part)
            at = zip(
                raster.lines[::-1],
                part,
                np.unravel_index(is_gap.argmax(), is_gap.shape),
                strict=True,
            )
            gaps, first_gap = (
                gaps + int(is_gap.sum()),
                first_gap or [x.points[span][n] for x, span, n in at][::-1],
            )
    means = np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)
    # A cell that is just half empty keeps its data, whichever way the sum was rounded.
    return Resampled(means, np.isnan(means) | (empty > 0.5 + 1e-9), gaps, first_gap)


def _add(sums: Floats, weights: Sequence[Any], values: Any, window: Window) -> None:
    """Add a piece to just the cells that it reaches, so that its cost is not the whole grid's."""
    reach = []
    for axis, (matrix, span) in enumerate(zip(weights, window, strict=True)):
        if not (part := matrix[:, span]).nnz:
            return
        reach.append(slice(part.indices.min(), part.indices.max() + 1))
        moved = np.moveaxis(values, axis, 0)
        summed = part[reach[-1], :] @ moved.reshape(len(moved), -1)
        values = np.moveaxis(summed.reshape(-1, *moved.shape[1:]), 0, axis)
    sums[*reach] += values


def _weights(line: PointLine, extent: Interval, cells: int) -> tuple[Any, Any]:
    """Return each point's weight in each cell, and the share of the cell that is nearest to it.

    Both are sparse, and indexed ``[cell][point]``. Cells that are larger than the file's take the
    mean of those they cover, and smaller ones are interpolated.
    """
    edges, size = np.linspace(*extent, cells + 1, retstep=True)
    shares, middles = _parts(edges, line.edges)
    value = area = shares @ _picking(np.searchsorted(line.edges[1:-1], middles), 1, line.count)
    if line.step is None:
        # The mean of a straight stretch is its value in the middle.
        shares, middles = _parts(edges, line.points)
        value = shares @ _interpolating(line, middles)
    elif line.count > 1 and size <= line.step * (1 - _SLIVER):
        value = _interpolating(line, (edges[:-1] + edges[1:]) / 2)
    return value.tocsc(), area.tocsc()


def _parts(edges: Floats, cuts: Floats) -> tuple[Any, Floats]:
    """Cut the cells into parts. Return each part's share of its cell, and its middle."""
    bounds = np.union1d(edges, cuts[(edges[0] < cuts) & (cuts < edges[-1])])
    lengths, middles = np.diff(bounds), (bounds[:-1] + bounds[1:]) / 2
    kept = lengths > _SLIVER * min(np.diff(edges).min(), np.diff(cuts).min())
    lengths, middles = lengths[kept], middles[kept]
    cell = np.searchsorted(edges[1:-1], middles)
    return _picking(cell, lengths / np.bincount(cell, lengths)[cell], edges.size - 1).T, middles


def _interpolating(line: PointLine, places: Floats) -> Any:
    """Beyond the outermost points their values are held, so that no new extreme is made up."""
    position = np.interp(places, line.points, np.arange(line.count))
    share = position - (below := np.minimum(position.astype(int), line.count - 2))
    return _picking(below, 1 - share, line.count) + _picking(below + 1, share, line.count)


def _picking(columns: Any, weights: Any, width: int) -> Any:
    """Return the matrix that has one weight in each row."""
    from scipy import sparse

    rows = np.arange(columns.size)
    return sparse.csr_array((weights + 0.0 * rows, (rows, columns)), (columns.size, width))
