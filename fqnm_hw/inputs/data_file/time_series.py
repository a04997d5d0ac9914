"""A table as a time series: its columns of times and of values, and the order of its rows."""

import numpy as np

from fqnm_hw.golden.arrays import Floats

from . import heading_names
from .named import chosen_column, unchosen
from .notation import TextColumn, is_number
from .text_table import TextTable

# An instrument writes one of these where it has no reading.
_FILL_VALUES = (-999, -999.9, -9999, -99999)
# In a series with at least this share of equal intervals, one of this many intervals is a gap.
_EVEN_SHARE, _GAP = 0.9, 5
_TIME_FIX = "Give each time as a number, counted from the start of the run"


def series_of(table: TextTable) -> tuple[Floats, Floats]:
    """The times, which rise, and the value at each."""
    if not table.labels and len(table.rows) == 2 < table.width:
        table = table.transposed()
    time, value = _roles(table)
    times = time.checked(_TIME_FIX)
    values = value.checked("Put a number there, or remove the row to interpolate across it")
    rows = _rising_rows(time, value)
    _warn_of_gaps(time, rows)
    if (filled := np.flatnonzero(np.isin(values, _FILL_VALUES))).size:
        problem = f"{value.cells[filled[0]]} is read as a value, but may mark a missing one"
        table.source.warn(problem, "If so, remove such rows", value.lines[filled[0]])
    return times[rows], values[rows]


def _roles(table: TextTable) -> tuple[TextColumn, TextColumn]:
    """Return the columns of times and of values. The time is headed so, or is else the first."""
    source, value = table.source, chosen_column(table)
    others = [column for column in table.columns if column is not value]
    if table.width > 2:
        others = [
            c for c in others if c.name is None or not heading_names.is_row_number(c.name)
        ] or others
    if len(others) < 1 + (value is None):
        problem = "does not have both a column of times and one of values"
        raise source.error(problem, "Give each row a time, and then the value at that time")
    # T may be a temperature, so it is the time only if nothing else is.
    clocks = [column for column in others if heading_names.is_clock(column.name or "")]
    clocks.sort(key=lambda c: heading_names.spelling(table.labels[table.columns.index(c)]) == "T")
    time = (clocks or others)[0]
    if table.top_line and table.labels and is_number(table.labels[table.columns.index(time)]):
        problem = "this row has a time, but not a number in every column"
        raise source.error(problem, "Put a number there, or remove the row", table.top_line[0])
    if value is None:
        rest = [column for column in others if column is not time]
        rest = [column for column in rest if np.isfinite(column.values).any()] or rest
        if len(rest) > 1:
            raise unchosen(table, rest)
        (value,) = rest
    return time, value


def _rising_rows(time: TextColumn, value: TextColumn) -> list[int]:
    """The rows from the earliest time to the latest, without any that repeats the one before."""
    source, intervals = time.notation.source, np.diff(time.values)
    # Newest first is a custom, but only a heading can show that falling numbers are times.
    is_reversed = heading_names.is_clock(time.name or "") and bool((intervals <= 0).all())
    clashes = (intervals == 0) & (np.diff(value.values) != 0)
    if (wrong := np.flatnonzero(clashes | ((intervals < 0) & (not is_reversed)))).size:
        before, row = wrong[0], wrong[0] + 1
        if clashes[before]:
            problem = f"t = {time.cells[row]} has another value on line {time.lines[before]}"
            fix = "Keep one of the rows or, for a jump, make the second time a little later"
        else:
            problem = f"the time goes back from {time.cells[before]} to {time.cells[row]}"
            fix = "Sort the rows by time, which is the first column unless one is headed t or time"
        raise source.error(problem, fix, time.lines[row])
    rows = [0, *(np.flatnonzero(intervals) + 1).tolist()]
    return rows[::-1] if is_reversed else rows


def _warn_of_gaps(time: TextColumn, rows: list[int]) -> None:
    """Warn of a long gap in evenly spaced times, which suggests an instrument that failed.

    Uneven times are usual in a series of straight lines, and get no warning.
    """
    intervals = np.diff(time.values[rows])
    if not intervals.size:
        return
    usual, longest = np.median(intervals), int(intervals.argmax())
    is_even = np.isclose(intervals, usual, rtol=0.1, atol=0).mean() >= _EVEN_SHARE
    if is_even and intervals[longest] >= _GAP * usual:
        before, after = rows[longest : longest + 2]
        problem = (
            f"there is a gap from t = {time.cells[before]} to {time.cells[after]}, where most rows "
            f"are {usual:.6g} apart; the value is a straight line across it"
        )
        time.notation.source.warn(problem, "Add rows if that is not meant", time.lines[after])
