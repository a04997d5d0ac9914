"""Coarser copies of a state, for cheap runs that stand in for an expensive one."""

from collections.abc import Callable, Sequence

import numpy as np

from .arrays import Floats, Ints

FEWEST_CELLS = 32
"""A grid is not coarsened below this along its longest axis, or it would resolve nothing."""

# A survey may spend this many steps, or cell updates, on one grid before it halves the grid.
_STEPS_PER_GRID = 4000
_UPDATES_PER_GRID = 3_000_000


def averaged(u: Floats, counts: Sequence[int]) -> Floats:
    """Return the means of ``u`` over ``counts`` equal cells along each axis, x first.

    Unlike taking every n-th cell, this keeps the mass of a feature that is one cell wide.
    """
    for axis, count in enumerate(counts):
        along = u.swapaxes(-1, -1 - axis)
        cells = along.shape[-1]
        if count == cells:
            continue
        # Each edge of a coarse cell lies `part / count` of the way into the fine cell `whole`.
        whole, part = np.divmod(np.arange(count + 1) * cells, count)
        cut_off = along[..., np.minimum(whole, cells - 1)] * (part / count)
        sums = np.add.reduceat(along, whole[:-1], axis=-1) + np.diff(cut_off)
        u = (sums * (count / cells)).swapaxes(-1, -1 - axis)
    return u


def greatest_within(values: Floats, counts: Sequence[int]) -> Ints:
    """Return, for each cell of a coarser grid, the flat index of its greatest value."""
    order = values.argsort(axis=None)
    ranks = order.argsort().reshape(values.shape)
    for axis, count in enumerate(counts):
        ranks = np.maximum.reduceat(
            ranks, np.arange(count) * ranks.shape[-1 - axis] // count, -1 - axis
        )
    return np.asarray(order[ranks])


def coarser(counts: Sequence[int], factor: int) -> tuple[int, ...]:
    """Return the cells along each axis of a grid that is ``factor`` times as coarse."""
    return tuple(max(count // factor, 1) for count in counts)


def follow(
    u: Floats, axes: int, duration: float, step: Callable[[Floats, float], tuple[Floats, float]]
) -> None:
    """Follow a solution for ``duration`` at a bounded cost, for what ``step`` notes on the way.

    ``step`` takes a state and the time that is left, and returns the next state and the time that
    it took. The grid starts at full size, where narrow features are at their tallest, and is
    halved whenever it has used its share of the work. A very long run is not followed to its end.
    """
    while True:
        for _ in range(min(max(_UPDATES_PER_GRID // u.size, 2), _STEPS_PER_GRID)):
            u, taken = step(u, duration)
            duration -= taken
            if not duration > 0:
                return
        counts = u.shape[::-1][:axes]
        if max(counts) < 2 * FEWEST_CELLS:
            return
        u = averaged(u, coarser(counts, 2))


def distinct_cells(cells: Floats) -> Floats:
    """Return those of some cells that differ, in order. ``np.unique`` takes 25 times as long."""
    cells = cells[:, np.lexsort(cells[::-1])]
    return cells[:, np.append(True, np.diff(cells).any(axis=0))]


def rounded_up(value: float, bits: int = 5) -> float:
    """Round up to a few significant bits, so that float noise cannot change a choice."""
    mantissa, exponent = np.frexp(value)
    return float(np.ldexp(np.ceil(mantissa * 2**bits - 1e-6), exponent - bits))
