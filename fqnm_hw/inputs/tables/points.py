"""Put a table's points in rows and columns: those of the grid, or else their own."""

import math
from typing import NamedTuple

import numpy as np

from ...golden.arrays import Floats, Interval, Ints
from ..rasters.map_raster import NOISE_IN_CELLS, PointLine, rounding_of

# A river's corridor fills little of its lattice, but a survey's loose points fill far less.
_LEAST_FILLED, _LEAST_FILLED_IF_UNEVEN = 0.02, 0.6


class GridAxis(NamedTuple):
    """One axis of the spec's grid."""

    extent: Interval
    cells: int


def cells_at(values: Floats, axis: GridAxis, may_count: bool) -> Ints | None:
    """Return the cell of each number, if they are the centres of all the cells, as printed.

    If they ``may_count``, they may also be the numbers of the cells, from 0 or from 1.
    """
    places, ((low, high), count) = np.unique(values), axis
    if may_count and places[0] in (0, 1) and np.array_equal(places - places[0], range(count)):
        return (values - places[0]).astype(np.int64)
    if not np.isfinite(places).all():
        return None
    size = (high - low) / count
    cells = np.clip((values - low) / size, 0, count - 1).astype(np.int64)
    allowed = rounding_of(values, places) + NOISE_IN_CELLS * size
    if 1 < places.size < count == values.size:
        # Too few digits were printed to tell neighbours apart, but the rows may be in order.
        cells = np.arange(count)
    else:
        # However few digits were printed, a point on a cell's face is not at its centre.
        allowed = np.minimum(allowed, 0.499 * size)
    is_near = (np.abs(values - (low + (cells + 0.5) * size)) <= allowed).all()
    return cells if is_near and np.bincount(cells, minlength=count).all() else None


def line_through(values: Floats, is_lattice: bool) -> tuple[PointLine, Ints]:
    """Return the distinct points of a column, and the index among them of each row's."""
    places = np.unique(values)
    if is_lattice:
        # One point may have been computed anew for each row, and differ in its last digits.
        places = places[
            np.diff(places, prepend=-np.inf) > NOISE_IN_CELLS * np.ptp(places) / places.size
        ]
    line = PointLine.through(places)
    if is_lattice and line.step is None:
        # They may be those of an even line that has lost a few.
        steps = np.round(np.diff(places) / np.quantile(np.diff(places), 0.5, method="lower"))
        if steps.min() >= 1 and steps.sum() <= values.size / _LEAST_FILLED:
            slots = np.append(0, np.cumsum(steps))
            whole = PointLine.through(np.interp(np.arange(slots[-1] + 1), slots, places), places)
            line = whole if whole.step else line
    if line.step:
        return line, np.rint((values - line.points[0]) / line.step).astype(np.int64)
    return line, np.searchsorted(places, values, "right") - 1


def is_scattered(lines: tuple[PointLine, ...], rows: int) -> bool:
    least = _LEAST_FILLED if all(line.step for line in lines) else _LEAST_FILLED_IF_UNEVEN
    return rows < least * math.prod(line.count for line in lines)
