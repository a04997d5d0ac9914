"""How much each of a file's points counts in each of the grid's cells, along one axis."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fqnm_hw.golden.arrays import Floats

from .line import PointLine

# An overlap of less than this share of a cell comes of rounding, where two edges are really one.
_SLIVER = 1e-4


class Weights(NamedTuple):
    """Sparse matrices indexed ``[cell][point]``, whose rows each sum to 1."""

    value: Any
    area: Any
    """The share of each cell that lies nearest to each point."""

    @property
    def span(self) -> slice:
        """The points that count anywhere."""
        used = np.flatnonzero(np.diff(self.value.indptr) + np.diff(self.area.indptr))
        return slice(int(used[0]), int(used[-1]) + 1)


ONE_ROW = Weights(sparse.csc_array([[1.0]]), sparse.csc_array([[1.0]]))


def weights_of(line: PointLine, extent: tuple[float, float], cells: int) -> Weights:
    """Return the weight of each of a file's points in each of the ``cells`` along one axis.

    Cells that are larger than the file's take the mean of those they cover, and smaller ones are
    interpolated.
    """
    edges, size = np.linspace(*extent, cells + 1, retstep=True)
    centres = (edges[:-1] + edges[1:]) / 2
    if line.step and cells == line.count and np.abs(centres - line.points).max() <= line.tolerance:
        edges = line.edges
    shares, middles = _parts(edges, line.edges)
    nearest = np.searchsorted(line.edges[1:-1], middles)
    area = shares @ _picking(nearest, np.ones(middles.size), line.count)
    if line.step is None:
        # The mean of a straight stretch is its value in the middle.
        shares, middles = _parts(edges, line.points)
        value = shares @ _interpolating(line, middles)
    elif edges is line.edges or line.count == 1 or size > line.step * (1 - _SLIVER):
        value = area
    else:
        value = _interpolating(line, centres)
    order = slice(None, None, -1 if line.descends else 1)
    return Weights(sparse.csc_array(value)[:, order], sparse.csc_array(area)[:, order])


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
    below = np.minimum(position.astype(int), line.count - 2)
    share = position - below
    return _picking(below, 1 - share, line.count) + _picking(below + 1, share, line.count)


def _picking(columns: Any, weights: Floats, width: int) -> Any:
    """Return the matrix that has one weight in each row."""
    return sparse.csr_array((weights, (np.arange(columns.size), columns)), (columns.size, width))
