"""How a table is written: what separates its columns, and which marks its numbers have."""

import contextlib
import csv
import itertools
import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ..data_source import DataSource

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eEdD][+-]?\d+)?", re.A)
# Groups of two are the Indian way, as in 1,12,500.
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?=(?P<group>[., '’]))(?:(?P=group)\d{2,3})*(?P=group)\d{3}"  # noqa: RUF001
    r"(?:(?!(?P=group))(?P<decimal>[.,])\d+)?",
    re.A,
)
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.A)
NO_VALUE = re.compile(r"|[+-]?nan|#?n/?a|null|none|nodata|\*|--?", re.I)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(rf"(?i)\d+:\d\d|\d+([-/.])\d\d?\1\d|(\d+[-/. ]?)?{_MONTH}[-/. ]?\d")
# A spreadsheet's errors, such as #N/A and #DIV/0!, are cells. Pasted text may stand in a fence.
COMMENT = re.compile(r'(?:^[ \t]*"?|[ \t])[#%](?![A-Z/]+[!?0]|N/A)(.*)|^```.*', re.M)
_ONE_COLUMN = "\x1f"


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Return whether a cell begins as a date or a clock time does."""
    return bool(_DATE.match(cell)) and not is_number(cell)


def decimal_marks(cells: Collection[str], separator: str | None) -> set[str]:
    """Return the marks that are decimal in cells such as 1,125. With none, those are ambiguous.

    Other cells may show it, as 0,5 and 1.125.000 both show the comma.
    """
    marks = set()
    for cell in itertools.filterfalse(EITHER_WAY.fullmatch, cells):
        if _PLAIN.fullmatch(cell):
            marks |= {".", ","} & set(cell)
        elif grouped := _GROUPED.fullmatch(cell):
            marks |= {*(grouped["decimal"] or {".": ",", ",": "."}.get(grouped["group"], ""))}
    # Spreadsheets separate by semicolons just where the comma is the decimal mark.
    has_hundreds = any(re.fullmatch(r"[+-]?\d{3}", cell) for cell in cells)
    return marks or ({".", ","} if separator == ";" and not has_hundreds else set())


def number_in(cell: str, marks: Collection[str]) -> float:
    """Return a cell's number. It is NaN if the cell says that it has none, or else infinite."""
    if (unclear := EITHER_WAY.fullmatch(cell)) and not marks:
        return float(cell) if unclear[1] == "." else math.inf
    if (grouped := _GROUPED.fullmatch(cell)) and not (unclear and unclear[1] in marks):
        cell = cell.replace(grouped["group"], "")
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", ".").lower().replace("d", "e"))
    return math.nan if NO_VALUE.fullmatch(cell) else math.inf


def numbers_in(cells: Sequence[Any], marks: Collection[str]) -> Floats:
    """Return ``number_in`` of each of some cells, or of each in some rows of them."""
    with contextlib.suppress(ValueError):
        if "," not in marks or "." in marks:
            return np.array(cells, float)
    return np.asarray(np.vectorize(lambda cell: number_in(cell, marks), [float])(cells))


def without_comments(text: str) -> str:
    """A spreadsheet that took a whole line for one cell has put it between quotes."""
    text = COMMENT.sub("", text) if any(mark in text for mark in "#%`") else text
    return re.sub(r'(?m)^ *"([^"\n]*)" *$', r"\1", text) if '"' in text else text


def rows_in(lines: list[str], separator: str | None, first: int = 0) -> Iterable[tuple[int, Any]]:
    """Yield each row that holds anything, with the index of its line. None is any white space."""
    if separator is None:
        rows: Iterable[Any] = enumerate((line.replace('"', "").split() for line in lines), first)
    else:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = ((first + reader.line_num - 1, [*map(str.strip, row)]) for row in reader)
    return (each for each in rows if any(each[1]))


def separator_of(lines: list[str], source: DataSource) -> str | None:
    """Tell the separator from a file's first lines, which is hard only if it may be a comma."""
    places = [n for n, line in enumerate(lines) if re.match(r'[\s,;|"]*[+\-.]?\.?\d', line)]
    places = places or [n for n, line in enumerate(lines) if re.search(r"\d", line)] or [0]
    # Some formats begin with a block of counts, so the last lines are the safest sample.
    sample = [lines[n].strip(" ") for n in places[-50:]]
    above = next((line.strip() for line in lines[: places[0]][::-1] if line.strip()), "")
    for separator in ";|":
        if sum(separator in line for line in sample) > len(sample) // 2:
            return separator
    if len({line.count("\t") for line in sample}) == 1 and "\t" in sample[0].strip():
        cells = (cell.strip() for line in sample for cell in line.split("\t"))
        if all(is_number(x) or not re.fullmatch(r"[-+.\de]+[, ][-+.\de ]*", x) for x in cells):
            return "\t"
    are_numbers, words = all(map(is_number, sample)), " ".join(sample).split()
    # Under one name, "1 125" is a number, unless the rows are counted.
    if are_numbers and re.fullmatch(r"\w+(\s*[(\[][^,]*)?", above) and words[:3:2] != ["1", "2"]:
        return _ONE_COLUMN
    if lines[places[0]].startswith(",") or any("," in x and not is_number(x) for x in words):
        return ","
    if not are_numbers or len(counts := {x.count(",") for x in words}) > 1 or counts == {0}:
        return None
    # "3,25" is 3.25, unless 3 is a position or a time.
    if "," in above or counts != {1} or source.field.startswith("grid."):
        return ","
    leading = numbers_in([word.partition(",")[0] for word in words], ".")
    if len(words) > 1 and (np.diff(leading) > 0).all():
        if "." in "".join(words):
            return ","
        problem = f"holds {words[0]!r}, which may be a number with a decimal comma, or two columns"
        raise source.error(problem, f"Write decimal points, or add the heading x,{source.sought}")
    return None
