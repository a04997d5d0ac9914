"""Initial data from a ``.npy`` file or a text table."""

import io
import re
from pathlib import Path

import numpy as np

from fqnm_hw.golden.arrays import Floats
from fqnm_hw.golden.errors import InputError

from .text import decode, read_bytes

_FIELD = "initial.file"
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?|nan|inf(inity)?)", re.I | re.A)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", re.A)
_VALUE_HEADINGS = ("u", "u0")

Row = tuple[int, list[str]]


def read_values(path: Path, shape: tuple[int, ...]) -> Floats:
    """One value for each cell: a row, a column, a table's ``u`` column, or the grid's own rows."""
    raw = read_bytes(path, _FIELD)
    if raw.startswith(b"\x93NUMPY"):
        return _from_npy(raw, path)
    if raw.startswith((b"PK", b"MATLAB", b"\x80", b"\xd0\xcf")):
        raise InputError(_FIELD, f"{path.name} is not text or .npy", "Save it as CSV or .npy")
    return _from_text(decode(raw), path, shape)


def _from_npy(raw: bytes, path: Path) -> Floats:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
        return np.atleast_1d(array.astype(np.float64, casting="same_kind").squeeze())
    except (ValueError, TypeError, EOFError, MemoryError):
        problem = f"{path.name} is not a whole array of real numbers"
        raise InputError(_FIELD, problem, "Save it again with numpy.save") from None


def _from_text(text: str, path: Path, shape: tuple[int, ...]) -> Floats:
    def refuse(line: int, problem: str, fix: str) -> InputError:
        return InputError(_FIELD, f"{path.name}, line {line}: {problem}", fix)

    heading, rows = _table(text)
    if not rows:
        raise InputError(_FIELD, f"{path.name} holds no numbers", "Give one value for each cell")
    first_line, first = rows[0]
    for line, cells in rows:
        if len(cells) != len(first):
            problem = f"{len(cells)} values, where line {first_line} has {len(first)}"
            raise refuse(line, problem, "Give every row the same columns, with none missing")

    def column(cells: list[tuple[int, str]]) -> Floats:
        values = [
            float(c.lower().replace("d", "e")) if _NUMBER.fullmatch(c) else np.nan for _, c in cells
        ]
        for (line, cell), value in zip(cells, values, strict=True):
            if not np.isfinite(value):
                raise refuse(line, f"{cell!r:.40} is not a finite number", "Put a number there")
        return np.array(values)

    named = [index for index, name in enumerate(heading) if name in _VALUE_HEADINGS]
    if len(heading) != len(first):
        named = []
    if heading == ["x"]:
        raise refuse(first_line, "there is only an x column", "Add the column u")
    if len(rows) == 1 and not named:
        return column([(first_line, cell) for cell in first])
    if len(shape) > 1:
        if len(named) == 1 or len(first) == 1:
            places = [heading.index(axis) for axis in "xyz" if named and axis in heading]
            *keys, u = (column([(n, c[i]) for n, c in rows]) for i in [*places, *(named or [0])])
            return u[np.lexsort(keys)] if len(keys) == len(shape) else u
        matrix = column([(line, cell) for line, cells in rows for cell in cells])
        whole = (len(first), matrix.size) == (shape[-1], np.prod(shape))
        return matrix.reshape(shape if whole else (len(rows), -1))
    if len(named) != 1 and len(first) > 2:
        raise refuse(first_line, f"{len(first)} columns", 'Keep x and u alone, or head one "u"')
    chosen = named[0] if named else len(first) - 1
    if len(first) == 2 or (named and "x" in heading):
        position = 1 - chosen if len(first) == 2 else heading.index("x")
        backwards = np.flatnonzero(np.diff(column([(n, c[position]) for n, c in rows])) <= 0)
        if backwards.size:
            line = rows[backwards[0] + 1][0]
            raise refuse(line, "the x column does not rise", "Sort the rows by x, with x first")
    return column([(line, cells[chosen]) for line, cells in rows])


def _table(text: str) -> tuple[list[str], list[Row]]:
    """The last heading before the numbers, and the rows from there on."""
    lines = [
        (number, content)
        for number, line in enumerate(text.replace("\N{MINUS SIGN}", "-").split("\n"), 1)
        if (
            content := re.sub(r"""(^\s*"?|\s)[#%](?![A-Z/]+[!?0]|N/A).*|["']""", "", line).strip(
                " "
            )
        ).strip(",;\t |")
    ]
    if not lines:
        return [], []
    body = [content for _, content in lines if re.match(r"[\s,;|]*[+\-.]?\.?\d", content)][-50:]
    separator = _separator(body, [content for _, content in lines])

    def split(content: str) -> list[str]:
        cells = [cell.strip() for cell in content.split(separator)]
        return cells if separator == "," else [cell.replace(",", ".") for cell in cells]

    rows = [(number, split(content)) for number, content in lines]
    start = _first_data_row(rows)
    # A row of units may stand between the heading and the numbers.
    above = [_names(cells) for _, cells in rows[:start][:-3:-1]]
    heading = next((h for h in above if set(h) & set(_VALUE_HEADINGS)), above[0] if above else [])
    rows = rows[start:]
    # Spreadsheets pad every row with the same empty columns.
    filled = {index for _, cells in rows for index, cell in enumerate(cells) if cell}
    filled |= {index for index, name in enumerate(heading) if name in _VALUE_HEADINGS}
    return (
        [name for index, name in enumerate(heading) if index in filled or name],
        [(n, [cell for index, cell in enumerate(cells) if index in filled]) for n, cells in rows],
    )


def _names(cells: list[str]) -> list[str]:
    return [re.split(r"[\s(\[]", cell.lower())[0] for cell in cells]


def _first_data_row(rows: list[Row]) -> int:
    """The row under a heading that names u, however spoilt; else the first that is all numbers."""
    for index, (_, cells) in enumerate(rows):
        if all(_NUMBER.fullmatch(cell) for cell in cells if cell):
            return index
        below = rows[index + 1][1] if index + 1 < len(rows) else []
        is_heading = len(cells) == len(below) and set(_names(cells)) & set(_VALUE_HEADINGS)
        if is_heading and any(_NUMBER.fullmatch(cell) for cell in below):
            return index + 1
    return len(rows)


def _separator(body: list[str], lines: list[str]) -> str | None:
    """None stands for runs of white space."""
    for separator in ";|":
        if any(separator in content for content in body):
            return separator
    if not any("," in content for content in body):
        return "\t" if body and all("\t" in content for content in body) else None
    if not all(_DECIMAL_COMMA.fullmatch(cell) for content in body for cell in content.split()):
        return ","
    # "3,25" is 3.25, unless 3 is a position; positions rise, and every row has one.
    pairs = [content.split(",") for content in lines if _DECIMAL_COMMA.fullmatch(content)]
    whole = [float(pair[0]) for pair in pairs]
    if len(pairs) < 2 or any(len(pair) != 2 for pair in pairs) or (np.diff(whole) <= 0).any():
        return None
    if any(re.fullmatch(r"[A-Za-z][^,]*,\s*[A-Za-z][^,]*", content) for content in lines):
        return ","
    raise InputError(
        _FIELD,
        f"{body[0]!r} may be one number with a decimal comma, or two columns",
        "Write decimal points, or add the heading x,u",
    )
