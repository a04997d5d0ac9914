"""A result's last state and its maps, or its sections, as CSV. It is read as a user's table is."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..golden.arrays import Floats
from ..golden.errors import InputError
from .atomic import replacing
from .states import States

_ROWS_AT_ONCE = 2**16
# A comment would trip spreadsheets and pandas, and a user's own table may have our heading. So our
# files are known by this exponent on their first number, which changes no value.
CSV_MARK = "e+0000,"


def write(result: States, path: Path) -> None:
    """Write a row for each cell, with x running fastest."""
    centres, columns = result._centres, result._quantities(result.u) | result._bed_and_maps()
    cells = math.prod(shape := tuple(map(len, centres[::-1])))

    def blocks() -> Iterator[Floats]:
        for first in range(0, cells, _ROWS_AT_ONCE):
            index = np.unravel_index(np.arange(first, min(first + _ROWS_AT_ONCE, cells)), shape)
            places = [x[k] for x, k in zip(centres, index[::-1], strict=True)]
            yield np.column_stack([*places, *(values[index] for values in columns.values())])

    _write([*"xyz"[: len(centres)], *columns], blocks(), path)


def write_sections(result: States, path: Path) -> None:
    """Write a row for each time, and a column for each section."""
    if result.sections is None or result.gauge_times is None or not result.section_names:
        raise InputError("sections", "the result has none", "Add output.sections to the spec")
    # A spreadsheet would take such a name for a formula.
    names = (re.sub(r"^(?=\s*[-+=@])", "'", name) for name in result.section_names)
    is_si, rows = result._setting.is_si, np.vstack([result.gauge_times, result.sections]).T
    headings = ["t" + " (s)" * is_si, *(name + " (m3/s)" * is_si for name in names)]
    _write(headings, np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)), path)


def _write(headings: Sequence[str], blocks: Iterable[Floats], path: Path) -> None:
    with replacing(path, CSV_MARK) as new, new.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(headings)
        for count, rows in enumerate(blocks):
            # The shortest digits that give the same float lose nothing of the integers.
            lines = [",".join(map(repr, row)) + "\n" for row in rows.tolist()]
            if not count:
                number = np.format_float_positional(rows[0, 0], trim="0")
                lines[0] = number + CSV_MARK + lines[0].partition(",")[2]
            file.writelines(lines)
