"""Advance a whole grid with a kernel: blocks of steps, tile by tile, shared between threads."""

import itertools
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..boundary import Boundary, Side
from ..solver import Scheme
from .cost import operations
from .drives import Drives, Layers
from .kernel import Kernel, Workspace, kernel_for
from .layout import Extent, Layout
from .machine import Target, host
from .tiling import Span, Tile, cut, owned, tiling

Levels = NDArray[Any]
"""``q - q_min`` in the kernel's own type, indexed ``[row][z][y][x]``."""

# A worker's tiles of a 3-D grid differ in shape at each side, edge and corner.
_KEPT_GRIDS = 27


class CompiledScheme:
    """A scheme whose ``advance`` runs as machine code, on up to ``threads`` threads.

    It gives the same integers and the same errors as the scheme's own. The code is for this
    processor, unless ``target`` names another whose instructions this one has.
    """

    def __init__(self, scheme: Scheme, threads: int, target: Target | None = None) -> None:
        self._scheme, self._threads = scheme, threads
        self._kernel = kernel_for(scheme, target or host())
        q_min = [part.q_min for part in scheme.rule.lattice.parts]
        self._q_min = np.reshape(q_min, (-1, *[1] * len(scheme.boundaries)))
        self._grids: dict[tuple[Extent, ...], _Grid] = {}
        self.dtype = self._kernel.dtype
        """The type of a level."""

    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints:
        """Take ``steps`` steps, after ``done`` earlier ones. Leaving the lattice is an error."""
        if self._scheme.faulty_sides:
            self._explain(q, done)
        self._scheme.check_range(q, done)
        levels = self._levels(q)
        spare, cells = np.empty_like(levels), levels.shape[:0:-1]
        (whole,) = cut([(0, count) for count in cells], self._scheme.boundaries, 0)
        grid = self._grid(whole)
        drives = Drives(self._scheme, cells, grid.steps, self.dtype)
        with ThreadPoolExecutor(grid.threads) as pool:
            block = partial(grid.advance, pool.map if grid.threads > 1 else map)
            for taken in range(0, steps, drives.steps):
                count = min(drives.steps, steps - taken)
                layers = drives.load(done + taken, count)
                if (sound := block(levels, spare, layers)) < count:
                    block(levels, spare, layers.between(0, sound))
                    self._explain(self._state(spare), done + taken + sound)
                levels, spare = spare, levels
            # A cell's faults are found as it is read, so the last state needs a step of its own.
            # Its driven sides are those of an earlier step, and NumPy looks only at the cells.
            if self._scheme.rule.cell.faults and not block(
                levels, spare, drives.held.between(0, 1)
            ):
                self._scheme.advance(self._state(levels), 0, done + steps)
        # The result is the largest array, so this is when memory peaks.
        del spare
        return self._state(levels)

    def advance_tile(self, tile: Tile, levels: Levels, layers: Layers) -> tuple[Levels, int]:
        """Advance one tile of a larger grid on this thread, by a step for each of its ``layers``.

        Return its new levels, and how many steps came before any failure in a cell that it owns.
        The caller must not take more steps than the halo allows. ``levels`` is overwritten.
        """
        grid, spare = self._grid(tile), np.empty_like(levels)
        for taken in range(0, layers.steps, grid.steps):
            block = layers.between(taken, min(taken + grid.steps, layers.steps))
            if (sound := grid.advance(map, levels, spare, block)) < block.steps:
                return levels, taken + sound
            levels, spare = spare, levels
        return levels, layers.steps

    def _explain(self, q: Ints, done: int) -> NoReturn:
        """Have NumPy take the one step that fails, since it can name the cell and the cause."""
        self._scheme.advance(q, 1, done)
        raise AssertionError(f"step {done + 1} failed in the compiled engine, but not in NumPy")

    def _levels(self, q: Ints) -> Levels:
        rows = self._scheme.rule.lattice.rows(q)
        levels = np.empty(rows.shape, self._kernel.dtype)
        return np.subtract(rows, self._q_min, out=levels, casting="unsafe")

    def _state(self, levels: Levels) -> Ints:
        return self._scheme.rule.lattice.state(np.add(levels, self._q_min, dtype=np.int64))

    def _grid(self, tile: Tile) -> "_Grid":
        """Return the smaller tiles within one. A few are kept, for a run that advances in parts."""
        extents = tuple(span.extent for span in tile)
        if (grid := self._grids.get(extents)) is None:
            grid = _Grid(self._scheme, self._kernel, extents, self._threads)
            self._grids = dict([*self._grids.items()][1 - _KEPT_GRIDS :]) | {extents: grid}
        return grid


class _Grid:
    """The tiles of a grid with these extents, x first, and each thread's workspace.

    The grid may itself be a tile of a larger one. A fault then counts only in a cell that it owns.
    """

    def __init__(
        self, scheme: Scheme, kernel: Kernel, extents: tuple[Extent, ...], threads: int
    ) -> None:
        self._scheme, self._kernel, rule = scheme, kernel, scheme.rule
        self._cells = [extent.cells for extent in extents]
        boundaries = [Boundary(*map(Side, extent.kinds)) for extent in extents]
        tiles, self.steps, self.threads = tiling(
            self._cells, boundaries, rule.radius, operations(rule), threads
        )
        self._tiles = {tile: tuple(map(Span.answering_for, tile, extents)) for tile in tiles}
        mirrors = [face.mirrored is not None for face in rule.faces]
        self._layouts = {
            each: Layout(each, rule.radius, kernel.lanes, mirrors)
            for each in set(self._tiles.values())
        }
        self._local = threading.local()

    def advance(
        self, mapper: Callable[..., Iterable[int]], source: Levels, target: Levels, layers: Layers
    ) -> int:
        """Advance every tile into ``target``. Return how many steps came before any failure."""
        return min(mapper(partial(self._advance_tile, source, target, layers), self._tiles))

    def _advance_tile(self, source: Levels, target: Levels, layers: Layers, tile: Tile) -> int:
        layout, work = self._layouts[self._tiles[tile]], self._workspace()
        cells = layout.cells(work.levels)
        runs = (span.pieces(count) for span, count in zip(tile, self._cells, strict=True))
        for piece in itertools.product(*runs):
            in_grid, in_tile = zip(*piece[::-1], strict=True)
            cells[:, *in_tile] = source[:, *in_grid]
        sound = self._kernel.advance(work, layout, layers.within(tile).flat(self._kernel.dtype))
        in_grid, in_tile = owned(tile)
        target[:, *in_grid] = cells[:, *in_tile]
        return sound

    def _workspace(self) -> Workspace:
        """Return this thread's, with the levels of the fixed sides in its header."""
        if not hasattr(self._local, "work"):
            layouts, parts = self._layouts.values(), self._scheme.rule.lattice.parts
            places, history = max(x.size for x in layouts), max(x.history for x in layouts)
            self._local.work = work = Workspace(self._kernel, places, history)
            sides = (side for boundary in self._scheme.boundaries for side in boundary.sides)
            for place, side in enumerate(sides):
                if side.kind == "fixed":
                    work.levels[:, place] = np.subtract(side.value, [p.q_min for p in parts])
        return self._local.work
