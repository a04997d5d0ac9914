"""Where a tile's cells lie in the flat array that a kernel sweeps, and what each place is.

A *place* is an index into that array. Each axis has ``radius`` ghost cells at both ends, and each
line along x is padded to whole vectors. The kernel treats all places alike. Ghosts are then copied
afresh before each sweep, and *marks*, which are bit flags for each place, say where a fault counts
and where the walls are.

The ghosts of a fixed side are copied from a place before the grid. Those of a driven side come from
places after it, one for each line that meets the side, which are loaded anew in each step.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..boundary import Boundary, Side

OWNED = 1
"""The mark of a cell that this tile owns. Any other place may hold a meaningless value."""
OWNED_FACE = 2, 4, 8
"""By axis, the mark of the place below an open face of an owned cell."""
CLOSED_FACE = 16, 32, 64
"""By axis, the mark of the place below a wall."""
BEHIND_WALL = 128, 256, 512
"""By axis, the mark of a ghost behind a wall."""
DRIVEN_GHOST = 1024, 2048, 4096
"""By axis, the mark of a ghost beyond a driven side, whose faults count as a cell's do."""
CELL, GHOST = 8192, 16384
"""The marks of every cell, even in a halo, and of every ghost that a face reads."""

HEADER = 32
"""The places before all others, which no sweep reaches. ``2 * axis + end`` holds a fixed side."""


class Extent(NamedTuple):
    """A tile along one axis: ``cells``, of which it owns those from ``start`` to ``stop``.

    The rest are its halo. An end that is cut from the grid's inside is an outflow, and the wrong
    values that come from there must not reach past the halo.
    """

    cells: int
    start: int
    stop: int
    kinds: tuple[Any, Any]
    """The kind of ``Side`` at each end."""


class Layout:
    """The places of a tile with these extents, x first, for vectors of ``lanes`` cells.

    ``mirrors`` says for each axis whether the ghosts behind a wall are mirror images.
    """

    def __init__(
        self, extents: Sequence[Extent], radius: int, lanes: int, mirrors: Sequence[bool]
    ) -> None:
        self._extents, self._radius, self._mirrors = extents, radius, mirrors
        self._padded = [extent.cells + 2 * radius for extent in extents]
        self._padded[0] += -self._padded[0] % lanes
        self.strides = [math.prod(self._padded[:axis]) for axis in range(len(extents))]
        """The distance between neighbours along each axis."""
        # The cell that a sweep updates is at most this far behind the one that it reads.
        lag = radius * self.strides[-1] if len(extents) > 1 else lanes
        self.origin = max(HEADER, lanes) + lag
        """The place of the first ghost."""
        cells = sum((radius + e.cells - 1) * s for e, s in zip(extents, self.strides, strict=True))
        self.last_ghost = self.origin + cells + radius * self.strides[-1]
        """The last place that any face reads."""
        self.span = (cells // lanes + 1) * lanes
        """How many places, in whole vectors, reach from the origin to the last cell."""
        self.first_driven = self.origin + math.prod(self._padded) + 2 * lanes
        """The place of the first driven side's layer. No sweep reaches it."""
        self.driven = self._driven_before(2 * len(extents))
        """How many places the layers of all the driven sides take."""
        self.size = self.first_driven + self.driven
        """How many places there are."""
        self.history = 1 << (2 * lag).bit_length()
        """A power of two of places, which is more than any face looks back."""

    def cells(self, places: NDArray[Any]) -> NDArray[Any]:
        """Return a view of the tile's cells, without ghosts, in an array of rows by places."""
        inside = [slice(self._radius, self._radius + extent.cells) for extent in self._extents]
        return self._grid(places)[:, *inside[::-1]]

    def places(self, cells: Sequence[range]) -> Ints:
        """Return the places of a box of the tile's cells, whose ranges are given x first."""
        along = ((np.array(c) + self._radius) * s for c, s in zip(cells, self.strides, strict=True))
        return np.ravel(sum(np.ix_(*along), np.array(self.origin)))

    @cached_property
    def ghosts(self) -> list[NDArray[np.int32]]:
        """For each axis, pairs of places: a ghost, and the place that it copies."""
        return [self._ghosts(axis).astype(np.int32, "C") for axis in range(len(self._extents))]

    @cached_property
    def marks(self) -> NDArray[np.int16]:
        """The sum of the marks of each place."""
        marks, radius = np.zeros(self.size, np.int16), self._radius
        grid = self._grid(marks)
        owned = [slice(radius + extent.start, radius + extent.stop) for extent in self._extents]
        grid[*owned[::-1]] = OWNED
        for axis, (cells, start, stop, kinds) in enumerate(self._extents):
            across = [*owned[:axis], slice(None), *owned[axis + 1 :]]
            faces = slice(radius + start - 1, radius + stop) if start < stop else slice(0)
            grid[*across[::-1]].swapaxes(0, -1 - axis)[faces] |= OWNED_FACE[axis]
            line, last = grid.swapaxes(0, -1 - axis), radius + cells - 1
            ends = (radius - 1, slice(radius)), (last, slice(last + 1, last + 1 + radius))
            for kind, (face, behind) in zip(kinds, ends, strict=True):
                if kind == "driven":
                    grid[*across[::-1]].swapaxes(0, -1 - axis)[behind] |= DRIVEN_GHOST[axis]
                elif kind == "wall" and self._mirrors[axis]:
                    line[behind] |= BEHIND_WALL[axis]
                elif kind == "wall":
                    line[face] = line[face] & ~OWNED_FACE[axis] | CLOSED_FACE[axis]
        self.cells(marks[None])[...] |= CELL
        for pairs in self.ghosts:
            marks[pairs[:, 0]] |= GHOST
        return marks

    def _grid(self, places: NDArray[Any]) -> NDArray[Any]:
        flat = places[..., self.origin : self.origin + math.prod(self._padded)]
        return flat.reshape(*places.shape[:-1], *self._padded[::-1])

    def _driven_before(self, side: int) -> int:
        """Return the places that the layers take of the sides before ``2 * axis + end``."""
        cells = math.prod(extent.cells for extent in self._extents)
        sides = [(extent, kind) for extent in self._extents for kind in extent.kinds]
        return sum(cells // extent.cells for extent, kind in sides[:side] if kind == "driven")

    def _ghosts(self, axis: int) -> Ints:
        """Return each ghost of an axis and the place that it copies, but for unread corners."""
        radius, extent, stride = self._radius, self._extents[axis], self.strides[axis]
        inside = [np.arange(radius, radius + each.cells) for each in self._extents]
        others = (inside[k] * self.strides[k] for k in reversed(range(len(inside))) if k != axis)
        lines = np.reshape(sum(np.ix_(*others), np.array(self.origin)), (-1, 1))
        # A ghost that copies no cell is told by the complement of its end, which is negative.
        kinds = [kind.replace("driven", "fixed") for kind in extent.kinds]
        ends = Boundary(*(Side(kind, ~end) for end, kind in enumerate(kinds)))
        ghosts = np.r_[:radius, radius + extent.cells : 2 * radius + extent.cells]
        copied = ends.pad(inside[axis], radius, 1 if self._mirrors[axis] else None)[ghosts]
        sources = lines + copied * stride
        for end, kind in enumerate(extent.kinds):
            side = 2 * axis + end
            layer = self.first_driven + self._driven_before(side) + np.arange(len(lines))[:, None]
            sources[:, copied == ~end] = layer if kind == "driven" else side
        pairs = np.stack([lines + ghosts * stride, sources], axis=-1)
        return pairs.reshape(-1, 2)
