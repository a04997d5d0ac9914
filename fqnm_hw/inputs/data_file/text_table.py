"""Cut a text into a heading and rows of cells."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from . import heading_names
from .data_source import DataSource
from .memo import Memo, memo_of
from .notation import GROUPED, Notation, TextColumn, is_number
from .separator import find_separator
from .sought import Sought

# A spreadsheet's errors, such as #N/A and #DIV/0!, are invalid cells and not comments.
_COMMENT = re.compile(r"""(?:^\s*"?|\s)[#%](?![A-Z/]+[!?0]|N/A)(.*)""")
_STARTS_WITH_NUMBER = re.compile(r"[\s,;|]*[+\-.]?\.?\d")
_ENDS_WITH_NUMBER = re.compile(r"[\s,;|][+\-]?\.?\d[\d.eE+\-]*$")
_QUOTED = re.compile(r'"([^"]*)"')
# It stands for a comma between quotes until the line has been split.
_QUOTED_COMMA = "\ue000"
_PLAIN_MARKS = str.maketrans({"\N{MINUS SIGN}": "-", "\u2009": " ", "\u202f": " ", "\u2019": "'"})
_PROSE = {"a", "along", "and", "at", "for", "from", "in", "is", "of", "on", "the", "versus", "vs"}


class _Line(NamedTuple):
    """A line of the file, with its number from 1 for messages."""

    number: int
    text: str


@dataclass(frozen=True, eq=False)
class TextTable:
    """Rows of equal length, and the line that each came from.

    ``labels`` has each column's heading as it is written, or is empty. If ``heading_is_doubtful``,
    it may be a title that happens to have as many words as there are columns.
    """

    labels: Sequence[str]
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    notation: Notation
    heading_is_doubtful: bool = False
    top_line: tuple[int, Sequence[str]] | None = None
    """The number and the cells of the line above the rows, which may label a matrix."""

    @property
    def source(self) -> DataSource:
        return self.notation.source

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @cached_property
    def heading(self) -> list[str]:
        """The plain name of each column, if they have any."""
        return list(map(heading_names.plain_name, self.labels))

    @cached_property
    def columns(self) -> list[TextColumn]:
        headings: Sequence[str | None] = self.heading or [None] * self.width
        pairs = zip(headings, zip(*self.rows, strict=True), strict=True)
        return [TextColumn(name, cells, self.lines, self.notation) for name, cells in pairs]

    def all_cells(self, first_column: int = 0) -> TextColumn:
        """The cells from ``first_column`` on, row by row, as one quantity."""
        cells = [cell for row in self.rows for cell in row[first_column:]]
        lines = [line for line in self.lines for _ in range(first_column, self.width)]
        return TextColumn(None, cells, lines, self.notation)

    def unheaded(self) -> "TextTable":
        """The same rows, where what seemed to be their heading is a title."""
        return replace(self, labels=[], heading_is_doubtful=False)

    def transposed(self) -> "TextTable":
        """Swap rows and columns, since ``numpy.savetxt(path, (x, u))`` writes a quantity a row."""
        rows = list(zip(*self.rows, strict=True))
        turned = replace(self.unheaded(), rows=rows, lines=[self.lines[0]] * self.width)
        for index, line in enumerate(self.lines):
            turned.columns[index] = replace(turned.columns[index], lines=[line] * self.width)
        return turned


def read_table(text: str, source: DataSource) -> TextTable:
    """Find the rows of numbers, and the heading above them, which may stand in a comment."""
    sought = source.sought
    # A scalar law's u is read once, so nothing of its text need stay in memory.
    memo = memo_of(text) if sought.quantities else Memo()
    content, comments = memo.call(_content_and_comments, text)
    if all(re.fullmatch(r"[-+.\d].*\s[iou]", line.text) for line in content):
        content = _without_gnuplot_flags(content, source)
        comments = [_Line(number, text.removesuffix(" type")) for number, text in comments]
    body = [line for line in content if _STARTS_WITH_NUMBER.match(line.text)]
    body = body or [line for line in content if _ENDS_WITH_NUMBER.search(line.text)]
    above = sorted(line for line in content + comments if body and line.number < body[0].number)
    separator = find_separator([line.text for line in body], [line.text for line in above], source)
    rows = memo.call(_rows, tuple(line.text for line in content), separator)
    start = _first_data_row(rows, separator, sought)
    if start == len(rows):
        if sought.is_series:
            fix = "Give each row a time, as a number counted from the start of the run, and a value"
            raise source.error("holds no row of numbers", fix)
        raise source.error("holds no numbers", "Give one value for each cell")
    titles, lines = content[:start], [line.number for line in content[start:]]
    top, rows = rows[start - 1] if start else [], rows[start:]
    comments = [line for line in comments if line.number < lines[0]]
    heading, is_doubtful = _heading(titles, comments, rows, separator, sought)

    # Spreadsheets pad every row with the same empty columns.
    filled = {index for index, cells in enumerate(itertools.zip_longest(*rows)) if any(cells)}
    filled |= {
        n for n, label in enumerate(heading) if sought.is_value(heading_names.plain_name(label))
    }

    def unpadded(row: Sequence[str]) -> list[str]:
        return [cell for index, cell in enumerate(row) if index in filled]

    if not filled.issuperset(range(max(map(len, rows)))):
        rows = list(map(unpadded, rows))
    heading = unpadded(heading)
    _refuse_ragged(rows, lines, source)
    if len(heading) != len(rows[0]):
        heading, is_doubtful = [], False
    top_line = (titles[-1].number, unpadded(top)) if titles else None
    notation = Notation(source, separator, rows, memo)
    return TextTable(heading, rows, lines, notation, is_doubtful, top_line)


