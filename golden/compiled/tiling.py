"""Cut a grid into tiles that stay in the cache, and that threads can advance independently.

A tile takes several steps at a time. For each, it needs a halo of ``reach`` more cells wherever
it is cut from its neighbours, and it repeats their work there.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..boundary import Boundary
from .layout import Extent

# The longest side of a tile, in 1-D, 2-D and 3-D.
_LONGEST_SIDES = 2**16, 2**9, 2**7
# A halo is at most this part of a tile's side.
_HALO_SHARE = 1 / 16
_DEEPEST_HALO = 256
# These count operations on one cell, of which a core does some tens in a nanosecond. Less work
# does not repay the waking of a thread, and more would keep Ctrl-C waiting.
_LEAST_WORK = 2**25
_MOST_WORK = 2**31


class Span(NamedTuple):
    """A tile along one axis of the grid."""

    first: int
    """The grid's index of its first cell. On a periodic axis, its halo may be beyond the ends."""
    extent: Extent

    @property
    def owned(self) -> tuple[slice, slice]:
        """Where the cells that it owns are in the grid, and where in the tile."""
        start, stop = self.extent.start, self.extent.stop
        return slice(self.first + start, self.first + stop), slice(start, stop)

    def answering_for(self, outer: Extent) -> Extent:
        """Return this span's extent, owning only the cells that the ``outer`` tile owns too."""
        start = max(self.extent.start, outer.start - self.first)
        stop = min(self.extent.stop, outer.stop - self.first)
        start, stop = (start, stop) if start < stop else (0, 0)
        return self.extent._replace(start=start, stop=stop)

    def pieces(self, cells: int) -> Iterator[tuple[slice, slice]]:
        """Yield each unbroken run of its cells, in a grid of ``cells`` and in the tile."""
        done = 0
        while done < self.extent.cells:
            start = (self.first + done) % cells
            count = min(self.extent.cells - done, cells - start)
            yield slice(start, start + count), slice(done, done + count)
            done += count


Tile = tuple[Span, ...]
"""A span for each axis, x first."""


class Tiling(NamedTuple):
    """The tiles of a grid, the steps that each can take at a time, and the threads to use."""

    tiles: list[Tile]
    steps: int
    threads: int


def tiling(
    cells: Sequence[int], boundaries: Sequence[Boundary], reach: int, operations: int, threads: int
) -> Tiling:
    """Cut a grid with ``cells`` along each axis, x first, for up to ``threads`` threads.

    ``operations`` is the work of one step of one cell.
    """
    for workers in range(threads, 0, -1):
        counts = _counts(cells, workers)
        sides = [-(-n // count) for n, count in zip(cells, counts, strict=True)]
        work = operations * math.prod(sides)
        halos = [
            min(s * _HALO_SHARE, _DEEPEST_HALO) for s, n in zip(sides, cells, strict=True) if s < n
        ]
        steps = max(int(min([_MOST_WORK / work, *(halo / reach for halo in halos)])), 1)
        if work * steps >= _LEAST_WORK:
            break
    edges = [[*range(0, n, side), n] for n, side in zip(cells, sides, strict=True)]
    tiles = cut(edges, boundaries, reach * steps)
    return Tiling(tiles, steps, min(workers, len(tiles)))


def cut(edges: Sequence[Sequence[int]], boundaries: Sequence[Boundary], halo: int) -> list[Tile]:
    """Return the tiles between ``edges``, which run from 0 to the cells along each axis."""
    axes = zip(edges, boundaries, strict=True)
    return list(itertools.product(*(_spans(*axis, halo) for axis in axes)))


def owned(tile: Tile) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Return the indices ``[z][y][x]`` of the cells that a tile owns, in the grid and in itself."""
    in_grid, in_tile = zip(*(span.owned for span in tile[::-1]), strict=True)
    return in_grid, in_tile


def _counts(cells: Sequence[int], threads: int) -> list[int]:
    """Return the number of tiles along each axis, so that the threads have equal shares."""
    counts = [-(-n // _LONGEST_SIDES[len(cells) - 1]) for n in cells]
    # Of equally long axes the last is cut, which keeps the lines along x long.
    longest = max(range(len(cells)), key=lambda axis: (cells[axis], axis))
    while math.prod(counts) % threads and math.prod(counts) < 8 * threads:
        counts[longest] += 1
    return counts


def _spans(edges: Sequence[int], boundary: Boundary, halo: int) -> Iterator[Span]:
    cells, (left, right) = edges[-1], (each.kind for each in boundary.sides)
    if len(edges) == 2:
        yield Span(0, Extent(cells, 0, cells, (left, right)))
        return
    for start, stop in itertools.pairwise(edges):
        low, high, kinds = start - halo, stop + halo, ("outflow", "outflow")
        if not boundary.periodic:
            low, high = max(low, 0), min(high, cells)
            kinds = left if low == 0 else "outflow", right if high == cells else "outflow"
        yield Span(low, Extent(high - low, start - low, stop - low, kinds))
