"""Tell how a text lays out its values: as a list, as a matrix, or as one row for each point."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fqnm_hw.golden.arrays import Floats

from . import heading_names
from .notation import TextColumn, is_number
from .placing import placed
from .points import GridAxis, Points
from .roles import roles_of
from .text_table import TextTable

# A table of points has at most three coordinates and a value, unless its heading says more.
_MOST_UNNAMED_COLUMNS = 4


def values_of(table: TextTable, grid: Sequence[GridAxis]) -> Floats:
    """Return a table's values, in the grid's shape if the table shows where they belong."""
    shape = tuple(axis.cells for axis in grid[::-1])
    cells = math.prod(shape)
    if table.source.sought.is_column:
        return placed(*roles_of(table, grid), grid)
    if _has_row_labels(table, grid):
        return _labelled_matrix(table, grid)
    table = _without_pandas_heading(table, grid)
    height, width = len(table.rows), table.width
    if not _names_its_columns(table):
        if height == 1 or width == 1:
            return table.all_cells().checked()
        if len(grid) > 1 and (width, height * width) == (shape[-1], cells):
            return table.all_cells().checked().reshape(shape)
        if width == cells != height and height <= len(grid) + 1:
            table = table.transposed()
        elif len(grid) > 1 and height != cells and not _starts_with_a_lattice(table, grid):
            return table.all_cells().checked().reshape(height, width)
    return placed(*roles_of(table, grid), grid)


def _names_its_columns(table: TextTable) -> bool:
    """Whether the heading shows this to be a table of points, whatever its size."""
    heading = list(table.heading)
    if table.width == 1 or table.heading_is_doubtful:
        return heading == ["x"]
    # Among the letters that head the columns of a matrix, i and x are there by chance.
    is_lettered = heading[:3] == ["a", "b", "c"]
    return any(map(table.source.sought.is_known, heading)) and not is_lettered


def _starts_with_a_lattice(table: TextTable, grid: Sequence[GridAxis]) -> bool:
    """Whether the first columns repeat as coordinates do, in a table of the wrong length."""
    if not len(grid) < table.width <= _MOST_UNNAMED_COLUMNS:
        return False
    counts = [len(set(column.cells)) for column in table.columns[: len(grid)]]
    is_repeated = all(1 < count < len(table.rows) for count in counts)
    return is_repeated and math.prod(counts) <= 2 * len(table.rows)


def _without_pandas_heading(table: TextTable, grid: Sequence[GridAxis]) -> TextTable:
    """Drop the 0, 1, 2 with which pandas heads unnamed columns, if it is the one row too many."""
    first, *rest = table.rows
    cells = math.prod(axis.cells for axis in grid)
    is_one_too_many = cells in (len(rest), len(rest) * table.width)
    if table.heading or not is_one_too_many or list(first) != list(map(str, range(table.width))):
        return table
    # The row 0,1 may be a point, if it goes on evenly to the others: nodes, and not cells.
    nodes = Points(table.columns[0], GridAxis("x", cells + 1, None), may_count=False)
    if len(grid) == 1 and table.width == 2 and nodes.column.is_numeric and nodes.fitting_extent:
        return table
    # pandas gives every float a point or an exponent, which sets its heading apart from them.
    if table.width == 1 or any(cell.lstrip("-").isdigit() for row in rest for cell in row):
        table.source.warn(
            f"{','.join(first)!r:.40} is skipped as the heading that pandas writes, "
            "because the grid has no room for it",
            "Save with header=False or, if it is data, change grid.cells",
            table.lines[0],
        )
    return replace(table, rows=rest, lines=table.lines[1:])


def _has_row_labels(table: TextTable, grid: Sequence[GridAxis]) -> bool:
    """Whether this is a matrix with an index down its side, as a DataFrame is saved."""
    if table.top_line is None or len(table.top_line[1]) != table.width or table.width < 3:
        return False
    corner, *labels = map(heading_names.plain_name, table.top_line[1])
    if len(table.rows) == math.prod(axis.cells for axis in grid):
        return False
    if len(grid) == 1 and len(table.rows) > 1:
        return False
    if all(map(is_number, table.top_line[1][1:])):
        return True
    is_whole = (table.width - 1) * len(table.rows) == math.prod(axis.cells for axis in grid)
    return not corner and is_whole and not any(map(table.source.sought.is_value, labels))


def _labelled_matrix(table: TextTable, grid: Sequence[GridAxis]) -> Floats:
    """Place each value by the labels of its row and its column. Rows run along x by default."""
    assert table.top_line is not None
    line, (corner, *labels) = table.top_line
    height, shape = len(table.rows), [axis.cells for axis in grid[::-1]]
    # The rows of a 3-D grid's matrix are simply counted, through y and then z.
    rows = grid[1] if len(grid) == 2 else GridAxis("y", math.prod(shape[:-1]), None)
    across, down = grid[0], rows
    name = heading_names.plain_name(corner)
    if len(grid) == 2 and 0 in (heading_names.position_axis(name), heading_names.index_axis(name)):
        across, down = down, across
    if not all(map(is_number, labels)):
        labels = list(map(str, range(len(labels))))

    u = table.all_cells(first_column=1)
    side = TextColumn(None, [row[0] for row in table.rows for _ in labels], u.lines, table.notation)
    top = TextColumn(None, labels * height, [line] * len(u.cells), table.notation)
    coordinates = [Points(top, across, True)]
    if np.isfinite(side.values).any():
        coordinates.append(Points(side, down, heading_names.position_axis(name) is None))
    coordinates.sort(key=lambda points: points.axis.name)
    return placed(u, coordinates, [grid[0], rows]).reshape(shape)
