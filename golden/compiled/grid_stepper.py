"""Drive the grid kernel: tiles along the slowest axis, with a halo of one slab for each step."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..arrays import Ints
from ..boundary import Boundary, Side
from ..solver import Scheme
from .grid_kernel import Tile, advance
from .program import Words, program_of
from .vector import LANES

# With its two work arrays, a tile of this size stays in the second-level cache.
_TILE_CELLS = 2**17
_FEWEST_SLABS = 32
_MOST_STEPS = 32


class CompiledGridScheme:
    """``advance`` gives the same integers and the same errors as the scheme's own."""

    def __init__(self, scheme: Scheme, threads: int) -> None:
        self._scheme, self._threads = scheme, threads
        self._programs = tuple(program_of(scheme, axis) for axis in range(len(scheme.boundaries)))
        self._tile = functools.cache(self._laid_out)

    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints:
        q_min = self._scheme.rule.lattice.q_min
        levels = np.subtract(q, q_min, out=np.empty(q.shape, np.int32), casting="unsafe")
        spare = np.empty_like(levels)
        slabs = max(min(_TILE_CELLS // q[0].size, -(-len(q) // self._threads)), _FEWEST_SLABS)
        at_once = min(slabs // 8, _MOST_STEPS) if slabs < len(q) else 8 * _MOST_STEPS
        with ThreadPoolExecutor(self._threads) as pool:
            for taken in range(0, steps, at_once):
                count = min(at_once, steps - taken)
                job = functools.partial(self._advance_tile, levels, spare, count, slabs)
                if not all(list(pool.map(job, range(0, len(q), slabs)))):
                    # The oracle names the step and the cell, or finds that it was only a halo's.
                    before = np.add(levels, q_min, dtype=np.int64)
                    spare[:] = self._scheme.advance(before, count, done + taken) - q_min
                levels, spare = spare, levels
        return np.add(levels, q_min, dtype=np.int64)

    def _advance_tile(
        self, source: Words, target: Words, steps: int, slabs: int, first: int
    ) -> bool:
        ends, last = self._scheme.boundaries[-1], min(first + slabs, len(source))
        low, high = first, last
        if slabs < len(source):
            low, high = first - steps, last + steps
            if not ends.periodic:
                low, high = max(low, 0), min(high, len(source))
            real = (low == 0, high == len(source))
            cut = zip(ends.sides, real, strict=True)
            ends = Boundary(
                *(s if at_end and not ends.periodic else Side("outflow") for s, at_end in cut)
            )
        shape = (high - low, *source.shape[1:])
        tile, blank = self._tile(shape, ends)
        work = np.tile(blank, (3, 1))
        padded = [n + 2 for n in shape]
        interior = (slice(None), *[slice(1, -1)] * len(shape))
        inner = work[:, : math.prod(padded)].reshape(3, *padded)[interior]
        inner[0] = source.take(range(low, high), axis=0, mode="wrap")
        sound = advance(self._programs, tile, *work, steps)
        target[first:last] = inner[steps % 2, first - low : last - low]
        return bool(sound)

    def _laid_out(self, shape: tuple[int, ...], ends: Boundary) -> tuple[Tile, Words]:
        """The tile, and an empty work array. Its last places hold the fixed sides' levels."""
        padded = [n + 2 for n in shape]
        size, interior = math.prod(padded), (slice(1, -1),) * len(shape)
        places = np.arange(size).reshape(padded)
        sources, fixed, walls = places[interior], [0], []
        constants = size + 3 * LANES
        for axis, boundary in enumerate((*self._scheme.boundaries[:-1], ends)):
            sides, closed = [], [np.zeros(0, np.int64)]
            for side, lower in zip(boundary.sides, (0, -2), strict=True):
                sides.append(Side(side.kind, constants + len(fixed)))
                if side.kind == "fixed":
                    fixed.append(side.value - self._scheme.rule.lattice.q_min)
                if side.kind == "wall":
                    closed.append(places.take(lower, -1 - axis).ravel())
            sources = Boundary(*sides).pad(sources.swapaxes(-1, -1 - axis)).swapaxes(-1, -1 - axis)
            walls.append(np.concatenate(closed))
        # The last vector runs past the grid, and what it leaves there must stay a level.
        sources = np.append(sources, np.full(LANES, constants))
        ghosts = np.flatnonzero(sources != np.arange(sources.size))
        strides = np.cumprod([1, *padded[:0:-1]])
        tile = Tile(
            strides,
            int(strides[-1]),
            size - int(strides[-1]),
            ghosts,
            sources[ghosts],
            np.concatenate(walls),
            np.cumsum([0, *map(len, walls)]),
        )
        return tile, np.append(np.zeros(constants), fixed).astype(np.int32)
