"""A table as a time series: its columns of times and of values, and the order of its rows."""

import numpy as np

from ..golden.arrays import Floats
from .data_source import DataSource
from .dates import seconds_of
from .rasters.gaps import undeclared_gaps
from .tables import read_data
from .tables.heading_names import is_row_number, matching, position_axis, unit_of
from .tables.roles import named_column, only_column
from .tables.text_table import TextColumn, TextTable
from .units import place_factor, value_factor

# In a series with at least this share of equal intervals, one of this many intervals is a gap.
_EVEN_SHARE, _GAP = 0.9, 5


def covering_series(source: DataSource) -> tuple[Floats, Floats]:
    """Return a series whose first and last values are held, and warn if the run needs that."""
    (times, values, _), end = read_series(source), source.spec.time.end
    if times[0] > 1e-9 * end or times[-1] < end * (1 - 1e-9):
        problem = f"runs from t = {times[0]:g} to {times[-1]:g}, and the run from 0 to {end:g}"
        if times[0] >= end or times[-1] < 0:
            raise source.error(problem, "Count its times from the start of the run")
        source.warn(problem, "Its first and last values are held")
    return times, values


def read_series(
    source: DataSource, *, in_blocks: bool = False
) -> tuple[Floats, Floats, TextColumn]:
    """Return the rising times and the finite values, in the spec's units, and the values' column.

    ``in_blocks``, a time may come twice, as it does in a drawing of steps. The later row counts.
    """
    if not isinstance(table := read_data(source), TextTable):
        if table.ndim != 2 or 2 not in table.shape:
            fix = "Save numpy.column_stack([t, values])"
            raise source.error(
                f"has the shape {table.shape}, and not a time and a value a row", fix
            )
        table = TextTable(source, table if table.shape[1] == 2 else table.T)
    if not table.labels and len(table.numbers) == 2 < len(table.columns):
        table = TextTable(source, table.numbers.T)
    clocks, value = _roles(table)
    times, is_own = _times(table, clocks)
    values, fill = table.checked(value, gaps="nodata" in source.keys), source.keys.get("nodata")
    gaps = np.isnan(values) | undeclared_gaps(values)
    if gaps.any() and (fill is None or gaps.all()):
        fix = 'Remove such rows or, beside file, add nodata = "nearest" to bridge them'
        raise table.error(value, gaps.argmax(), "{} marks a missing value", fix)
    factor = value_factor(source, value.unit, is_table=True, is_own=is_own)
    values = np.where(gaps, 0 if fill in (None, "nearest") else fill, values * factor)
    values[~gaps] += source.keys.get("offset", 0)
    for row in np.flatnonzero(np.diff(times) == 0)[::-1] if in_blocks else ():
        values[row] = values[row + 1]
    rows = _rising_rows(table, clocks[-1], times, values)
    times, values, gaps = times[rows], values[rows], gaps[rows]
    _warn_of_a_gap(source, times, "one block" if in_blocks else "a straight line")
    kept = ~gaps if fill == "nearest" else slice(None)
    return times[kept], values[kept], value


def _roles(table: TextTable) -> tuple[list[TextColumn], TextColumn]:
    """Return the time, or a date and a clock, and the values. The time is by default the first."""
    source, value = table.source, named_column(table)
    if value is None and (by_side := matching(source.field.rpartition(".")[2], table.labels)):
        value = table.columns[by_side[0]]
    others = [column for column in table.columns if column is not value]
    others = [
        c for c in others if len(table.columns) == 2 or c.is_clock or not is_row_number(c.name)
    ]
    if len(others) < 1 + (value is None):
        problem = "does not have both a column of times and one of values"
        raise source.error(problem, "Give each row a time, and then the value at that time")
    dates, clocks = [c for c in others if c.texts is not None], [c for c in others if c.is_clock]
    if not clocks and position_axis(others[0].name) is not None:
        problem = f"is a profile along {others[0].label}, where a time series is needed"
        raise source.error(problem, "Head its times t")
    # Elapsed times are the plainer. A second date may be the end of each reading.
    if len(dates) < 2 or ":" in dates[0].texts[0] or dates[1].texts[0].find(":") > 2:
        dates = dates[:1]
    time = [c for c in clocks if c.texts is None][:1] or dates[:2] or others[:1]
    return time, value or only_column(table, [c for c in others if c not in time + clocks])


def _times(table: TextTable, clocks: list[TextColumn]) -> tuple[Floats, bool]:
    """Return them in the spec's unit, and whether that was found to be the file's own."""
    source, (time, *clock) = table.source, clocks
    if time.texts is not None:
        blocks = zip(time.texts, *(each.texts for each in clock), strict=True)
        seconds = seconds_of([*map(_side_by_side, blocks)] if clock else time.texts, source)
        if np.isnan(seconds).any():
            fix = "Write every row's date in one way, such as 2024-03-15 06:00"
            raise table.error(time, np.isnan(seconds).argmax(), "{} is not a date or a time", fix)
        return seconds, False
    times, unit = table.checked(time), unit_of(time.label or "", is_time=True)
    if "start" in source.keys or times.min() > 100 * np.ptp(times) > 0:
        problem = f"has times such as {times[0]:.10g}, which are neither dates nor from the start"
        raise source.error(problem, "Save a spreadsheet's dates as text, or count from 0")
    factor = place_factor(source, unit, "s", times, (0, source.spec.time.end))
    return times * (factor or 1), not factor


def _side_by_side(blocks: tuple[str, ...]) -> str:
    return "\n".join(map(" ".join, zip(*(each.split("\n") for each in blocks), strict=True)))


def _rising_rows(
    table: TextTable, time: TextColumn, times: Floats, values: Floats
) -> np.ndarray | slice:
    """The rows from the earliest time to the latest, without any that repeats the one before."""
    intervals = np.diff(times)
    # Newest first is a custom, but only a heading can show that falling numbers are times.
    is_reversed = time.is_clock and bool((intervals <= 0).all())
    if (clashes := (intervals == 0) & (np.diff(values) != 0)).any():
        fix = "Keep one of the rows or, for a jump, make the second time a little later"
        raise table.error(time, clashes.argmax() + 1, "t = {} has another value just above", fix)
    if not is_reversed and (intervals < 0).any():
        fix = "Sort the rows by time, which is the first column unless one is headed t or time"
        raise table.error(time, (intervals < 0).argmax() + 1, "the time goes back to {}", fix)
    rows = slice(None, None, -1 if is_reversed else 1)
    return rows if intervals.all() else np.append(0, np.flatnonzero(intervals) + 1)[rows]


def _warn_of_a_gap(source: DataSource, times: Floats, bridge: str) -> None:
    """A long gap in evenly spaced times suggests an instrument that failed."""
    if (intervals := np.diff(times)).size:
        usual, n = np.median(intervals), intervals.argmax()
        is_even = (0.9 * usual < intervals) & (intervals < 1.1 * usual)
        if is_even.mean() >= _EVEN_SHARE and intervals[n] >= _GAP * usual:
            problem = f"has a gap from t = {times[n]:.10g} to {times[n + 1]:.10g}"
            source.warn(f"{problem}, which {bridge} bridges", "Add rows if it should not")
