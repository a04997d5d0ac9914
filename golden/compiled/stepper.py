"""Advance a whole grid with a kernel: blocks of steps, tile by tile, shared between threads."""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..boundary import Boundary, Side
from ..solver import Scheme
from ..taps import Tap
from .cost import operations
from .drives import Drives, Layers
from .kernel import Kernel, Workspace, kernel_for
from .layout import Extent, Layout
from .machine import Target, host
from .tapping import Terms, summed
from .tiling import Span, Tile, cut, owned, tiling
from .waking import skips

Levels = NDArray[Any]
"""``q - q_min`` in the kernel's own type, indexed ``[row][z][y][x]``."""

# A worker's tiles of a 3-D grid differ in shape at each side, edge and corner.
_KEPT_GRIDS = 27
# Where most cells sleep, short blocks would spend much of their time on copying the rest.
_SKIPPED_WORK = 8


class CompiledScheme:
    """A scheme whose ``advance`` runs as machine code, on up to ``threads`` threads.

    It gives the same integers and the same errors as the scheme's own. The code is for this
    processor, unless ``target`` names another whose instructions this one has.
    """

    def __init__(self, scheme: Scheme, threads: int, target: Target | None = None) -> None:
        self._scheme, self._threads = scheme, threads
        self._kernel = kernel_for(scheme, target or host())
        self._grids: dict[object, _Grid] = {}
        self.dtype = self._kernel.dtype
        """The type of a level."""

    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints:
        """Take ``steps`` steps, after ``done`` earlier ones. Leaving the lattice is an error."""
        with self.stepping(q, done) as state:
            while state.done < done + steps:
                if not len(state.advance(done + steps - state.done)):
                    self._scheme.explain_failure(state.state(), state.done)
            return state.finished()

    @contextmanager
    def stepping(self, q: Ints, done: int) -> Iterator["Stepping"]:
        """Hold a state in the kernel's own form, for a run that is taken in parts."""
        if self._scheme.faulty_sides:
            self._scheme.explain_failure(q, done)
        self._scheme.check_range(q, done)
        cells = self._scheme.rule.lattice.rows(q).shape[:0:-1]
        (whole,) = cut([(0, count) for count in cells], self._scheme.boundaries, 0)
        grid = self._grid(whole)
        drives = Drives(self._scheme, cells, grid.steps, self.dtype)
        with ThreadPoolExecutor(grid.threads) as pool:
            block = partial(grid.advance, pool.map if grid.threads > 1 else map)
            yield Stepping(self._scheme, block, drives, self.dtype, q, done)

    def advance_tile(self, tile: Tile, levels: Levels, layers: Layers) -> tuple[Levels, Ints]:
        """Advance one tile of a larger grid on this thread, by a step for each of its ``layers``.

        Return its new levels, and its part of the readings of each step before any failure in a
        cell that it owns. The caller must not take more steps than the halo allows. ``levels`` is
        overwritten.
        """
        grid, spare = self._grid(tile), np.empty_like(levels)
        readings = [np.zeros((0, len(self._scheme.taps)), np.int64)]
        for taken in range(0, layers.steps, grid.steps):
            block = layers.between(taken, taken + grid.steps)
            readings.append(grid.advance(map, levels, spare, block))
            if len(readings[-1]) < block.steps:
                break
            levels, spare = spare, levels
        return levels, np.concatenate(readings)

    def _grid(self, tile: Tile) -> "_Grid":
        """Return the smaller tiles within one. A few are kept, for a run that advances in parts."""
        extents, taps = tuple(span.extent for span in tile), _owned_by(tile, self._scheme.taps)
        if (grid := self._grids.get(key := (extents, taps))) is None:
            grid = _Grid(self._scheme, self._kernel, extents, taps, self._threads)
            self._grids = dict([*self._grids.items()][1 - _KEPT_GRIDS :]) | {key: grid}
        return grid


def _owned_by(tile: Tile, taps: Iterable[Tap]) -> tuple[Tap, ...]:
    """Return the part of each tap that a tile owns, with its cells counted within the tile."""
    box = [range(span.owned[0].start, span.owned[0].stop) for span in tile]
    return tuple(tap.within(box, [span.first for span in tile]) for tap in taps)