def _content_and_comments(text: str) -> tuple[list[_Line], list[_Line]]:
    """The lines that hold anything, without their quotes; and the comments that fill a line."""
    content, comments = [], []
    for number, line in enumerate(text.translate(_PLAIN_MARKS).split("\n"), 1):
        comment = _COMMENT.search(line) if "#" in line or "%" in line else None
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


def _without_gnuplot_flags(content: list[_Line], source: DataSource) -> list[_Line]:
    """gnuplot's ``set table`` ends each row with i, o or u: in range, out of it, or undefined."""
    for line in content:
        if line.text.endswith("u"):
            raise source.error("gnuplot marks this point undefined", "Give it a value", line.number)
    return [_Line(line.number, line.text[:-1].rstrip()) for line in content]


def _rows(lines: Sequence[str], separator: str | None) -> list[list[str]]:
    return [_cells(line, separator) for line in lines]


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None and _QUOTED_COMMA not in line:
        return line.split()
    return [cell.strip().replace(_QUOTED_COMMA, ",") for cell in line.split(separator)]


def _first_data_row(rows: Sequence[Sequence[str]], separator: str | None, sought: Sought) -> int:
    """Return the index of the first row of data, or ``len(rows)`` if there is none.

    It is the first row of only numbers, or one under a heading of known names, even if some of its
    cells are not numbers.
    """
    for index, row in enumerate(rows):
        below = rows[index + 1] if index + 1 < len(rows) else []
        if all(is_number(cell) for cell in row if cell):
            return index + _is_pandas_heading(rows[index - 1] if index else [], row, below)
        known = [name for name in map(heading_names.plain_name, row) if sought.is_known(name)]
        is_heading = any(map(sought.is_value, known)) or (known and separator is not None)
        if is_heading and len(row) == len(below) and any(map(is_number, below)):
            return index + 1
        # A row of units may come between, above rows that have text in some other column.
        under = [each for each in rows[index + 1 : index + 3] if len(each) == len(row)]
        has_units = len(under) == 2 and not any(map(is_number, below))
        is_named = any(map(sought.is_quantity, known)) and separator is not None
        if is_named and has_units and any(map(is_number, under[1])):
            return index + 2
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
    sought: Sought,
) -> tuple[list[str], bool]:
    """The headings of the columns, if any line gives them, and whether they are doubtful."""
    candidates = []
    # A row of units may stand between the heading and the numbers, and remarks may as well.
    for line in [*titles[:-3:-1], *comments[::-1]]:
        is_comment = line not in titles[-2:]
        labels = _labels_in(line.text, rows, separator, sought)
        heading = list(map(heading_names.plain_name, labels))
        known = sum(map(sought.is_known, heading))
        is_separated = separator is not None and separator in line.text
        is_certain = not is_comment and (is_separated or any(map(sought.is_value, heading)))
        is_doubtful = known < 2 and not is_certain
        # Beside the name that is sought, "a" is likelier to be another name than an article.
        prose = _PROSE - {"a"} if any(map(sought.is_quantity, heading)) else _PROSE
        is_prose = is_doubtful and prose & set(heading)
        if heading and not is_prose and (known or line in titles[-1:]):
            rank = not is_comment and any(map(sought.is_value, heading)), known
            candidates.append((rank, labels, is_doubtful))
    _, labels, is_doubtful = max(candidates, key=lambda c: c[0], default=(None, [], False))
    return labels, is_doubtful


def _labels_in(
    line: str, rows: Sequence[Sequence[str]], separator: str | None, sought: Sought
) -> list[str]:
    """A name for each column, or none. A heading is often not separated as its rows are."""
    width = len(rows[0])
    # The names may follow a label, as in "columns: x u".
    unlabelled = re.sub(r"^[\w ]+[:=]\s+(?=\D)", "", line)
    without_units = re.sub(r"\s*[(\[][^()\[\]]*[)\]]", "", unlabelled)
    ways = [_cells(without_units, each) for each in (separator, ",", None)]
    as_the_rows = _cells(unlabelled, separator)
    # Split at white space, "x [m]" would be two names.
    ways.insert(len(ways) if separator is None else 0, as_the_rows)
    if sought.quantities:
        # A name of several words, as in "time(s)  water surface(m)", ends at a gap or a unit.
        ways += [re.split(gap, unlabelled.strip()) for gap in (r"\s{2,}|\t", r"(?<=[)\]])\s+")]
    for cells in ways:
        if len(cells) == width:
            return cells
    heading = ways[0]
    if not any(sought.is_known(heading_names.plain_name(label)) for label in heading):
        return []
    # R's tables and pandas' printed ones give the column of row numbers no heading at all.
    first_cells = [row[0] for row in rows]
    if len(heading) == width - 1 and any(
        first_cells == [str(base + n) for n in range(len(rows))] for base in (0, 1)
    ):
        return ["", *heading]
    # Only one of the heading and the rows may be padded with empty cells.
    return heading if separator is not None else []


def _refuse_ragged(rows: Sequence[Sequence[str]], lines: Sequence[int], source: DataSource) -> None:
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            problem = f"{len(row)} values, where line {lines[0]} has {len(rows[0])}"
            fix = "Give every row the same columns, with none missing"
            longer = max(row, rows[0], key=len)
            if any(GROUPED.fullmatch(" ".join(longer[n : n + 2])) for n in range(len(longer))):
                fix += ", and write numbers without thousands separators"
            raise source.error(problem, fix, line)
