"""Pick the columns of a table by their headings, or say which headings there are."""

from collections.abc import Sequence

from fqnm_hw.golden.errors import InputError, listed

from . import heading_names
from .notation import TextColumn
from .text_table import TextTable

_MOST_LISTED = 12


def column_named(table: TextTable, quantity: str) -> TextColumn | None:
    """The one column whose heading names a quantity, if there is any."""
    found = table.source.sought.matches(quantity, table.labels)
    if len(found) > 1:
        problem = f"has {len(found)} columns that may be {quantity}: {_quoted(table, found)}"
        raise table.source.error(problem, f'Head just one of them "{quantity}"')
    return table.columns[found[0]] if found else None


def chosen_column(table: TextTable) -> TextColumn | None:
    """The column of a file's one quantity. If the spec gave its heading, it must be there."""
    source, sought = table.source, table.source.sought
    column = column_named(table, sought.name) if sought.quantities else None
    if column is None and sought.is_column:
        fix = "Set column to one of those" if table.labels else "Remove column, or add a heading"
        raise absence(table, sought.name, fix)
    if column is not None and len(sought.name) == 1:
        heading = heading_names.spelling(table.labels[table.columns.index(column)])
        if heading == sought.name.swapcase() != sought.name:
            problem = f"has no column {sought.name}, so {heading} is read in its place"
            source.warn(problem, f'Give column = "{heading}" if that is meant')
    return column


def absence(table: TextTable, quantity: str, fix: str) -> InputError:
    """The error for a quantity that no heading names."""
    problem = "has no heading with a name for each column"
    if table.labels:
        headed = [n for n, label in enumerate(table.labels) if label]
        problem = f"has only the headings {_quoted(table, headed)}"
    return table.source.error(f"{problem}, so there is no column for {quantity}", fix)


def unchosen(table: TextTable, candidates: Sequence[TextColumn]) -> InputError:
    """The error for several columns, any of which may hold the values."""
    problem, fix = f"has {len(candidates)} columns of values", "Choose one with column = "
    if not table.labels:
        return table.source.error(f"{problem} and no heading", f'Head them. {fix}"its heading"')
    places = [table.columns.index(column) for column in candidates]
    fix += _quoted(table, places[:1])
    return table.source.error(f"{problem}, {_quoted(table, places)}", fix)


def _quoted(table: TextTable, places: Sequence[int]) -> str:
    quoted = [f'"{table.labels[n]:.40}"' for n in places[:_MOST_LISTED]]
    more = len(places) - len(quoted)
    return listed([*quoted, f"{more} more"] if more else quoted or ['""'])
