"""Tell which column of a table holds the values, and which hold their coordinates.

The heading decides where it can. Columns that it does not explain are judged by their numbers.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from . import heading_names
from .named import chosen_column, unchosen
from .notation import TextColumn
from .points import GridAxis, Points
from .text_table import TextTable

# The search for coordinates tries every order of the candidates, so they must be few.
_MOST_CANDIDATES = 6


def roles_of(table: TextTable, grid: Sequence[GridAxis]) -> tuple[TextColumn, list[Points]]:
    """The column of values, and the coordinates along those axes for which the table has any."""
    sought = table.source.sought
    if table.heading_is_doubtful and not sought.is_column and _heading_is_a_title(table, grid):
        table = table.unheaded()
    if (chosen := chosen_column(table)) is not None:
        return chosen, coordinates_of(table, [chosen], grid)
    refuse_points_outside_the_data(table)
    columns = table.columns
    positions = by_axis(columns, heading_names.position_axis)
    indices = by_axis([c for c in columns if _is_index(c)], heading_names.index_axis)
    named = [*positions.values(), *indices.values()]
    others = [c for c in columns if c not in named and not is_incidental(c)]
    if sought.quantities and table.heading and not table.heading_is_doubtful:
        # A column headed u is some other quantity than the one sought, as likely as any is.
        numeric = [column for column in others if np.isfinite(column.values).any()]
        if len(numeric) > 1:
            raise unchosen(table, numeric)
    u = _named_value(table, others, {**indices, **positions}, len(grid))

    given = {n: c for n, c in sorted({**indices, **positions}.items()) if c is not u}
    coordinates = _on_grid_axes(given, grid, indices)
    others = [column for column in others if column is not u]
    free = [a for a in grid if a.cells > 1 and a not in [points.axis for points in coordinates]]
    if u is None and not given and len(others) == len(grid) + 1:
        # The coordinate along an axis of one cell says nothing, but it takes up a column.
        idle = [c for c, axis in zip(others, grid, strict=False) if axis.cells == 1]
        others = [column for column in others if not (column in idle and column.is_constant)]
    if u is None:
        u = _unnamed_value(table, others, free)
        others = [column for column in others if column is not u]
    if free:
        coordinates += _inferred(table, u, others, free)
    return u, sorted(coordinates, key=lambda points: points.axis.name)


def coordinates_of(
    table: TextTable, values: Sequence[TextColumn], grid: Sequence[GridAxis]
) -> list[Points]:
    """The coordinates of ``values`` that were found by name, in a table that may hold others.

    Any other column may be another quantity, even one headed k. So unless its heading makes it a
    position, it is a coordinate only along an axis that the grid has, and that it fits.
    """
    refuse_points_outside_the_data(table)
    columns = [column for column in table.columns if column not in values]
    positions = by_axis(columns, heading_names.position_axis)
    indices = by_axis([c for c in columns if _is_index(c)], heading_names.index_axis)
    indices = {n: c for n, c in indices.items() if n < len(grid) and (n == 0 or 0 in indices)}
    coordinates = _on_grid_axes(dict(sorted({**indices, **positions}.items())), grid, indices)
    free = [a for a in grid if a.cells > 1 and a not in [points.axis for points in coordinates]]
    taken = [*positions.values(), *indices.values()]
    if not free:
        return coordinates
    fitting = [
        column
        for column in columns
        if column not in taken
        and column.is_numeric
        and any(Points(column, a, is_incidental(column)).are_the_grids for a in free)
    ]
    # The levels of a pandas index come in the order of an array's, with x last.
    labels = [column for column in fitting[::-1] if is_incidental(column)]
    candidates = [column for column in fitting if column not in labels] + labels
    if fits := _fitting_orders(candidates[:_MOST_CANDIDATES], free):
        guessed = [points.column for points in fits[0] if points.column not in labels]
        if not all(map(_rises, guessed)):
            _warn_of_a_guess(table, fits[0])
        coordinates += fits[0]
    return sorted(coordinates, key=lambda points: points.axis.name)


def _is_index(column: TextColumn) -> bool:
    return (
        column.name is not None
        and heading_names.index_axis(column.name) is not None
        and column.is_whole
    )


def _heading_is_a_title(table: TextTable, grid: Sequence[GridAxis]) -> bool:
    """Whether a line such as "# u profile" only seems to name the columns under it."""

    def looks_like_x(column: TextColumn) -> bool:
        if not column.is_numeric:
            return False
        points = Points(column, grid[0], may_count=True)
        return points.count == grid[0].cells and points.fitting_extent is not None

    sought = table.source.sought
    axes = [c for c in table.columns if heading_names.is_coordinate(c.name or "")]
    axes = [c for c in axes if not sought.is_quantity(c.name or "")]
    if not axes and table.width == 2 and not any(map(sought.is_quantity, table.heading)):
        return True
    return (
        looks_like_x(table.columns[0])
        and not any(map(looks_like_x, axes))
        and (sought.is_value(table.heading[0]) or table.width == 2)
    )


def refuse_points_outside_the_data(table: TextTable) -> None:
    """Refuse a row where ParaView's probe missed the mesh, since its value means nothing."""
    for column in table.columns:
        if column.name == "vtkvalidpointmask" and (column.values == 0).any():
            line = column.lines[int((column.values == 0).argmax())]
            problem = "vtkValidPointMask is 0, so ParaView found no data at this point"
            raise table.source.error(problem, "Sample inside the mesh", line)


