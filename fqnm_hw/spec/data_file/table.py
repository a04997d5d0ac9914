"""Cut a text into a heading and rows of cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from . import names
from .numbers import GROUPED, Column, Notation, is_number
from .separator import find_separator
from .source import Source

# A spreadsheet's errors, such as #N/A and #DIV/0!, are spoilt cells and not comments.
_COMMENT = re.compile(r"""(?:^\s*"?|\s)[#%](?![A-Z/]+[!?0]|N/A)(.*)""")
_STARTS_WITH_NUMBER = re.compile(r"[\s,;|]*[+\-.]?\.?\d")
_ENDS_WITH_NUMBER = re.compile(r"[\s,;|][+\-]?\.?\d[\d.eE+\-]*$")
_QUOTED = re.compile(r'"([^"]*)"')
# It stands for a comma between quotes until the line has been split.
_QUOTED_COMMA = "\ue000"
_PLAIN_MARKS = str.maketrans({"\N{MINUS SIGN}": "-", "\u2009": " ", "\u202f": " ", "\u2019": "'"})
_PROSE = {"a", "along", "and", "at", "for", "from", "in", "is", "of", "on", "the", "versus", "vs"}


class _Line(NamedTuple):
    number: int
    text: str


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of equal length, and the line that each came from.

    ``heading`` has a plain name for each column, or is empty. If ``heading_is_doubtful``, it may
    be a title that happens to have as many words as there are columns.
    """

    heading: Sequence[str]
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    notation: Notation
    heading_is_doubtful: bool = False
    top_line: tuple[int, Sequence[str]] | None = None
    """The number and the cells of the line above the rows, which may label a matrix."""

    @property
    def source(self) -> Source:
        return self.notation.source

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @cached_property
    def columns(self) -> list[Column]:
        headings: Sequence[str | None] = self.heading or [None] * self.width
        pairs = zip(headings, zip(*self.rows, strict=True), strict=True)
        return [Column(name, cells, self.lines, self.notation) for name, cells in pairs]

    def all_cells(self, first_column: int = 0) -> Column:
        """The cells from ``first_column`` on, row by row, as one quantity."""
        cells = [cell for row in self.rows for cell in row[first_column:]]
        lines = [line for line in self.lines for _ in range(first_column, self.width)]
        return Column(None, cells, lines, self.notation)


def read_table(text: str, source: Source) -> Table:
    """Find the rows of numbers, and the heading above them, which may stand in a comment."""
    content, comments = _content_and_comments(text)
    if all(re.fullmatch(r"[-+.\d].*\s[iou]", line.text) for line in content):
        content = _without_gnuplot_flags(content, source)
        comments = [_Line(number, text.removesuffix(" type")) for number, text in comments]
    body = [line for line in content if _STARTS_WITH_NUMBER.match(line.text)]
    body = body or [line for line in content if _ENDS_WITH_NUMBER.search(line.text)]
    above = sorted(line for line in content + comments if body and line.number < body[0].number)
    separator = find_separator([line.text for line in body], [line.text for line in above], source)
    rows = [_cells(line.text, separator) for line in content]
    start = _first_data_row(rows, separator)
    if start == len(rows):
        raise source.error("holds no numbers", "Give one value for each cell")
    titles, lines = content[:start], [line.number for line in content[start:]]
    top, rows = rows[start - 1] if start else [], rows[start:]
    comments = [line for line in comments if line.number < lines[0]]
    heading, is_doubtful = _heading(titles, comments, rows, separator)

    # Spreadsheets pad every row with the same empty columns.
    filled = {index for row in rows for index, cell in enumerate(row) if cell}
    filled |= {index for index, name in enumerate(heading) if names.is_value(name)}

    def unpadded(row: Sequence[str]) -> list[str]:
        return [cell for index, cell in enumerate(row) if index in filled]

    rows, heading = list(map(unpadded, rows)), unpadded(heading)
    _refuse_ragged(rows, lines, source)
    if len(heading) != len(rows[0]):
        heading, is_doubtful = [], False
    top_line = (titles[-1].number, unpadded(top)) if titles else None
    return Table(heading, rows, lines, Notation(source, separator, rows), is_doubtful, top_line)


def _content_and_comments(text: str) -> tuple[list[_Line], list[_Line]]:
    """The lines that hold anything, without their quotes; and the comments that fill a line."""
    content, comments = [], []
    for number, line in enumerate(text.translate(_PLAIN_MARKS).split("\n"), 1):
        comment = _COMMENT.search(line)
        kept = _unquoted(line[: comment.start()] if comment else line)
        # Text that was pasted from a web page may stand in a Markdown fence.
        if kept.strip(",;\t |") and not kept.startswith("```"):
            content.append(_Line(number, kept))
        elif comment and (remark := _unquoted(comment[1]).lstrip("#% \t")):
            comments.append(_Line(number, remark))
    return content, comments


def _unquoted(line: str) -> str:
    # A spreadsheet that took a whole line for one cell puts the whole line between quotes.
    if '"' in line and not _QUOTED.fullmatch(line.strip()):
        line = _QUOTED.sub(lambda quoted: quoted[1].replace(",", _QUOTED_COMMA), line)
    return line.replace('"', "").replace("'", "").strip(" ")


def _without_gnuplot_flags(content: list[_Line], source: Source) -> list[_Line]:
    """gnuplot's ``set table`` ends each row with i, o or u: in range, out of it, or undefined."""
    for line in content:
        if line.text.endswith("u"):
            raise source.error("gnuplot marks this point undefined", "Give it a value", line.number)
    return [_Line(line.number, line.text[:-1].rstrip()) for line in content]


