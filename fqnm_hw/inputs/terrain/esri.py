"""ESRI's ASCII grid: a header, and then rows from the north, which may wrap at any value."""

import io
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fqnm_hw.golden.arrays import Floats

from ..data_file.data_source import DataSource
from ..data_file.notation import decimal_marks, is_number
from ..text import encoding_of
from .gaps import unpacked
from .line import PointLine
from .map_raster import PIECE, MapRaster, Pieces, Warp, Window
from .reference import Reference

_KEYS = r"ncols|nrows|[xy]ll(?:corner|center|centre)|cell_?size|d[xy]|no_?data(?:_?value)?"
_ENTRY = re.compile(rf"\s*({_KEYS})[\s=:]+(\S+)\s*(?:#.*)?", re.I)
_REMARK = re.compile(r"^\s*(#|```).*", re.M)


def is_esri(head: bytes) -> bool:
    """Return whether a file's first bytes are those of an ESRI ASCII grid."""
    return {"ncols", "nrows"} <= {key for key, _ in _header(_text(head))[0]}


def read_esri(source: DataSource) -> MapRaster:
    """Read the header from the start of the file. The values are read on demand."""
    if source.sought.is_column:
        raise source.error("is an ESRI grid, which holds one field", "Remove column")
    text = _text(source.file.head)
    entries, header_lines = _header(text)
    # The head may end within a number.
    has_commas = decimal_marks(_REMARK.sub("", text).split()[:-1]) == {","}
    header = _numbers(entries, has_commas, source)
    columns, rows = (_count(header, key, source) for key in ("ncols", "nrows"))
    (west, dx), (south, dy) = (_corner_and_step(header, axis, source) for axis in "xy")
    marks = [header["nodata_value"]] if "nodata_value" in header else []
    body = _Body(header_lines, has_commas, (rows, columns), marks, source)
    lines = PointLine.of_cells(west, dx, columns), PointLine.of_cells(south + rows * dy, -dy, rows)
    return MapRaster(
        lines, body.pieces, Reference(), Warp(str(source.file.path), None if marks else "-9999")
    )


def _text(head: bytes) -> str:
    """Lines end as they do for ``open``, so that the header's can be skipped by their number."""
    return _plain(re.sub(r"\r\n?", "\n", head.decode(encoding_of(head), errors="replace")))


def _plain(text: str) -> str:
    if text.isascii():
        return text
    # A no-break space in a legacy code page is not UTF-8, and so has been replaced.
    return unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0xFFFD: " "})


def _header(text: str) -> tuple[list[tuple[str, str]], int]:
    """Return each key with its value, and the number of lines up to the last. A title may lead."""
    entries, length = [], 0
    for number, line in enumerate(text.split("\n", 40)[:40], 1):
        if entry := _ENTRY.fullmatch(line):
            key = entry[1].lower().replace("centre", "center").replace("cell_", "cell")
            entries.append(("nodata_value" if key.startswith("no") else key, entry[2]))
            length = number
        elif line.split() and all(map(is_number, line.split())):
            break
    return entries, length


def _numbers(
    entries: list[tuple[str, str]], has_commas: bool, source: DataSource
) -> dict[str, float]:
    header: dict[str, float] = {}
    for key, text in entries:
        if key in header:
            raise source.error(f"gives {key} twice", "Keep one")
        try:
            header[key] = float(text.replace(",", ".") if has_commas else text)
        except ValueError:
            fix = "Write a plain number there, with no thousands separator"
            raise source.error(f"has {key} {text!r:.40}", fix) from None
    return header


def _count(header: dict[str, float], key: str, source: DataSource) -> int:
    if not (1 <= header[key] <= source.file.size and header[key].is_integer()):
        problem = f"has {key} {header[key]:g}, which cannot be the number that it holds"
        raise source.error(problem, "Correct the header, or copy the whole file again")
    return int(header[key])


def _corner_and_step(
    header: dict[str, float], axis: str, source: DataSource
) -> tuple[float, float]:
    step = header.get(f"d{axis}", header.get("cellsize", math.nan))
    if not 0 < step < math.inf:
        raise source.error("has no cellsize above 0", "Give one in its header")
    corner = header.get(f"{axis}llcorner", header.get(f"{axis}llcenter", math.nan) - step / 2)
    if not math.isfinite(corner):
        raise source.error(f"has no {axis}llcorner or {axis}llcenter", "Give one in its header")
    if not PointLine.can_hold(corner, step):
        raise source.error(f"cannot have cells of {step:g} at {corner:g}", "Correct its header")
    return corner, step


@dataclass(frozen=True)
class _Body:
    """The values under the header, which are streamed."""

    header_lines: int
    has_commas: bool
    shape: tuple[int, int]
    marks: list[float]
    source: DataSource

    def pieces(self, window: Window) -> Pieces:
        """Yield the values in a window, some rows at a time.

        Values outside the window are still counted, since a missing one shifts all the rest.
        """
        (height, width), (rows, columns) = self.shape, window
        done, words = 0, list[str]()
        for more in self._words():
            words += more
            whole = len(words) // width
            wanted = range(max(rows.start, done), min(rows.stop, done + whole))
            if wanted:
                starts = ((row - done) * width for row in wanted)
                cut = [words[n + columns.start : n + columns.stop] for n in starts]
                here = slice(wanted.start, wanted.stop), columns
                yield here, unpacked(self._parsed(cut, wanted), self.marks)
            done, words = done + whole, words[whole * width :]
        if (count := done * width + len(words)) != height * width:
            problem = f"has {count:,} values, where ncols and nrows make {height * width:,}"
            raise self.source.error(problem, "Correct the header, or copy the whole file again")

    def _words(self) -> Iterator[list[str]]:
        held = self.source.file
        with held.opened() as raw, io.TextIOWrapper(raw, encoding_of(held.head), "replace") as file:
            for _ in range(self.header_lines):
                file.readline()
            while text := file.read(PIECE):
                # The rest of the line comes too, unless the file is all one line.
                text += file.readline(PIECE)
                while not text[-1].isspace() and (letter := file.read(1)):
                    text += letter
                text = _plain(text)
                if "#" in text or "`" in text:
                    text = _REMARK.sub("", text)
                yield (text.replace(",", ".") if self.has_commas else text).rstrip("\x1a").split()

    def _parsed(self, rows: list[list[str]], numbers: range) -> Floats:
        values = np.empty((len(rows), len(rows[0])))
        for index, (row, number) in enumerate(zip(rows, numbers, strict=True)):
            try:
                values[index] = row
            except ValueError as error:
                word = str(error).partition(": ")[2]
                fix = "Write plain numbers with spaces between them, and NODATA_value for a gap"
                raise self.source.error(f"has {word:.40} in row {number + 1}", fix) from None
        return values
