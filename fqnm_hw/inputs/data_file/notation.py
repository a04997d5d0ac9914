"""Read a table's cells as numbers: decimal marks, thousands separators and printed precision."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fqnm_hw.golden.arrays import Floats

from .data_source import DataSource
from .memo import Memo

_PLAIN = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?|nan|inf(inity)?)", re.I | re.A)
# Groups of two are the Indian way, as in 1,12,500.
GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?=(?P<group>[., ]))(?:(?P=group)\d{2,3})*(?P=group)\d{3}"
    r"(?:(?!(?P=group))(?P<decimal>[.,])\d+)?",
    re.A,
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.A)


def is_number(cell: str) -> bool:
    """Return whether a table's cell holds a number, with or without grouped digits."""
    return bool(_PLAIN.fullmatch(cell) or GROUPED.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell shows to be decimal, as 0,5 and 1.125.000 both show the comma."""
    marks = set()
    for cell in cells:
        if _EITHER_WAY.fullmatch(cell):
            continue
        if _PLAIN.fullmatch(cell):
            marks |= {".", ","} & set(cell)
        elif grouped := GROUPED.fullmatch(cell):
            marks.add(grouped["decimal"] or {".": ",", ",": ".", " ": ""}[grouped["group"]])
    return marks - {""}


def _unclear_marks(cells: Sequence[str]) -> set[str]:
    return {found[1] for cell in set(cells) if (found := _EITHER_WAY.fullmatch(cell))}


def _parsed(cells: Sequence[str], decimal_marks: frozenset[str]) -> tuple[dict[str, str], Floats]:
    """Each distinct cell as Python writes a float, and the number in every cell."""

    def python_text(cell: str) -> str:
        unclear = decimal_marks and _EITHER_WAY.fullmatch(cell)
        if (unclear and unclear[1] not in decimal_marks) or not _PLAIN.fullmatch(cell):
            grouped = GROUPED.fullmatch(cell)
            cell = cell.replace(grouped["group"], "") if grouped else "nan"
        return cell.lower().replace(",", ".").replace("d", "e")

    texts = {cell: python_text(cell) for cell in set(cells)}
    read = {cell: float(text) for cell, text in texts.items()}
    return texts, np.array([read[cell] for cell in cells])


@dataclass(frozen=True, eq=False)
class Notation:
    """What a whole file shows of the way in which its numbers are written."""

    source: DataSource
    separator: str | None
    rows: Sequence[Sequence[str]]
    memo: Memo

    @cached_property
    def decimal_marks(self) -> set[str]:
        return decimal_marks({cell for row in self.rows for cell in row})


@dataclass(frozen=True, eq=False)
class TextColumn:
    """Cells that hold one quantity, with the line of each.

    ``name`` is the plain form of the heading, or None if the file has no heading. A column can be
    examined freely: only ``checked`` raises or warns, so a column that is not used may hold text.
    """

    name: str | None
    cells: Sequence[str]
    lines: Sequence[int]
    notation: Notation

    @cached_property
    def values(self) -> Floats:
        """The numbers, with NaN for a cell that holds none."""
        return self._parsed[1].copy()

    @property
    def is_numeric(self) -> bool:
        return bool(np.isfinite(self.values).all())

    @property
    def is_whole(self) -> bool:
        return self.is_numeric and bool((self.values == np.round(self.values)).all())

    @property
    def is_constant(self) -> bool:
        return bool((self.values == self.values[0]).all())

    @cached_property
    def rounding(self) -> Floats:
        """How far each number may be from the one that was printed.

        A format keeps either so many decimals or so many digits, and may drop trailing zeros. The
        longest cells therefore tell the precision of all: beside 0.142857, 0.5 is 0.500000.
        """
        last_place, most_digits = np.inf, 1
        for text in self._parsed[0].values():
            mantissa, _, exponent = text.lstrip("+-").partition("e")
            whole, _, fraction = mantissa.partition(".")
            last_place = min(last_place, float(exponent or 0) - len(fraction))
            most_digits = max(most_digits, len((whole + fraction).lstrip("0")))
        with np.errstate(divide="ignore", over="ignore"):
            first_places = np.floor(np.log10(np.abs(self.values)))
            return 10.0 ** np.maximum(last_place, first_places - most_digits + 1) / 2

    def checked(self, fix: str = "Put a number there") -> Floats:
        """The numbers, once every cell is known to hold one."""
        if not self.is_numeric:
            row = int(np.argmin(np.isfinite(self.values)))
            problem = f"{self.cells[row]!r:.40} is not a finite number"
            raise self.notation.source.error(problem, fix, self.lines[row])
        for mark in sorted(self._unclear_marks):
            if not self._shown_marks and not self._has_bare(r"\d{4,}"):
                self._name_ambiguity(mark)
        return self.values

    @cached_property
    def _distinct(self) -> set[str]:
        return set(self.cells)

    @cached_property
    def _unclear_marks(self) -> set[str]:
        """The marks of cells such as 1,125, which alone could be read in two ways."""
        return self.notation.memo.call(_unclear_marks, tuple(self.cells))

    @cached_property
    def _shown_marks(self) -> set[str]:
        """The decimal marks that this column shows or, if it shows none, the rest of the file."""
        return decimal_marks(self._distinct) or self.notation.decimal_marks

    @cached_property
    def _parsed(self) -> tuple[dict[str, str], Floats]:
        shown = frozenset(self._shown_marks if self._unclear_marks else ())
        return self.notation.memo.call(_parsed, tuple(self.cells), shown)

    def _has_bare(self, digits: str) -> bool:
        return any(re.fullmatch(rf"[+-]?{digits}", cell) for cell in self._distinct)

    def _name_ambiguity(self, mark: str) -> None:
        """Warn of, or refuse, a ``mark`` that was read as decimal but may separate thousands."""
        if mark == "." and self.notation.separator == ",":
            return
        rows = [n for n, c in enumerate(self.cells) if mark in c and _EITHER_WAY.fullmatch(c)]
        cell, line, source = self.cells[rows[0]], self.lines[rows[0]], self.notation.source
        decimal, thousands = cell.replace(",", "."), cell.replace(mark, "")
        problem = (
            f"{cell!r} is ambiguous: it is {decimal} with a decimal mark, "
            f"and {thousands} with a thousands separator"
        )
        fix = f"Write {thousands}, or {decimal}0 with a fourth decimal"
        # 1,125 beside 250 is probably a thousand, and so is 1,500 that keeps its zeros beside 2.
        looks_grouped = self._has_bare(r"\d{3}") or (
            self._has_bare(r"\d+") and any(self.cells[row].endswith("0") for row in rows)
        )
        if looks_grouped and mark == ",":
            raise source.error(problem, fix, line)
        # Spreadsheets separate by semicolons just where the comma is the decimal mark.
        usual_mark = "," if self.notation.separator == ";" else "."
        if looks_grouped or mark != usual_mark:
            source.warn(f"{problem}; it is read as {decimal}", fix, line)
