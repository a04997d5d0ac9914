"""Tell which column of a table holds the values, and which hold their coordinates.

The heading decides where it can. Columns that it does not explain are compared with the grid.
"""

import itertools
import re
from collections.abc import Callable, Sequence

import numpy as np

from . import heading_names as names
from .heading_line import rises_evenly
from .points import GridAxis, cells_at
from .text_table import TextColumn, TextTable

# The search for coordinates tries every order of the candidates, so they must be few.
_MOST_CANDIDATES = 6


def named_column(table: TextTable) -> TextColumn | None:
    """Return the column that has the sought heading. If the spec gave that, it must be there."""
    source, is_given = table.source, "column" in table.source.keys
    found = names.matching(source.sought, table.labels, source.spec._data_names, exact=is_given)
    if len(found) > 1 or (is_given and not found):
        if not any(table.labels):
            raise source.error("has no heading", f'Head a column "{source.sought}"')
        raise source.unchosen("column", [table.labels[n] for n in found] or [*table.labels][::-1])
    return next((column for column in table.columns if column.index in found), None)


def only_column(table: TextTable, columns: Sequence[TextColumn]) -> TextColumn:
    """Return the one of some columns that has numbers, or ask the spec to choose."""
    columns = [column for column in columns if np.isfinite(column.values).any()] or columns
    if len(columns) == 1:
        return columns[0]
    if columns and any(table.labels):
        raise table.source.unchosen("column", [column.label or "" for column in columns])
    problem = f"has {len(columns)} columns of values" if columns else "has no column of values"
    raise table.source.error(problem, f'Head the one that holds them "{table.source.sought}"')


def roles_of(
    table: TextTable, grid: Sequence[GridAxis]
) -> tuple[dict[int, TextColumn], TextColumn]:
    """Return the coordinates by their axes, and the values. The ``grid`` may be yet to come."""
    _refuse_undefined_points(table)
    value = named_column(table)
    columns = [c for c in table.columns if c is not value and not names.is_bookkeeping(c.name)]
    axes = _named_axes(table, columns, len(grid) or 2)
    if not axes and (clocks := [c for c in columns if c.is_clock and c.varies]):
        problem = f"is a time series, by {clocks[0].label or 'date'}, and not values in space"
        fix = "Give a table against x. A series can drive a side, and a formula can use t"
        raise table.source.error(problem, fix)
    columns = [c for c in columns if c not in axes.values() and names.position_axis(c.name) is None]
    columns = [c for c in columns if np.isfinite(c.values).any() and (c.varies or not c.is_clock)]
    counters = [c for c in columns if names.is_row_number(c.name)]
    others = [c for c in columns if c not in counters]
    # A y beside x on a line is the value, and so is a z beside x and y on a map.
    has_a_spare = not value and len(axes) > 1 and max(axes) >= (len(grid) or 1)
    if has_a_spare and (not others or sum(c.varies for c in axes.values()) == 3):
        value = only_column(table, [*others, axes.pop(max(axes))])
    axes = {n: column for n, column in axes.items() if column.varies}
    long = [n for n, axis in enumerate(grid) if axis.cells > 1]
    if not grid:
        long = [*range(len(axes) + (0 not in axes) * (len(others) - (not value)))]
    # A slice in the plane of x and z, or a line along y, suits a grid with as many axes.
    axes = dict(zip(long, axes.values(), strict=True)) if len(axes) == len(long) else axes
    found = {n: axes[n] for n in long if n in axes}
    if free := [n for n in long if n not in found]:
        others = [c for c in others if c.varies or c is others[-1]]
        found |= _unnamed_axes(table, others, counters, free, grid, not value)
    rest = [c for c in others if c not in found.values()]
    return found, value or only_column(table, rest)


def _named_axes(table: TextTable, columns: list[TextColumn], count: int) -> dict[int, TextColumn]:
    """Of x and x_mid, the plainer is taken. A k is an index only beside an i."""

    def by_axis(axis_of: Callable[[str | None], int | None]) -> dict[int, TextColumn]:
        ordered = sorted(columns, key=lambda column: -len(column.name or ""))
        return {axis: c for c in ordered if (axis := axis_of(c.name)) is not None}

    indices = {n: c for n, c in by_axis(names.index_axis).items() if n < count}
    # In a table of a map, a lone i that counts every row is not an index along x.
    if 0 not in indices or (count > 1 and np.unique(indices[0].values).size == len(table.numbers)):
        indices = {}
    compass = by_axis(lambda name: {"e": 0, "n": 1}.get(name or ""))
    named = indices | (compass if len(compass) == 2 else {}) | by_axis(names.position_axis)
    return dict(sorted(named.items()))


def _unnamed_axes(
    table: TextTable,
    others: list[TextColumn],
    counters: list[TextColumn],
    free: list[int],
    grid: Sequence[GridAxis],
    needs_a_value: bool,
) -> dict[int, TextColumn]:
    """Give each ``free`` axis a column that has its cells, or else the next from the left.

    Beside a named value, another column may be another quantity, and so it has to fit the grid.
    """
    source, spec = table.source, table.source.spec
    is_alone = needs_a_value or source.quantity == "u" or spec._is_on_terrain
    are_enough = len(others) == len(free) + needs_a_value and is_alone
    # The levels of a pandas index come with x last.
    candidates = others * (len(others) > needs_a_value) + counters[::-1] * (not are_enough)

    def fits(column: TextColumn, axis: int) -> bool:
        may_count = column in counters or (are_enough and column in others[: len(free)])
        return bool(grid) and cells_at(column.values, grid[axis], may_count) is not None

    fitting = [[c for c in candidates[:_MOST_CANDIDATES] if fits(c, n)] for n in free]
    orders = [order for order in itertools.product(*fitting) if len(set(order)) == len(free)]
    has_words = len(free) > 1 and any(c.name and not c.name[-1].isdigit() for c in others[:2])
    if has_words and (len(orders) > 1 or (are_enough and not orders)):
        raise source.error("does not say which of its columns are x and y", "Head them so")
    if orders or not are_enough:
        return dict(zip(free, orders[0], strict=True)) if orders else {}
    steps = np.diff(x := table.checked(others[0]))
    if len(free) == 1 and steps.min() < 0 < steps.max() and not rises_evenly(np.sort(x)):
        if not needs_a_value and grid and len(x) == grid[free[0]].cells:
            return {}
        fix = f"Head the columns x and {source.sought}, or sort the rows by x, with x first"
        raise table.error(others[0], (steps < 0).argmax() + 1, "x goes back to {}", fix)
    return dict(zip(free, others, strict=False))


def _refuse_undefined_points(table: TextTable) -> None:
    for column in table.columns:
        if column.name == "vtkvalidpointmask" and not column.values.all():
            problem = "vtkValidPointMask is {}, so ParaView found no data at this point"
            raise table.error(column, (column.values == 0).argmax(), problem, "Sample in the mesh")
        if column.name == "type" and re.search(r"(?m)\su\s*$", "".join(table.source.blocks())):
            raise table.source.error("has a point that gnuplot marks undefined", "Give it a value")
