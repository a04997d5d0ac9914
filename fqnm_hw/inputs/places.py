"""A spec's points, circles and lines, as cells and faces of its grid."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..golden.arrays import Floats, Ints
from ..golden.errors import InputError
from ..spec.schema import Spec
from ..spec.value_types import is_file_entry
from . import shapes
from .data_source import DataSource
from .fields import system_of
from .held_files import files_of
from .on_grid import cell_centres, spacings

Mask = NDArray[np.bool_]
Faces = dict[tuple[int, int], Floats]
"""By an axis and an end, a value for that face of each cell, which is 0 if it is not chosen."""

# A line is moved by this share of a cell, so that it passes through no cell's centre.
_NUDGE = np.array([1e-6, np.pi * 1e-6])
_SAMPLES_IN_A_CELL = 8
# A face is along a line if the cosine between their normals is above this.
_LEAST_FACING = 0.1


@dataclass(frozen=True)
class Places:
    """A spec's grid with its ``active`` cells. A line is some paths, each a row for each point."""

    spec: Spec
    active: Mask

    def line(self, written: Any, field: str) -> list[Floats]:
        """Return the paths of a line. From a file, each point has its shape's value too."""
        if len(self.spec.grid.counts) != 2:
            raise InputError(field, "a line needs a 2-D grid", "Remove it")
        if not is_file_entry(written):
            return [np.array(written)]
        source = DataSource(self.spec, files_of(self.spec), written, field, "line", lambda _: None)
        return shapes.paths(source, system_of(self.spec))

    def cell_at(self, point: tuple[float, ...], field: str) -> tuple[int, ...]:
        """Return the index of the active cell that holds a point."""
        if not self.active[cell := self.spec.grid._cell_of(point, field)]:
            fix = "Move it to where the terrain has data"
            raise InputError(field, f"{list(point)} is in an inactive cell", fix)
        return cell

    def around(self, point: tuple[float, ...], radius: float, field: str) -> Mask:
        """Return a point's cell, and the active ones whose centres are within a radius of it."""
        cell, centres = self.cell_at(point, field), np.ix_(*cell_centres(self.spec)[::-1])[::-1]
        found = sum((x - at) ** 2 for x, at in zip(centres, point, strict=True)) < radius**2
        found[cell] = True  # type: ignore[index]
        return found & self.active

    def along(self, line: list[Floats], field: str) -> Mask:
        """Return the active cells that a line passes through, or beside, where it passes none."""
        found, counts = np.zeros_like(self.active), np.array(self.spec.grid.counts)
        for start, end in self._segments(line):
            run = (end - start)[:2]
            count = min(np.ceil(np.abs(run).max()), 2**20) * _SAMPLES_IN_A_CELL
            points = start[:2] + (np.arange(count)[:, None] + 0.5) / count * run
            normal = run[::-1] * [1, -1] / np.abs(run).max()
            for aside in (0, 0.75, -0.75):
                cells = np.floor(points + aside * normal + 0.5).astype(int)
                hit = ((cells >= 0) & (cells < counts)).all(axis=1)
                hit[hit] = self.active[*cells[hit].T[::-1]]
                found[*cells[hit].T[::-1]], points = True, points[~hit]
        if not found.any():
            raise self._missed(field)
        return found

    def crossings(
        self, line: list[Floats], field: str, beyond: float = 0
    ) -> list[tuple[int, Ints, int, Floats]]:
        """Return where a line passes between neighbours' centres, which leaves no way round it.

        Each entry has an axis, the ``[y][x]`` index of some faces among the ``n + 1`` along it, 1
        or -1 for the way to the line's right, and the values of the line there. Its ends reach
        ``beyond`` by some cells, and by half of one if it is too short to pass any centre.
        """
        found, counts = [], self.spec.grid.counts
        padded = np.pad(self.active, 1)
        for (start, end), axis in itertools.product(self._segments(line, beyond), (0, 1)):
            low, high = sorted((start[1 - axis], end[1 - axis]))
            rows = np.arange(max(np.ceil(low), 0), min(np.ceil(high), counts[1 - axis]))
            if rows.size:
                run = end - start
                points = start + (rows[:, None] - start[1 - axis]) / run[1 - axis] * run
                faces = np.floor(points[:, axis]) + 1
                kept = (faces >= 0) & (faces <= counts[axis])
                index = np.array([rows[kept], faces[kept]], int)[:: 1 - 2 * axis]
                above, below = index + 1, np.add(index, [[1 - axis], [axis]])
                is_used = padded[*above] | padded[*below]
                way = int(np.sign(run[1 - axis])) * (1 - 2 * axis)
                found.append((axis, index[:, is_used], way, points[kept][is_used, -1]))
        if any(index.size for _, index, *_ in found):
            return found
        if beyond:
            raise self._missed(field)
        return self.crossings(line, field, 0.5)

    def edge(self, axis: int, end: int) -> Mask:
        """Return the active cells that have a side or an inactive cell at one of their faces."""
        beyond = np.roll(self.active, 1 - 2 * end, -1 - axis)
        if self.spec.grid.sides[axis][end] != "periodic":
            beyond.swapaxes(-1, -1 - axis)[..., -end] = False
        return self.active & ~beyond

    def edge_along(self, line: list[Floats], reach: float) -> Faces:
        """Return the edge within some cells of a line, as the cosine between the two's normals.

        Where a strip of cells has both edges in reach, it is the nearer one.
        """
        sides, sizes = [*itertools.product((0, 1), (0, 1))], np.array(spacings(self.spec))
        cells = [np.argwhere(self.edge(*side)) for side in sides]
        outwards = np.repeat(
            [np.eye(2)[n] * (2 * end - 1) for n, end in sides], [*map(len, cells)], 0
        )
        middles = np.concatenate(cells)[:, ::-1] + outwards / 2
        cosines = np.zeros(len(middles))
        for start, end in self._segments(line):
            run, offsets = (end - start)[:2], middles - start[:2]
            length, normal = np.hypot(*run), (run * sizes)[::-1] * [1, -1]
            foot, aside = offsets @ run / length, np.abs(offsets @ (run[::-1] * [1, -1])) / length
            # A line that is shorter than a cell still has a face.
            is_near = (np.abs(foot - length / 2) <= max(length / 2, 0.5)) & (aside <= reach)
            facing = is_near * (outwards @ normal) / np.hypot(*normal)
            cosines = np.maximum(cosines, facing * np.sign(np.sum(facing / (aside + 0.1) ** 2)))
        found = {side: np.zeros(self.active.shape) for side in sides}
        parts = np.split(cosines * (cosines > _LEAST_FACING), np.cumsum([*map(len, cells)]))
        for side, index, part in zip(sides, cells, parts, strict=False):
            found[side][*index.T] = part
        return found

    def _segments(self, line: list[Floats], beyond: float = 0) -> Iterator[tuple[Floats, Floats]]:
        """Yield the ends of each, in units that give the cells' centres whole numbers."""
        lows, sizes = np.min(self.spec.grid.extents, axis=1), spacings(self.spec)
        for path in line:
            path = path[np.append(True, np.diff(path[:, :2], axis=0).any(axis=1))]
            path[:, :2] = (path[:, :2] - lows) / sizes - 0.5 + _NUDGE
            if beyond and len(path) > 1:
                ends, runs = path[[0, -1]], path[[0, -1], :2] - path[[1, -2], :2]
                ends[:, :2] += beyond * runs / np.abs(runs).max(axis=1, keepdims=True)
                path = np.vstack([ends[:1], path, ends[1:]])
            yield from itertools.pairwise(path)

    def _missed(self, field: str) -> InputError:
        spans = ", ".join("[{:.10g}, {:.10g}]".format(*x) for x in self.spec.grid.extents)
        what = "the grid" if self.active.all() else "the grid's active cells"
        fix = f"Draw it in the grid's coordinates, which span [{spans}]"
        return InputError(field, f"the line misses {what}", fix)
