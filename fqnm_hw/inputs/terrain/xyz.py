"""A text table of points in any order: x, y and a value on a lattice, or a profile along x."""

import math
from dataclasses import replace

import numpy as np

from fqnm_hw.golden.arrays import Floats, Ints

from ..data_file import heading_names
from ..data_file.notation import TextColumn
from ..data_file.placing import refuse_contradictions
from ..data_file.text_table import TextTable
from .gaps import NO_VALUE, unpacked
from .line import PointLine
from .map_raster import MapRaster
from .point_columns import columns_of
from .reference import Reference

# A river's corridor fills little of its lattice, but a survey's loose points fill far less.
_LEAST_FILLED, _LEAST_FILLED_IF_UNEVEN = 0.02, 0.6
# One point may have been computed anew for each row, and differ in its last digits.
_NOISE_IN_CELLS = 1e-3


def read_xyz(table: TextTable) -> MapRaster | None:
    """Return a table of points as a raster, or None for a list or a matrix with no positions."""
    if (found := columns_of(table)) is None:
        return None
    positions, value = found
    for column in positions:
        column.checked()
    varying = [column for column in positions if not column.is_constant]
    if not varying:
        raise table.source.error("has just one point", "Give at least two along each axis")
    lines, indices = zip(*(_line(column, len(varying) > 1) for column in varying), strict=True)
    shape = [line.count for line in lines][::-1]
    least = _LEAST_FILLED if all(line.step for line in lines) else _LEAST_FILLED_IF_UNEVEN
    if len(table.rows) < least * math.prod(shape):
        problem = f"has {len(table.rows):,} scattered points, which do not form rows and columns"
        raise table.source.error(problem, "Interpolate them to a grid first, as gdal_grid does")
    point, rows = np.ravel_multi_index(indices[::-1], shape), _rows_with_values(value)
    value = _only(value, rows)
    numbers = value.checked("Put a number there, or NaN if there is no data")
    if np.unique(point[rows]).size < rows.size:
        places = {axis: _only(column, rows) for axis, column in zip("xy", varying, strict=False)}
        refuse_contradictions(value, places, np.unique(point[rows], return_inverse=True)[1])
    values = np.full(shape, np.nan)
    values.flat[point[rows]] = unpacked(numbers)
    is_geographic = any(heading_names.is_angle(column.name or "") for column in varying)
    return MapRaster.of_array(lines, values, Reference(is_geographic=is_geographic))


def _line(column: TextColumn, is_lattice: bool) -> tuple[PointLine, Ints]:
    """Return the distinct points of a column, and the index among them of each row's."""
    places, index = np.unique(column.values, return_inverse=True)
    rounding = 0.0 if column.is_whole else float(column.rounding.max())
    if not is_lattice:
        return PointLine.through(places, rounding), index
    is_new = np.r_[True, np.diff(places) > _NOISE_IN_CELLS * np.ptp(places) / places.size]
    places, index = places[is_new], (np.cumsum(is_new) - 1)[index]
    line = PointLine.through(places, rounding)
    if line.step is None and (slots := _slots(places, len(column.cells))) is not None:
        whole = PointLine.through(np.interp(np.arange(slots[-1] + 1), slots, places), rounding)
        if whole.step:
            return whole, slots[index]
    return line, index


def _slots(places: Floats, rows: int) -> Ints | None:
    """Number the places as those of an even line that has lost a few, if they may be."""
    steps = np.diff(places)
    multiples = np.round(steps / np.quantile(steps, 0.5, method="lower"))
    if multiples.min() < 1 or multiples.sum() > rows / _LEAST_FILLED:
        return None
    return np.concatenate([[0], np.cumsum(multiples)]).astype(np.int64)


def _rows_with_values(value: TextColumn) -> Ints:
    """Return the rows that do not say "no data". Any other text is kept, to be refused later."""
    kept = np.isfinite(value.values)
    for row in np.flatnonzero(~kept).tolist():
        kept[row] = not NO_VALUE.fullmatch(value.cells[row])
    return np.flatnonzero(kept)


def _only(column: TextColumn, rows: Ints) -> TextColumn:
    if rows.size == len(column.cells):
        return column
    kept = rows.tolist()
    cells, lines = [column.cells[n] for n in kept], [column.lines[n] for n in kept]
    return replace(column, cells=cells, lines=lines)