def by_axis(
    columns: Sequence[TextColumn], axis_of: Callable[[str], int | None]
) -> dict[int, TextColumn]:
    """The column for each axis that a heading names. Of x and x_mid, the plainer is taken."""
    found: dict[int, TextColumn] = {}
    for column in sorted(columns, key=lambda column: len(column.name or "")):
        if (axis := axis_of(column.name or "")) is not None:
            found.setdefault(axis, column)
    return found


def is_incidental(column: TextColumn) -> bool:
    """Whether a tool added this column, which therefore does not hold the values."""
    if column.name is None:
        return False
    is_instant = heading_names.is_time(column.name) and column.is_constant
    return (
        is_instant
        or heading_names.is_row_number(column.name)
        or heading_names.is_bookkeeping(column.name)
    )


def _named_value(
    table: TextTable,
    others: Sequence[TextColumn],
    coordinates: dict[int, TextColumn],
    dimensions: int,
) -> TextColumn | None:
    """The column headed u; or with nothing else to choose, y beside x, or z beside x and y."""
    headed = [column for column in others if heading_names.is_value(column.name or "")]
    if len(headed) > 1:
        problem = f"{len(headed)} columns are headed u or u0"
        raise table.source.error(problem, 'Head only one "u"', table.lines[0])
    if headed or others:
        return next(iter(headed), None)
    if coordinates and max(coordinates) >= dimensions:
        return coordinates[max(coordinates)]
    last = table.columns[-1]
    if last not in coordinates.values() and not heading_names.is_bookkeeping(last.name or ""):
        return last
    problem = (
        "there is only an x column" if len(coordinates) == 1 else "there is no column of values"
    )
    raise table.source.error(problem, f"Add the column {table.source.sought.name}", table.lines[0])


def _on_grid_axes(
    given: dict[int, TextColumn], grid: Sequence[GridAxis], indices: dict[int, TextColumn]
) -> list[Points]:
    """Match the axes that the heading names with the grid's, leaving out any constant extra."""
    spans = {
        n: np.ptp(column.values) if column.is_numeric else np.inf for n, column in given.items()
    }
    noise = 1e-12 * max((span for span in spans.values() if span < np.inf), default=0)
    varying = [n for n in given if spans[n] > noise]
    long_axes = [n for n, axis in enumerate(grid) if axis.cells > 1]
    pairs = [(n, n) for n in given if n < len(grid)]
    # A slice in the plane of x and z, or a line along y, suits a grid with as many axes.
    if len(varying) == len(long_axes):
        pairs = list(zip(varying, long_axes, strict=True))
    found = [Points(given[n], grid[to], given[n] is indices.get(n)) for n, to in pairs]
    # In a longer grid's table, a lone i that counts every row is not an index along x.
    return [
        p for p in found if not (len(long_axes) > 1 and p.may_count and _numbers_rows(p.column))
    ]


def _numbers_rows(column: TextColumn) -> bool:
    rows = GridAxis("x", len(column.cells), None)
    return column.is_numeric and Points(column, rows, may_count=True).are_the_grids


def _unnamed_value(
    table: TextTable, others: Sequence[TextColumn], free: Sequence[GridAxis]
) -> TextColumn:
    """The one column that is left when each of the ``free`` axes has taken one."""
    others = [c for c in others if c.name is None or np.isfinite(c.values).any()] or others
    labels = sum(heading_names.is_row_number(c.name) for c in table.columns if c.name is not None)
    if len(others) == 1:
        return others[0]
    if len(others) <= len(free) + 1 and (len(others) > len(free) or labels):
        if len(free) == 1 and _is_second_x(others[0], others[1], free[0]):
            return others[0]
        return others[-1]
    name, spare = table.source.sought.name, others[len(free) : -1]
    may_be_axes = not table.heading and 0 < len(spare) <= 3 - len(free) and len(table.rows) > 2
    if may_be_axes and all(column.is_constant for column in spare) and not others[-1].is_constant:
        problem = (
            f"has no heading; its last column is read as {name}, and the constant ones ignored"
        )
        table.source.warn(problem, f'Head the column of values "{name}"')
        return others[-1]
    problem = f"{table.width} columns, and none is headed {name}"
    fix = f'Keep the coordinates and {name} alone, or add a heading with one "{name}"'
    raise table.source.error(problem, fix, table.lines[0])


