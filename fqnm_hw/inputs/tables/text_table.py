"""Read a text's rows as columns of numbers."""

import contextlib
import csv
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...golden.arrays import Floats
from ...golden.errors import InputError
from ..data_source import DataSource
from . import heading_names, notation
from .heading_line import first_row, labels_above

# The layout is told from this many lines, or about this many characters.
_FIRST_LINES, _FIRST_CHARACTERS = 2000, 1 << 17


@dataclass(eq=False)
class TextColumn:
    """``values`` are as ``number_in`` gives them. Dates have ``texts``, in blocks of lines."""

    label: str | None
    index: int
    values: Floats
    texts: Any = None

    def __post_init__(self) -> None:
        self.name = self.label and heading_names.plain_name(self.label)
        self.unit = heading_names.unit_of(self.label or "")
        self.is_clock = self.texts is not None or heading_names.is_clock(self.label or "")
        self.varies = self.texts is not None or bool((self.values != self.values[0]).any())


class _Layout(NamedTuple):
    separator: str | None
    start: int
    """The index of the first line of data."""


@dataclass(eq=False)
class TextTable:
    """Columns of equal length. ``labels`` is empty if there is no heading."""

    source: DataSource
    numbers: Floats
    labels: Sequence[str] = ()
    dates: dict[int, Any] = field(default_factory=dict)
    layout: _Layout | None = None

    def __post_init__(self) -> None:
        labels: Sequence[Any] = self.labels or [None] * self.numbers.shape[1]
        every = (
            TextColumn(x, n, self.numbers[:, n], self.dates.get(n)) for n, x in enumerate(labels)
        )
        # Spreadsheets pad each row with empty columns.
        self.columns = [x for x in every if x.label or not np.isnan(x.values).all()]

    def checked(self, column: TextColumn, *, gaps: bool = False) -> Floats:
        """Return a column's numbers, once every cell is known to hold one, or to be a gap."""
        if (wrong := np.isinf(column.values) if gaps else ~np.isfinite(column.values)).any():
            raise self.error(column, wrong.argmax(), "{} is not a finite number", "Put one there")
        return column.values

    def error(self, column: TextColumn, row: Any, problem: str, fix: str) -> InputError:
        """Return an error at a cell, whose text takes the place of ``{}`` in the ``problem``."""
        if not self.layout:
            return self.source.error(f"has a row where {problem.format(column.values[row])}", fix)
        blocks, separator = _lines(self.source, self.layout.start), self.layout.separator
        rows = (x for first, lines in blocks for x in notation.rows_in(lines, separator, first))
        line, cells = next(itertools.islice(rows, row, None))
        cell = cells[column.index]
        if notation.EITHER_WAY.fullmatch(cell) and np.isinf(column.values[row]):
            problem = "{} is ambiguous, since its comma may be decimal or may separate thousands"
            fix = f"Write {cell.replace(',', '')}, or {cell.replace(',', '.')}"
        return self.source.error(problem.format(f"{cell!r:.40}"), fix, line + 1)


def read_table(source: DataSource) -> TextTable:
    """Read a file. Its numbers are parsed once, however many of its columns are asked for."""
    head = next(source.blocks(), "")
    head = head[: head.find("\n", _FIRST_CHARACTERS) % (len(head) + 1)]
    lines = notation.without_comments(head).split("\n")[:_FIRST_LINES]
    try:
        rows = dict(notation.rows_in(lines, separator := notation.separator_of(lines, source)))
        first = first_row(source, [*rows.values()], separator)
        layout = _Layout(separator, [*rows][first])
        if layout not in source.file.parsed:
            source.file.parsed[layout] = _parsed(source, layout, [*rows.values()][first:])
    except csv.Error as error:
        raise source.error(f"is not a table ({error})", "Save it as CSV") from None
    numbers, dates = source.file.parsed[layout]
    labels = labels_above(source, head.split("\n")[: layout.start], separator, numbers, 0 in dates)
    return TextTable(source, numbers, labels, dates, layout)


def _lines(source: DataSource, start: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the lines from the index ``start`` in blocks, each with the index of its first."""
    done = 0
    for block in source.blocks():
        lines = notation.without_comments(block).removesuffix("\n").split("\n")
        yield max(done, start), lines[max(start - done, 0) :]
        done += len(lines)


def _parsed(source: DataSource, layout: _Layout, sample: list[list[str]]) -> tuple[Floats, Any]:
    """Return the numbers, and by its index the texts of each column of dates."""
    (separator, start), width, blocks = layout, len(sample[0]), []
    marks = notation.decimal_marks({*itertools.islice(itertools.chain(*sample), 10**4)}, separator)
    dates = {n: list[str]() for n, cell in enumerate(sample[0]) if notation.is_date(cell)}
    fields = [(str(n), object if n in dates else float) for n in range(width)]
    for first, lines in _lines(source, start):
        with contextlib.suppress(ValueError):
            if marks != {","} and any(map(str.strip, lines)):
                plain = np.loadtxt(lines, fields, None, separator, ndmin=1, quotechar='"')
                for n, texts in dates.items():
                    texts.append("\n".join(map(str.strip, plain[str(n)])))
                    plain[str(n)] = np.inf
                blocks.append(np.column_stack([plain[name].astype(float) for name, _ in fields]))
                continue
        rows = dict(notation.rows_in(lines, separator, first))
        for line, row in (x for x in rows.items() if len(x[1]) != width):
            if any(row[width:]) or any(sample[0][len(row) :]):
                problem = f"{len(row)} values, where line {start + 1} has {width}"
                fix = "Give every row the same columns, and write no thousands separators"
                raise source.error(problem, fix, line + 1)
            row += [""] * width
        blocks.append(numbers := np.full((len(rows), width), np.inf))
        for n, cells in zip(range(width), zip(*rows.values(), strict=False), strict=False):
            if n in dates:
                dates[n].append("\n".join(cells))
            else:
                numbers[:, n] = notation.numbers_in(cells, marks)
    return np.concatenate(blocks), dates
