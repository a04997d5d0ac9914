"""Many time steps of one tile at a time, so that the tile stays in the first-level cache.

A tile takes a halo of one cell for each step. Its cut ends are treated as outflow, and what that
spoils never reaches past the halo.
"""

import numba
import numpy as np

from ..rules.segments import KNOT_BITS
from . import vector as v
from .program import (
    BAND,
    FIXED,
    GODUNOV,
    NESTED,
    OUTFLOW,
    PAIRS,
    PERIODIC,
    TABLES,
    WALL,
    Program,
    Words,
)
from .vector import LANES, PADDING, Vector

# Without Numba's runtime, passing an array costs no reference count.
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
_inlined = numba.njit(forceinline=True, error_model="numpy", _nrt=False)


def workspace(tile: int, steps: int) -> tuple[Words, Words]:
    """Room for a tile's levels and faces, aligned to cache lines."""
    room = -(-(tile + 2 * steps) // PADDING) * PADDING + 4 * PADDING
    memory = np.zeros(2 * room + PADDING, np.int32)
    aligned = memory[-(memory.ctypes.data // 4) % PADDING :]
    return aligned[:room], aligned[room : 2 * room]


@_compiled
def sweep(
    program: Program,
    source: Words,
    target: Words,
    span: tuple[int, int, int],
    steps: int,
    work: tuple[Words, Words],
) -> bool:
    """Advance the tiles ``range(*span)``. False if a level may have left the range."""
    start, stop, tile = span
    levels, faces = work
    cells = source.size
    for first in range(start, stop, tile):
        last = min(first + tile, stop)
        low, high = first - steps, last + steps
        left, right = OUTFLOW, OUTFLOW
        if program.left != PERIODIC:
            low, high = max(low, 0), min(high, cells)
            left = program.left if low == 0 else OUTFLOW
            right = program.right if high == cells else OUTFLOW
        end, filled = LANES + high - low, LANES
        while filled < end:
            place = (low + filled - LANES) % cells
            run = min(end - filled, cells - place)
            _copy(source[place : place + run], levels[filled:])
            filled += run
        for _ in range(steps):
            v.store(levels, 0, v.spread(program.left_level if left == FIXED else levels[LANES]))
            ghost = v.spread(program.right_level if right == FIXED else levels[end - 1])
            v.store(levels, end, ghost)
            v.store(levels, end + LANES, ghost)
            _step(program, levels, faces, end)
            if left == WALL:
                levels[LANES] += program.closed_face - faces[LANES]
            if right == WALL:
                levels[end - 1] -= program.closed_face - faces[end]
            if program.checked and not _within(levels[LANES:end], program.size):
                return False
        _copy(levels[LANES + first - low : LANES + last - low], target[first:])
    return True


@_inlined
def _step(program: Program, levels: Words, faces: Words, end: int) -> None:
    # Each call is compiled for its own form, with no test of it left in the loop.
    if program.form == BAND:
        _step_as(BAND, program, levels, faces, end)
    elif program.form == TABLES:
        _step_as(TABLES, program, levels, faces, end)
    elif program.form == NESTED:
        _step_as(NESTED, program, levels, faces, end)
    elif program.form == GODUNOV:
        _step_as(GODUNOV, program, levels, faces, end)
    else:
        _step_as(PAIRS, program, levels, faces, end)


@_inlined
def _step_as(form: int, program: Program, levels: Words, faces: Words, end: int) -> None:
    """``q[i] += F[i-1/2] - F[i+1/2]``, a vector behind the one whose left faces are found."""
    before = v.load(levels, 0)
    sent = _counts(form, program, before, levels[LANES // 2])[0]
    entering = v.spread(0)
    for at in range(LANES, end + LANES, LANES):
        here = v.load(levels, at)
        sends, returns = _counts(form, program, here, levels[np.uint64(at + LANES // 2)])
        arriving = v.left_neighbours(sent, sends)
        found = _faces(form, program, v.left_neighbours(before, here), here, arriving, returns)
        leaving = v.right_neighbours(entering, found)
        if program.checked:  # as it is with a wall
            v.store(faces, at, found)
        v.store(levels, at - LANES, v.add(before, v.subtract(entering, leaving)))
        before, sent, entering = here, sends, found


@_inlined
def _counts(form: int, program: Program, levels: Vector, typical: int) -> tuple[Vector, Vector]:
    """What each cell offers to the face on its right, and to the one on its left."""
    if form == PAIRS:
        return levels, levels
    if form == GODUNOV:
        return v.look_up(program.first, program.first, levels, typical)
    if form == TABLES:
        return v.look_up(program.first, program.second, levels, typical)
    moved = _segments(program.first, program.second, program.shift, program.narrow, levels, typical)
    if form == BAND:
        right = v.least(v.greatest(moved, v.spread(program.band_low)), v.spread(program.band_high))
    else:
        shift, narrow = program.nested_shift, program.narrow
        right = _segments(program.third, program.fourth, shift, narrow, moved, v.middle(moved))
    return right, v.subtract(moved, right)


@_inlined
def _segments(
    bases: Words, slopes: Words, shift: int, narrow: bool, x: Vector, typical: int
) -> Vector:
    by = v.spread(shift)
    base, slope = v.look_up(bases, slopes, v.shifted(x, by), typical >> shift)
    if narrow:
        return v.shifted(v.add(base, v.multiply(slope, x)), v.spread(shift + KNOT_BITS))
    rise = v.wide_product(slope, v.masked(x, v.spread((1 << shift) - 1)), by)
    return v.shifted(v.add(base, rise), v.spread(KNOT_BITS))


@_inlined
def _faces(
    form: int, program: Program, left: Vector, right: Vector, of_left: Vector, of_right: Vector
) -> Vector:
    if form == PAIRS:
        pairs = v.add(v.multiply(left, v.spread(program.size)), right)
        return v.look_up(program.first, program.first, pairs, v.middle(pairs))[0]
    if form != GODUNOV:
        return v.subtract(of_left, of_right)
    low, high = v.least(left, right), v.greatest(left, right)
    least, greatest = v.least(of_left, of_right), v.greatest(of_left, of_right)
    for turn in range(PADDING, program.third.size - PADDING):
        point, value = v.spread(program.third[turn]), v.spread(program.fourth[turn])
        passed = v.if_less(low, point, v.if_less(point, high, value, of_left), of_left)
        least, greatest = v.least(least, passed), v.greatest(greatest, passed)
    return v.if_less(right, left, greatest, least)


@_inlined
def _copy(source: Words, target: Words) -> None:
    for i in range(source.size):
        target[i] = source[i]


@_inlined
def _within(levels: Words, size: int) -> bool:
    # As unsigned numbers, so that a negative level counts as high.
    highest = np.uint32(0)
    for i in range(levels.size):
        highest = max(highest, np.uint32(levels[i]))
    return bool(highest < size)