def _is_second_x(first: TextColumn, second: TextColumn, axis: GridAxis) -> bool:
    """Whether two columns are u and x, against the custom, because only the second could be x."""
    if not (first.is_numeric and second.is_numeric):
        return False
    theirs = Points(first, axis, may_count=True)
    could_be_x = theirs.count == axis.cells and theirs.fitting_extent is not None
    return not could_be_x and Points(second, axis, may_count=False).are_the_grids


def _inferred(
    table: TextTable, u: TextColumn, others: Sequence[TextColumn], free: Sequence[GridAxis]
) -> list[Points]:
    """The coordinates along the ``free`` axes, from columns whose headings do not name an axis."""
    labels = [c for c in table.columns if c is not u and c.name is not None]
    labels = [c for c in labels if heading_names.is_row_number(c.name or "")]
    if not heading_names.is_value(u.name or "") or (table.width == 2 and len(free) == 1):
        # These columns can be nothing but coordinates, so a cell that is no number is an error.
        for column in others[: len(free)]:
            if table.heading == [] or np.isfinite(column.values).any():
                column.checked()
    candidates = [c for c in others if c.is_numeric and not (c.is_constant and table.width > 2)]
    if len(free) == 1 and len(candidates) > 1:
        # What follows u in a wide table is more data, even if it happens to look like x.
        candidates = [c for c in candidates if table.columns.index(c) < table.columns.index(u)]
    # The levels of a pandas index come in the order of an array's, with x last.
    candidates += [column for column in labels[::-1] if column.is_numeric]

    if fits := _fitting_orders(candidates[:_MOST_CANDIDATES], free):
        _warn_of_a_guessed_order(table, fits)
        return fits[0]
    guess = [Points(c, axis, True) for c, axis in zip(candidates, free, strict=False)]
    if len(guess) < len(free):
        return []
    if len(free) > 1:
        is_lattice = math.prod(points.count for points in guess) <= 2 * len(table.rows)
        return guess if is_lattice or not heading_names.is_value(u.name or "") else []
    return _lone_coordinate(table, guess[0])


def _fitting_orders(
    candidates: Sequence[TextColumn], free: Sequence[GridAxis]
) -> list[list[Points]]:
    """Every way to give each axis a column that holds just its cells, the likeliest first."""
    options = [[Points(column, axis, True) for column in candidates] for axis in free]
    fitting = [[points for points in row if points.are_the_grids] for row in options]
    orders = [list(order) for order in itertools.product(*fitting)]
    orders = [order for order in orders if len({points.column for points in order}) == len(free)]
    # Row numbers fit any grid, and must not hide positions that are not the grid's.
    if len(free) == 1 and len(candidates) > 1 and orders and orders[0][0].are_cell_numbers:
        positions = [p for p in options[0] if p.count == free[0].cells and not p.are_cell_numbers]
        if positions and (positions[0].are_the_grids or _rises(positions[0].column)):
            return [[positions[0]]]
    return orders


def _warn_of_a_guessed_order(table: TextTable, fits: Sequence[Sequence[Points]]) -> None:
    """Left to right is the custom without a heading, and for names such as x1, x2 and x3."""
    chosen = [points.column for points in fits[0]]
    places = [table.columns.index(column) for column in chosen]
    is_customary = places == sorted(places) and all(
        column.name is None or column.name[-1:].isdigit() for column in chosen
    )
    is_only_order = sum({p.column for p in fit} == set(chosen) for fit in fits) == 1
    if not is_customary and not (is_only_order and (table.heading or len(chosen) == 1)):
        _warn_of_a_guess(table, fits[0])


def _warn_of_a_guess(table: TextTable, coordinates: Sequence[Points]) -> None:
    taken = (f"column {table.columns.index(p.column) + 1} as {p.axis.name}" for p in coordinates)
    problem = f"does not name its axes, so it is read with {' and '.join(taken)}"
    table.source.warn(problem, "Head each of these columns with its axis")


def _rises(column: TextColumn) -> bool:
    return bool((np.diff(column.values) > 0).all())


def _lone_coordinate(table: TextTable, points: Points) -> list[Points]:
    """A column that is neither headed x nor the grid's x must at least look like positions."""
    column = points.column
    if _rises(column):
        return [points]
    if table.width > 2 and any(map(heading_names.is_value, table.heading)):
        return []
    is_even = points.count == len(column.cells) > 2 and points.fitting_extent is not None
    is_coarse = points.count > 1 and (np.diff(column.values) >= 0).all()
    if is_even or is_coarse or points.grid_cells is not None or points.are_cell_numbers:
        return [points]
    line = column.lines[int((np.diff(column.values) <= 0).argmax()) + 1]
    fix = f"Head the columns x and {table.source.sought.name}, or sort the rows by x, with x first"
    raise table.source.error("the x column does not rise", fix, line)
