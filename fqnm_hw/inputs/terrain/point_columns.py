"""Tell which columns of a table are x, y and the value, with no grid to compare them with."""

import re
from dataclasses import replace

import numpy as np

from ..data_file import heading_names
from ..data_file.named import chosen_column, unchosen
from ..data_file.notation import TextColumn, is_number
from ..data_file.roles import by_axis, is_incidental, refuse_points_outside_the_data
from ..data_file.text_table import TextTable
from .gaps import NO_VALUE
from .reference import metres_in

_COMPASS = (("e", "n"), ("east", "north"))
_UNIT_OF_X = re.compile(r"\b(?:x|easting|distance)\s*[(\[_/](\w+)", re.I)
_ELEVATION = re.compile(r"z|elev(ation)?")


def columns_of(table: TextTable) -> tuple[list[TextColumn], TextColumn] | None:
    """Return the positions, x first, and the values; or None if the table has no positions."""
    if _is_labelled_matrix(table) or table.width < 2 or len(table.rows) < 2:
        return None
    table = _without_false_heading(table)
    refuse_points_outside_the_data(table)
    value = chosen_column(table)
    columns = [c for c in table.columns if c is not value and not is_incidental(c)]
    named = _named_positions(columns)
    if 0 in named:
        value = value or _beside_named(table, columns, named)
        positions = [named[axis] for axis in (0, 1) if named.get(axis, value) is not value]
    elif not columns or any(heading_names.index_axis(c.name or "") is not None for c in columns):
        return None
    else:
        value = value or named.get(2, columns[-1])
        positions = [column for column in columns if column is not value]
        positions.sort(key=lambda column: column is named.get(1))
        if len(positions) not in (1, 2):
            return None
        if len(positions) == 2 and table.labels and 1 not in named:
            first, second = (_label(table, column) for column in positions)
            problem = f'does not name its axes, so "{first}" is read as x and "{second}" as y'
            table.source.warn(problem, "Head these columns x and y")
    _warn_of_units(table)
    return positions, value


def _is_labelled_matrix(table: TextTable) -> bool:
    top = table.top_line[1] if table.top_line else []
    return len(top) == table.width > 2 and all(map(is_number, top[1:]))


def _without_false_heading(table: TextTable) -> TextTable:
    """Drop a title that only seems to name the columns, or the 0,1,2 that pandas writes."""
    sought, (line, top) = table.source.sought, table.top_line or (0, [])
    if len(top) == table.width and all(map(is_number, top[:-1])):
        # This is a point, and no count of cells would show that it had been lost.
        if not NO_VALUE.fullmatch(top[-1]):
            raise table.source.error(f"{top[-1]!r:.40} is not a number", "Put one there", line)
        return table.unheaded()
    if not (sought.is_column or 0 in _named_positions(table.columns)):
        if table.heading_is_doubtful:
            return table.unheaded()
        # In "bed survey 2019", the first word does not head the values.
        if table.notation.separator is None and any(map(sought.is_value, table.heading[:-1])):
            problem = f'has no column x, so "{" ".join(table.labels):.60}" is taken for a title'
            table.source.warn(f"{problem}, and the last column for the values", "Head the columns")
            return table.unheaded()
    is_pandas = not table.labels and list(table.rows[0]) == ["0", "1", "2"]
    if is_pandas and not any(row[2].lstrip("-").isdigit() for row in table.rows[1:]):
        return replace(table, rows=table.rows[1:], lines=table.lines[1:])
    return table


def _named_positions(columns: list[TextColumn]) -> dict[int, TextColumn]:
    named, by_name = by_axis(columns, heading_names.position_axis), {c.name: c for c in columns}
    for east, north in _COMPASS:
        if east in by_name and north in by_name:
            return {0: by_name[east], 1: by_name[north]} | named
    return named


def _beside_named(
    table: TextTable, columns: list[TextColumn], named: dict[int, TextColumn]
) -> TextColumn:
    """The one column that is left, or else z, or else y. Of several, a bed is the elevation."""
    others = [
        column
        for column in columns
        if not heading_names.is_coordinate(column.name or "") and column not in named.values()
        if np.isfinite(column.values).any()
    ]
    if 2 in named and not (others and named[2].is_constant):
        others.insert(0, named[2])
    if table.source.sought.name == "bed":
        plain = {column: heading_names.without_unit(column.name or "") for column in others}
        others = [column for column in others if _ELEVATION.fullmatch(plain[column])] or others
    if len(others) > 1:
        raise unchosen(table, others)
    unnamed = [c for c in columns if c not in named.values()]
    if not (found := others or unnamed or [named[axis] for axis in named if axis == 1]):
        raise table.source.error("has no column of values", "Add one beside x", table.lines[0])
    return found[0]


def _warn_of_units(table: TextTable) -> None:
    """Only x is checked, since a ``scale`` in the spec may convert the values."""
    # Headings between white space have lost their units, which the line itself still has.
    line = " ".join(table.top_line[1] if table.top_line else table.labels)
    found = _UNIT_OF_X.search(line)
    if found and metres_in(found[1]) not in (None, 1):
        problem = f"gives x in {found[1]}, but its positions are taken as metres"
        table.source.warn(problem, "Convert them, unless the whole spec is in that unit")


def _label(table: TextTable, column: TextColumn) -> str:
    return table.labels[table.columns.index(column)] if table.labels else ""
