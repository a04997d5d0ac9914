"""ESRI's ASCII grid: a header, and then rows from the north, which may wrap at any value.

NumPy reads its numbers. GDAL would take a word for 0, and pass over values that are left.
"""

import math
import re
from dataclasses import replace
from functools import partial

import numpy as np

from ..data_source import DataSource
from ..tables.notation import number_in, numbers_in, without_comments
from ..text import decode
from .map_raster import MapRaster, Pieces, PointLine, Window, can_hold

_KEYS = r"ncols|nrows|[xy]ll(?:corner|center|centre)|cell_?size|d[xy]|no_?data(?:_?value)?"
_ENTRY = re.compile(rf"(?im)^[ \t]*({_KEYS})[ \t=:]+(\S+)[ \t]*(?:#.*)?$")
_HEADER = 4096


def holds(head: bytes) -> bool:
    return {"ncols", "nrows"} <= {key.lower() for key, _ in _ENTRY.findall(decode(head[:_HEADER]))}


def read(source: DataSource) -> MapRaster:
    """Read the header. The values are read on demand."""
    if "column" in source.keys:
        raise source.error("is an ESRI grid, which holds one field", "Remove column")
    text, header, end = decode(source.file.head[:_HEADER]), {}, 0
    for entry in _ENTRY.finditer(text):
        key = re.sub("no.*", "nodata", entry[1].lower().replace("_", "").replace("tre", "ter"))
        if key in header:
            raise source.error(f"gives {entry[1]} twice", "Keep one")
        header[key], end = number_in(entry[2], ".,"), entry.end()
    x, y = _line(source, header, "x", "ncols"), _line(source, header, "y", "nrows")
    pieces = partial(_pieces, source, end, x.count, y.count, mark := header.get("nodata", math.nan))
    return MapRaster((x, replace(y, descends=True)), pieces, declares_gaps=math.isfinite(mark))


def _line(source: DataSource, header: dict[str, float], axis: str, key: str) -> PointLine:
    count, step = header[key], header.get(f"d{axis}", header.get("cellsize", math.nan))
    low = header.get(f"{axis}llcorner", header.get(f"{axis}llcenter", math.nan) - step / 2)
    if not (1 <= count <= source.file.size and count.is_integer() and can_hold(low, max(step, 0))):
        problem = f"cannot have {count:g} cells of {step:g} from {axis} = {low:g}"
        raise source.error(problem, f"Correct its {key}, cellsize and {axis}llcorner")
    return PointLine.of_cells(low, step, int(count))


def _pieces(
    source: DataSource, start: int, width: int, height: int, mark: float, window: Window
) -> Pieces:
    """Values outside the window are still counted, since a missing one shifts all the rest."""
    (rows, columns), done, words = window, 0, list[str]()
    for block in source.blocks():
        words, start = words + without_comments(block[start:]).split(), 0
        whole = len(words) // width
        if wanted := range(max(rows.start, done), min(rows.stop, done + whole)):
            firsts = ((row - done) * width for row in wanted)
            cells = [words[n + columns.start : n + columns.stop] for n in firsts]
            values = numbers_in(cells, ".,")
            for row, column in np.argwhere(np.isinf(values))[:1]:
                fix = "Write plain numbers with spaces between them, and NODATA_value for a gap"
                raise source.error(f"has {cells[row][column]!r:.40} in row {wanted[row] + 1}", fix)
            # GDAL compares the mark in single precision, and tools print it in many ways.
            values[np.isclose(values, mark, 2.0**-23, 0)] = np.nan
            yield (slice(wanted.start, wanted.stop), columns), values
        done, words = done + whole, words[whole * width :]
    if (count := done * width + len(words)) != height * width:
        problem = f"has {count:,} values, where ncols and nrows make {height * width:,}"
        raise source.error(problem, "Correct the header, or copy the whole file again")