def _cells(line: str, separator: str | None) -> list[str]:
    return [cell.strip().replace(_QUOTED_COMMA, ",") for cell in line.split(separator)]


def _first_data_row(rows: Sequence[Sequence[str]], separator: str | None) -> int:
    """The row under a heading of known names, however spoilt; else the first of only numbers."""
    for index, row in enumerate(rows):
        below = rows[index + 1] if index + 1 < len(rows) else []
        if all(is_number(cell) for cell in row if cell):
            return index + _is_pandas_heading(rows[index - 1] if index else [], row, below)
        known = [name for name in map(names.plain_name, row) if names.is_known(name)]
        is_heading = any(map(names.is_value, known)) or (known and separator is not None)
        if is_heading and len(row) == len(below) and any(map(is_number, below)):
            return index + 1
    return len(rows)


def _is_pandas_heading(above: Sequence[str], row: Sequence[str], below: Sequence[str]) -> bool:
    """pandas heads its index with nothing, and its unnamed columns with numbers."""
    over, here, under = ([n for n, cell in enumerate(r) if cell] for r in (above, row, below))
    # Under a heading of its own, such a row is data with a cell missing.
    return len(here) < len(under) and here == under[-len(here) :] and over != under


def _heading(
    titles: Sequence[_Line],
    comments: Sequence[_Line],
    rows: Sequence[Sequence[str]],
    separator: str | None,
) -> tuple[list[str], bool]:
    """The plain names of the columns, if any line gives them, and whether they are doubtful."""
    candidates = []
    # A row of units may stand between the heading and the numbers, and remarks may as well.
    for line in [*titles[:-3:-1], *comments[::-1]]:
        is_comment = line not in titles[-2:]
        heading = _names_in(line.text, rows, separator)
        known = sum(map(names.is_known, heading))
        is_separated = separator is not None and separator in line.text
        is_certain = not is_comment and (is_separated or any(map(names.is_value, heading)))
        is_doubtful = known < 2 and not is_certain
        is_prose = is_doubtful and _PROSE & set(heading)
        if heading and not is_prose and (known or line in titles[-1:]):
            rank = not is_comment and any(map(names.is_value, heading)), known
            candidates.append((rank, heading, is_doubtful))
    _, heading, is_doubtful = max(candidates, key=lambda c: c[0], default=(None, [], False))
    return heading, is_doubtful


def _names_in(line: str, rows: Sequence[Sequence[str]], separator: str | None) -> list[str]:
    """A name for each column, or none. A heading is often not separated as its rows are."""
    width = len(rows[0])
    # The names may follow a label, as in "columns: x u".
    unlabelled = re.sub(r"^[\w ]+[:=]\s+(?=\D)", "", line)
    without_units = re.sub(r"\s*[(\[][^()\[\]]*[)\]]", "", unlabelled)
    ways = [_cells(without_units, each) for each in (separator, ",", None)]
    as_the_rows = _cells(unlabelled, separator)
    # Split at white space, "x [m]" would be two names.
    ways.insert(len(ways) if separator is None else 0, as_the_rows)
    for cells in ways:
        if len(cells) == width:
            return list(map(names.plain_name, cells))
    heading = list(map(names.plain_name, ways[0]))
    if not any(map(names.is_known, heading)):
        return []
    # R's tables and pandas' printed ones give the column of row numbers no heading at all.
    first_cells = [row[0] for row in rows]
    if len(heading) == width - 1 and any(
        first_cells == [str(base + n) for n in range(len(rows))] for base in (0, 1)
    ):
        return ["", *heading]
    # Only one of the heading and the rows may be padded with empty cells.
    return heading if separator is not None else []


def _refuse_ragged(rows: Sequence[Sequence[str]], lines: Sequence[int], source: Source) -> None:
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            problem = f"{len(row)} values, where line {lines[0]} has {len(rows[0])}"
            fix = "Give every row the same columns, with none missing"
            longer = max(row, rows[0], key=len)
            if any(GROUPED.fullmatch(" ".join(longer[n : n + 2])) for n in range(len(longer))):
                fix += ", and write numbers without thousands separators"
            raise source.error(problem, fix, line)
