"""Tell how a text lays out its values: as a list, as a matrix, or as one row for each point."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...golden.arrays import Floats
from ..rasters.map_raster import MapRaster, PointLine
from ..units import place_factor
from . import heading_names as names
from .heading_line import is_known, rises_evenly
from .notation import is_number, numbers_in
from .points import GridAxis, cells_at, is_scattered, line_through
from .roles import roles_of
from .text_table import TextColumn, TextTable


def raster_of(table: TextTable | Floats) -> MapRaster:
    """Return a table's values, at their coordinates if it has any."""
    if not isinstance(table, TextTable):
        return MapRaster.of_array((), table)
    source, stated = table.source, table.source.spec._stated_grid
    grid = [*map(GridAxis, stated.extents, stated.counts)] if stated else []
    shape, axes = [axis.cells for axis in grid[::-1]], len(grid) or 2
    table, cells = _without_pandas_heading(table, shape), math.prod(shape)
    height, width, labels = len(table.numbers), len(table.columns), table.labels
    # Among the letters that head the columns of a matrix, i and x are there by chance.
    is_lettered = [x.lower() for x in labels if x][:3] == ["a", "b", "c"]
    if "column" in source.keys or table.dates or (width == 1 and table.columns[0].name == "x"):
        return _of_points(table, grid)
    is_labelled = labels and (all(map(is_number, labels[1:])) or (is_lettered and not labels[0]))
    if is_labelled and width > 2 and height != cells and (axes > 1 or height == 1):
        return _of_labelled_matrix(table, grid)
    if width > 1 and not is_lettered and any(is_known(source, label) for label in labels):
        return _of_points(table, grid)
    if axes > 1 and grid and (width, height * width) == (shape[-1], cells):
        return MapRaster.of_array((), _values(table, *table.columns).reshape(shape))
    # numpy.savetxt(path, (x, u)) writes a quantity a row.
    if width == cells != height and 1 < height <= axes + 1:
        return _of_points(TextTable(source, table.numbers.T), grid)
    may_be_points = axes == 1 or height == cells or width == axes + 1 or (width == 2 and not grid)
    if min(height, width) > 1 and may_be_points:
        return _of_points(table, grid)
    return MapRaster.of_array((), _values(table, *table.columns), unit=table.columns[0].unit)


def _values(table: TextTable, *columns: TextColumn) -> Floats:
    """Only a terrain, or an entry that says how to fill them, may have gaps."""
    gaps = "nodata" in table.source.keys or table.source.spec._is_on_terrain
    return np.atleast_1d(np.stack([table.checked(x, gaps=gaps) for x in columns], 1).squeeze())


def _without_pandas_heading(table: TextTable, shape: list[int]) -> TextTable:
    """Drop the 0,1,2 with which pandas heads unnamed columns, if it is the one row too many."""
    width, rest, layout = table.numbers.shape[1], table.numbers[1:], table.layout
    is_spare = math.prod(shape) in (len(rest), rest.size) if shape else width == 3
    if table.labels or not (layout and is_spare and (table.numbers[0] == range(width)).all()):
        return table
    # The row 0,1 may be a point, if it goes on evenly to the others. pandas' floats have a point.
    is_a_point = width > 1 and rises_evenly(np.unique(table.numbers[:, 0]))
    if is_a_point or not re.match(r"0(,\d+)*\n", next(table.source.blocks())):
        return table
    if width == 1:
        fix = "Save with header=False or, if it is data, change grid.cells"
        table.source.warn("has one value too many, so its first 0 is taken for a heading", fix)
    return replace(table, numbers=rest, layout=layout._replace(start=layout.start + 1))


def _of_labelled_matrix(table: TextTable, grid: Sequence[GridAxis]) -> MapRaster:
    """Its rows run along x, unless its corner says x. It may have coordinates along both sides."""
    side, *columns = table.columns
    values, top = _values(table, *columns), numbers_in([x.label or "" for x in columns], ".,")
    if len(grid) in (1, 3) or not np.isfinite([*top, *side.values]).all():
        return MapRaster.of_array((), values.ravel())
    places = [np.tile(top, len(side.values)), np.repeat(side.values, len(top))]
    is_turned = 0 in (names.position_axis(side.name), names.index_axis(side.name))
    numbers = np.column_stack([*places[:: -1 if is_turned else 1], values.ravel()])
    axes = ["x", "y"] if names.position_axis(side.name) is not None else ["1", "2"]
    return _of_points(TextTable(table.source, numbers, [*axes, "3"]), grid)


def _of_points(table: TextTable, grid: Sequence[GridAxis]) -> MapRaster:
    source, (coordinates, value) = table.source, roles_of(table, grid)
    numbers, lines, indices, is_own = _values(table, value), {}, {}, False
    if not coordinates:
        return MapRaster.of_array((), numbers, unit=value.unit)
    is_angular = any(names.is_angle(c.name) or "deg" in c.unit for c in coordinates.values())
    for n, column in coordinates.items():
        x, unit = table.checked(column), column.unit * (not is_angular)
        factor = place_factor(source, unit, "m", x, grid[n].extent if grid else None)
        x, is_own = x * (factor or 1), is_own or not factor
        is_count = names.index_axis(column.name) is not None
        is_place = names.position_axis(column.name) is not None
        may_count = not is_place and (column.name is not None or not source.spec._is_on_terrain)
        if grid and (cells := cells_at(x, grid[n], may_count)) is not None:
            lines[n], indices[n] = PointLine.over(*grid[n]), cells
        elif is_count:
            raise source.error(f"does not count the cells in {column.label}", "Change grid.cells")
        else:
            lines[n], indices[n] = line_through(x, len(coordinates) > 1)
    # Along an axis that has no coordinates, the values keep the order of their rows.
    if others := [n for n in range(len(grid))[::-1] if n not in lines]:
        shape = [grid[n].cells for n in others]
        if math.prod(shape) not in (1, len(numbers) / math.prod(x.count for x in lines.values())):
            fix = "Give each point all its coordinates, or change grid.cells"
            raise source.error(f"has no column for {'xyz'[others[0]]}", fix)
        turns = np.argsort(np.lexsort([*indices.values()])) % math.prod(shape)
        indices |= zip(others, np.unravel_index(turns, shape), strict=True)
        lines |= {n: PointLine.over(*grid[n]) for n in others}
    if is_scattered(along := tuple(lines[n] for n in sorted(lines)), len(numbers)):
        problem = f"has {len(numbers):,} scattered points, which do not form rows and columns"
        raise source.error(problem, "Interpolate them to a grid first, as gdal_grid does")
    values = np.full([line.count for line in along[::-1]], np.nan)
    values[point := tuple(indices[n] for n in sorted(lines)[::-1])] = numbers
    # A point may come twice with one value, as it does where the blocks of a mesh meet.
    if (differs := (values[point] != numbers) & ~np.isnan(numbers)).any():
        fix = "Give each point one row: keep one time, curve or slice, and print enough digits"
        raise table.error(value, differs.argmax(), "{} is at a point that has another value", fix)
    raster = MapRaster.of_array(along, values, unit=value.unit, is_angular=is_angular)
    return replace(raster, is_own=is_own, is_measured=any(c.unit for c in coordinates.values()))
