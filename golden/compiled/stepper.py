"""Advance a whole grid with a kernel: blocks of steps, tile by tile, shared between threads."""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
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
        self._grids: dict[tuple[Extent, ...], _Grid] = {}
        self.dtype = self._kernel.dtype
        """The type of a level."""

    def __deepcopy__(self, memo: object) -> "CompiledScheme":
        # Machine code cannot be copied, and no run leaves anything here that a later one reads.
        return self

    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints:
        """Take ``steps`` steps, after ``done`` earlier ones. Leaving the lattice is an error."""
        with self.stepping(q, done) as state:
            state.advance(steps)
            return state.finished()

    @contextmanager
    def stepping(self, q: Ints, done: int) -> Iterator["Stepping"]:
        """Hold a state in the kernel's own form, for a run that is read after every few steps."""
        if self._scheme.faulty_sides:
            explain_failure(self._scheme, q, done)
        self._scheme.check_range(q, done)
        cells = self._scheme.rule.lattice.rows(q).shape[:0:-1]
        (whole,) = cut([(0, count) for count in cells], self._scheme.boundaries, 0)
        grid = self._grid(whole)
        drives = Drives(self._scheme, cells, grid.steps, self.dtype)
        with ThreadPoolExecutor(grid.threads) as pool:
            block = partial(grid.advance, pool.map if grid.threads > 1 else map)
            yield Stepping(self._scheme, block, drives, self.dtype, q, done)

    def advance_tile(self, tile: Tile, levels: Levels, layers: Layers) -> tuple[Levels, int]:
        """Advance one tile of a larger grid on this thread, by a step for each of its ``layers``.

        Return its new levels, and how many steps came before any failure in a cell that it owns.
        The caller must not take more steps than the halo allows. ``levels`` is overwritten.
        """
        grid, spare = self._grid(tile), np.empty_like(levels)
        for taken in range(0, layers.steps, grid.steps):
            block = layers.between(taken, min(taken + grid.steps, layers.steps))
            if (completed := grid.advance(map, levels, spare, block)) < block.steps:
                return levels, taken + completed
            levels, spare = spare, levels
        return levels, layers.steps

    def _grid(self, tile: Tile) -> "_Grid":
        """Return the smaller tiles within one. A few are kept, for a run that advances in parts."""
        extents = tuple(span.extent for span in tile)
        if (grid := self._grids.get(extents)) is None:
            grid = _Grid(self._scheme, self._kernel, extents, self._threads)
            self._grids = dict([*self._grids.items()][1 - _KEPT_GRIDS :]) | {extents: grid}
        return grid


class Stepping:
    """The state ``q`` of a whole grid as levels, after ``done`` steps.

    ``block`` takes the steps of some layers from one array of levels into another.
    """

    def __init__(
        self,
        scheme: Scheme,
        block: Callable[[Levels, Levels, Layers], int],
        drives: Drives,
        dtype: Any,
        q: Ints,
        done: int,
    ) -> None:
        self._scheme, self._block, self._drives, self.done = scheme, block, drives, done
        q_min, rows = (
            [part.q_min for part in scheme.rule.lattice.parts],
            scheme.rule.lattice.rows(q),
        )
        self._q_min = np.reshape(q_min, (-1, *[1] * len(scheme.boundaries)))
        self._levels = np.empty(rows.shape, dtype)
        np.subtract(rows, self._q_min, out=self._levels, casting="unsafe")
        self._spare = np.empty_like(self._levels)

    def advance(self, steps: int) -> None:
        """Take some more steps. Leaving the lattice is an error."""
        end = self.done + steps
        while self.done < end:
            count = min(self._drives.steps, end - self.done)
            layers = self._drives.load(self.done, count)
            if (completed := self._block(self._levels, self._spare, layers)) < count:
                self._block(self._levels, self._spare, layers.between(0, completed))
                explain_failure(self._scheme, self._state(self._spare), self.done + completed)
            self._levels, self._spare, self.done = self._spare, self._levels, self.done + count

    def row(self, number: int) -> Ints:
        """Return the ``q`` of one row, which is quicker than the whole state."""
        return np.add(self._levels[number], self._q_min[number], dtype=np.int64)

    def cells(self, index: tuple[Any, ...]) -> Ints:
        """Return the ``q`` of some cells, by row."""
        return np.add(self._levels[:, *index], self._q_min.reshape(-1, 1), dtype=np.int64)

    def state(self) -> Ints:
        """Return the whole state ``q``, with no check for faults."""
        return self._state(self._levels)

    def finished(self) -> Ints:
        """Check the last state for faults, and return it. No step may follow."""
        # A cell's faults are found as it is read, so the last state needs a step of its own.
        # Its driven sides are those of an earlier step, and NumPy looks only at the cells.
        last_layers = self._drives.buffer.between(0, 1)
        if self._scheme.rule.cell.faults and not self._block(
            self._levels, self._spare, last_layers
        ):
            self._scheme.advance(self.state(), 0, self.done)
        # The result is the largest array, so this is when memory peaks.
        del self._spare
        return self.state()

    def _state(self, levels: Levels) -> Ints:
        return self._scheme.rule.lattice.state(np.add(levels, self._q_min, dtype=np.int64))


def explain_failure(scheme: Scheme, q: Ints, done: int) -> NoReturn:
    """Raise the error of a step that failed in a kernel, from the state ``q`` after ``done`` steps.

    NumPy takes that one step again, since it can name the cell and the cause.
    """
    scheme.advance(q, 1, done)
    raise AssertionError(f"step {done + 1} failed in the compiled engine, but not in NumPy")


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
        # A grid of one tile is still in the workspace if it goes on from its last result.
        is_loaded = len(self._tiles) == 1 and getattr(self._local, "result", None) is source
        for piece in () if is_loaded else itertools.product(*runs):
            in_grid, in_tile = zip(*piece[::-1], strict=True)
            cells[:, *in_tile] = source[:, *in_grid]
        completed = self._kernel.advance(work, layout, layers.within(tile).flat(self._kernel.dtype))
        in_grid, in_tile = owned(tile)
        target[:, *in_grid] = cells[:, *in_tile]
        self._local.result = target if len(self._tiles) == 1 else None
        return completed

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
