"""Dates and clock times, as seconds from the start of the run."""

import contextlib
import itertools
import re
from datetime import datetime

import numpy as np

from ..golden.arrays import Floats
from .data_source import DataSource

_DAY = 86400
_MONTHS, _YEARS = ("%m", "%b", "%B"), ("%Y", "%y")
_ORDERS = [("%Y", month, "%d") for month in _MONTHS]
_ORDERS += [x for m in _MONTHS for y in _YEARS for x in (("%d", m, y), (m, "%d", y))]
_DATES = [mark.join(order) for mark in "-/. " for order in _ORDERS]
_DATES += ["%b %d, %Y", "%B %d, %Y", "%d%b%Y", ""]
_HOURS = "%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p", "%I:%M%p"
_CLOCKS = ["", *map("".join, itertools.product(_HOURS, ("", "%z", " %z", " %Z")))]


def seconds_of(texts: list[str], source: DataSource) -> Floats:
    """Count each line from the entry's ``start``, or the earliest. One that is no time is NaN."""
    longest, start = max(texts[0].split("\n")[:1000], key=len), source.keys.get("start")
    date, clock = re.split(r"[ T]?(?=\d+:\d\d)|$", longest.replace(" 24:", " 00:"), maxsplit=1)
    if not date:
        return _of_clocks("\n".join(texts).split("\n"), source)
    if re.match(r"\d{4}-\d\d-\d\d", date):
        forms = [("ISO8601", "ISO8601")]
    else:
        clocks = _forms(clock, _CLOCKS)[:1]
        forms = [(f"{x} {y}".strip(), x) for x in _forms(date, _DATES) for y in clocks]
    if len(forms) > 1 and "day_first" in source.keys:
        forms = [x for x in forms if x[0].startswith("%d") == source.keys["day_first"]]
    readings = [np.concatenate([_instants(block, *form) for block in texts]) for form in forms]
    readings = readings or [np.full(1, np.nan)]
    fewest = min(np.isnan(each).sum() for each in readings)
    if fewest:
        return next(each for each in readings if np.isnan(each).sum() == fewest)
    readings = [each for each in readings if not np.isnan(each).any()]
    if start and "T" not in start:
        raise source.error("has dates, and start is only a time of day", "Give start a date")
    if start and bool(datetime.fromisoformat(start).tzinfo) != bool(re.search("[-+Z]|UTC", clock)):
        raise source.error(
            "and its start do not both have a time zone", "Give both one, or neither"
        )
    origins = [_instants(start, "ISO8601", "ISO8601")[0] if start else x.min() for x in readings]
    seconds, *others = (each - origin for each, origin in zip(readings, origins, strict=True))
    if any((other != seconds).any() for other in others):
        fix = "Beside file, add day_first = true or day_first = false"
        raise source.error(f"has dates such as {date}, whose day and month could be either", fix)
    if (
        not start
        and (first := source.files.first_date or (source.file.name, origins))[1] != origins
    ):
        fix = "Beside each file, give the run's own, as in start = 2024-03-15T06:00:00"
        raise source.error(f"and {first[0]} begin at different times", fix)
    source.files.first_date = source.file.name, origins
    return seconds


def _forms(text: str, forms: list[str]) -> list[str]:
    found = []
    for form in forms:
        with contextlib.suppress(ValueError):
            datetime.strptime(text, form)
            found.append(form)
    return found


def _instants(block: str, form: str, date_alone: str) -> Floats:
    """A spreadsheet leaves out the time at midnight, and a logger may write 24:00."""
    import pandas

    def read(some: list[str], form: str) -> Floats:
        found = pandas.to_datetime(some, format=form, errors="coerce", utc=True)
        return np.array((found - pandas.Timestamp(0, tz="UTC")).total_seconds())

    seconds = read(lines := block.split("\n"), form)
    if rest := [lines[n] for n in np.flatnonzero(np.isnan(seconds))]:
        midnight = read([line.replace("24:00", "00:00", 1) for line in rest], form) + _DAY
        seconds[np.isnan(seconds)] = np.fmin(midnight, read(rest, date_alone))
    return seconds


def _of_clocks(texts: list[str], source: DataSource) -> Floats:
    """Hours may pass 24. A clock that goes back by over half a day has passed midnight."""
    seconds = np.array([*map(_of_clock, [*texts, source.keys.get("start", texts[0])])])
    if np.isnan(seconds[-1]) and "start" in source.keys:
        raise source.error("has times with no dates", "Give start as a time, such as 06:00:00")
    passed = np.cumsum(np.diff(seconds[:-1], prepend=seconds[0]) < -_DAY / 2)
    return np.asarray(seconds[:-1] + _DAY * passed - seconds[-1])


def _of_clock(text: str) -> float:
    if not (found := re.fullmatch(r"(?i)(\d+):([0-5]\d)(?::([0-5]\d\.?\d*))? ?([ap]m)?", text)):
        return np.nan
    hours = int(found[1]) % 12 + 12 * (found[4][0] in "pP") if found[4] else int(found[1])
    return 3600 * hours + 60 * int(found[2]) + float(found[3] or 0)
