"""Tell where a table's rows begin, and which of the lines above them is its heading."""

import re

import numpy as np

from ...golden.arrays import Floats
from ..data_source import DataSource
from . import heading_names as names
from .notation import COMMENT, NO_VALUE, is_date, is_number, rows_in, without_comments

_PROSE = re.compile(r"(?i)\b(along|and|at|for|from|is|of|on|the|versus|vs|profile|\d{2,})\b")
# Between white space, a name may have several words, and then ends at its unit or at a wide gap.
_GAPS = r"\s+(?![(\[])", ",", r"\s{2,}|\t", r"(?<=[)\]])\s+"


def is_known(source: DataSource, label: str) -> bool:
    """Return whether a heading names a place, a time or what is sought."""
    is_place = names.position_axis(name := names.plain_name(label)), names.index_axis(name)
    is_sought = names.matching(source.sought, [label])
    return is_place != (None, None) or names.is_clock(label) or bool(is_sought)


def first_row(source: DataSource, rows: list[list[str]], separator: str | None) -> int:
    """Return the index of the first row of data. A spoilt one must not pass for a title."""
    last = rows[len(rows) // 2 :][-50:]
    figures = sorted({n for row in last for n, x in enumerate(row) if is_number(x) or is_date(x)})
    if not figures:
        raise source.error("holds no numbers", "Give one value for each cell, or for each time")
    width, is_under_a_heading, was_mixed = max(map(len, last)), False, False
    for start, row in enumerate(rows):
        cells = [row[n] for n in figures] if len(row) > figures[-1] and not any(row[width:]) else []
        are_figures = [is_number(x) or is_date(x) for x in cells]
        if all(map(is_number, filter(None, row))) or (cells and all(are_figures)):
            # pandas heads its index with nothing, and its unnamed columns with numbers.
            is_pandas = cells[:1] == [""] and not is_under_a_heading and start + 1 < len(rows)
            return start + is_pandas - was_mixed
        is_spoilt = all(re.match(r"[-+.]*\d", x) or NO_VALUE.fullmatch(x) for x in cells)
        has_a_name = any(is_known(source, x) for x in row if not re.search(r"\s\S*\d", x))
        if any(are_figures) and (is_spoilt or (is_under_a_heading and not has_a_name)):
            return start
        is_under_a_heading |= bool(cells) and has_a_name and not any(are_figures)
        is_matrix = len(cells) > 2 and all(are_figures[1:])
        was_mixed = bool(separator) and any(are_figures) and not (has_a_name or is_matrix)
    raise source.error("holds no row of numbers", "Give each column a heading")


def labels_above(
    source: DataSource, lines: list[str], separator: str | None, numbers: Floats, is_dated: bool
) -> list[str]:
    """Return the heading of each column, with the unit in any row under it, or else nothing.

    It is the line with the most known names, among the last three and the comments.
    """
    texts = [x for x in without_comments("\n".join(lines)).split("\n") if x.strip(",;|\t ")][-3:]
    remarks = (found[1] or "" for found in map(COMMENT.match, lines) if found)
    remarks = (re.sub(r"^[#%\s]*([\w ]+[:=]\s+(?=\D))?", "", remark) for remark in remarks)
    width, first, found = numbers.shape[1], numbers[:99, 0], []
    # R and pandas print no heading over the rows' numbers, and a time may follow its date.
    may_lack_one = is_dated or np.array_equal(first, first[0] + np.arange(first.size))
    for n, line in enumerate([*texts[::-1], *[*remarks][::-1]]):
        is_cut = bool(separator and separator in line)
        ways = [[*cells, *[""] * width][:width] for _, cells in rows_in([line] * is_cut, separator)]
        ways += [re.split(gap, line.replace('"', "").strip()) for gap in _GAPS]
        ways += [["", *way] for way in ways if may_lack_one]
        labels = next(([x.strip() for x in way] for way in ways if len(way) == width), [])
        known = sum(is_known(source, label) for label in labels)
        is_sure = known > 1 or (is_cut and n < len(texts))
        may_be = labels and (known or (n == 0 < len(texts) and any(labels[width > 1 :])))
        if may_be and (is_sure or not _is_a_title(source, line, labels, first)):
            found.append((known, -n, labels))
    _, place, labels = max(found, default=(0, 0, []))
    if not 0 < -place < len(texts):
        return labels
    units = [
        x.strip("()[]") for _, row in rows_in(texts[-1:], separator) for x in row + [""] * width
    ]
    return [f"{x} ({unit})" if x and unit else x for x, unit in zip(labels, units, strict=False)]


def _is_a_title(source: DataSource, line: str, labels: list[str], first: Floats) -> bool:
    """In "# u snapshot" and "# final x", a word only seems to stand over its column."""
    is_over_x = rises_evenly(first) and names.matching(source.sought, labels[:1])
    is_misplaced = len(labels) > 1 and (is_over_x or names.position_axis(labels[-1]) == 0)
    return bool(is_misplaced or _PROSE.search(re.sub(r"[(\[].*", "", line)))


def rises_evenly(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(steps.size > 1 and 0 < steps.max() < 1.1 * steps.min())
