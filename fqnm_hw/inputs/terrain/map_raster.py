"""What every format is read as: points along each axis, and values that come in pieces."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fqnm_hw.golden.arrays import Floats

from .line import PointLine
from .reference import Reference

Window = tuple[slice, slice]
"""Rows along y and columns along x, counted in the file's own direction."""

Pieces = Iterator[tuple[Window, Floats]]
"""Parts of a window, each with its values. NaN marks a point with no data."""

PIECE = 1 << 20
"""About how many values are in memory at a time."""


@dataclass(frozen=True)
class Warp:
    """What ``rio warp`` must be told about a file."""

    dataset: str
    spare_value: str | None = None
    """A value that can mark the corners that projection leaves empty, if the file declares none."""
    packing: tuple[float, float] = (1, 0)
    """The file's own scale and offset, which that command drops."""

    @classmethod
    def of(
        cls, dataset: str, kind: np.dtype, has_mark: bool, packing: tuple[float, float]
    ) -> "Warp":
        spare = -9999 if kind.kind == "f" else np.iinfo(kind).min or np.iinfo(kind).max
        return cls(dataset, None if has_mark else str(spare), packing)


@dataclass(frozen=True, eq=False)
class MapRaster:
    """A field on points of its own. ``lines`` has x first, and a profile has one row."""

    lines: tuple[PointLine, ...]
    pieces: Callable[[Window], Pieces]
    reference: Reference
    warp: Warp | None = None

    @classmethod
    def of_array(
        cls, lines: tuple[PointLine, ...], values: Floats, reference: Reference
    ) -> "MapRaster":
        rows = np.atleast_2d(values)
        return cls(lines, lambda window: iter([(window, rows[window])]), reference)

    @cached_property
    def relief(self) -> float:
        """The range of the values in the first few pieces, which is all of a small file."""
        columns, rows, *_ = (*(line.count for line in self.lines), 1)
        low, high = np.inf, -np.inf
        for _, values in itertools.islice(self.pieces((slice(0, rows), slice(0, columns))), 8):
            low = np.fmin.reduce(values, axis=None, initial=low)
            high = np.fmax.reduce(values, axis=None, initial=high)
        return float(max(high - low, 0))


def tiles(window: Window, block: tuple[int, int]) -> Iterator[Window]:
    """Cut a window into pieces of whole blocks, so that each block is decompressed once."""
    height, width = block
    if height * width > 16 * PIECE:
        height = max(1, PIECE // width)
    across = window[1].stop - window[1].start + width
    width *= max(1, min(PIECE // (height * width), across // width))
    height *= max(1, PIECE // (height * width))
    return itertools.product(_cut(window[0], height), _cut(window[1], width))


def _cut(span: slice, size: int) -> list[slice]:
    starts = range(span.start - span.start % size, span.stop, size)
    return [slice(max(start, span.start), min(start + size, span.stop)) for start in starts]