class Stepping:
    """The state ``q`` of a whole grid as levels, after ``done`` steps.

    ``block`` takes the steps of some layers from one array of levels into another.
    """

    engine = "compiled"

    def __init__(
        self,
        scheme: Scheme,
        block: Callable[[Levels, Levels, Layers], Ints],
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

    def advance(self, most: int, stride: int = 1) -> Ints:
        """Take one block of up to ``most`` steps, or those before a fault. Return its readings."""
        layers = self._drives.load(self.done, min(self._drives.steps, most), stride)
        readings = self._block(self._levels, self._spare, layers)
        if completed := len(readings):
            if completed < layers.steps:
                self._block(self._levels, self._spare, layers.between(0, completed))
            done = self.done + completed * stride
            self._levels, self._spare, self.done = self._spare, self._levels, done
        return readings

    def state(self) -> Ints:
        """Return the whole state ``q``, with no check for faults."""
        return self._state(self._levels)

    def finished(self) -> Ints:
        """Check the last state for faults, and return it. No step may follow."""
        # A cell's faults are found as it is read, so the last state needs a step of its own.
        # It is driven as the step before was, and NumPy looks only at the cells.
        if self._scheme.rule.cell.faults:
            layers = self._drives.load(max(self.done - 1, 0), 1)
            if not len(self._block(self._levels, self._spare, layers)):
                self._scheme.advance(self.state(), 0, self.done)
        # The result is the largest array, so this is when memory peaks.
        del self._spare
        return self.state()

    def _state(self, levels: Levels) -> Ints:
        return self._scheme.rule.lattice.state(np.add(levels, self._q_min, dtype=np.int64))


class _Grid:
    """The tiles of a grid with these extents, x first, and each thread's workspace.

    The grid may itself be a tile of a larger one. A fault then counts only in a cell that it owns.
    """

    def __init__(
        self,
        scheme: Scheme,
        kernel: Kernel,
        extents: tuple[Extent, ...],
        taps: Sequence[Tap],
        threads: int,
    ) -> None:
        self._scheme, self._kernel, rule = scheme, kernel, scheme.rule
        self._cells = [extent.cells for extent in extents]
        boundaries = [Boundary(*map(Side, extent.kinds)) for extent in extents]
        work = operations(rule) // (_SKIPPED_WORK if skips(rule) and threads == 1 else 1)
        tiles, self.steps, self.threads = tiling(self._cells, boundaries, rule.reach, work, threads)
        self._tiles = {tile: tuple(map(Span.answering_for, tile, extents)) for tile in tiles}
        mirrors = [face.mirrored is not None for face in rule.faces]
        self._layouts = {
            each: Layout(each, rule.radius, kernel.lanes, mirrors)
            for each in set(self._tiles.values())
        }
        self._terms = {
            tile: Terms.of(rule, kernel.kept, _owned_by(tile, taps), self._layouts[each])
            for tile, each in self._tiles.items()
        }
        self._local = threading.local()

    def advance(
        self, mapper: Callable[..., Iterable[Ints]], source: Levels, target: Levels, layers: Layers
    ) -> Ints:
        """Advance every tile into ``target``. Return the readings of each step before a failure."""
        return summed(mapper(partial(self._advance_tile, source, target, layers), self._tiles))

    def _advance_tile(self, source: Levels, target: Levels, layers: Layers, tile: Tile) -> Ints:
        layout, work = self._layouts[self._tiles[tile]], self._workspace()
        cells = layout.cells(work.levels[: len(source)])
        runs = (span.pieces(count) for span, count in zip(tile, self._cells, strict=True))
        # A grid of one tile is still in the workspace if it goes on from its last result.
        is_loaded = len(self._tiles) == 1 and getattr(self._local, "result", None) is source
        for piece in () if is_loaded else itertools.product(*runs):
            in_grid, in_tile = zip(*piece[::-1], strict=True)
            cells[:, *in_tile] = source[:, *in_grid]
        readings = self._kernel.advance(work, layout, layers.within(tile), self._terms[tile])
        self._local.result = None
        if len(readings) == layers.steps > 0:
            in_grid, in_tile = owned(tile)
            target[:, *in_grid] = cells[:, *in_tile]
            self._local.result = target if len(self._tiles) == 1 else None
        return readings

    def _workspace(self) -> Workspace:
        """Return this thread's, with the levels of the fixed sides in its header."""
        if not hasattr(self._local, "work"):
            layouts, parts = self._layouts.values(), self._scheme.rule.lattice.parts
            places, history = max(x.size for x in layouts), max(x.history for x in layouts)
            self._local.work = work = Workspace(self._kernel, places, history)
            sides = (side for boundary in self._scheme.boundaries for side in boundary.sides)
            for place, side in enumerate(sides):
                if side.kind == "fixed":
                    levels = np.subtract(side.value, [part.q_min for part in parts])
                    work.levels[: len(parts), place] = levels
        return self._local.work
