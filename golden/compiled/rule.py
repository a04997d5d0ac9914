"""A program's rule on vectors of levels, for the kernels to inline."""

import numba
import numpy as np

from ..segments import KNOT_BITS
from . import vector as v
from .program import BAND, GODUNOV, PAIRS, TABLES, Program, Words
from .vector import PADDING, Vector

# Without Numba's runtime, passing an array costs no reference count.
compiled = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
inlined = numba.njit(forceinline=True, error_model="numpy", _nrt=False)


@inlined
def counts(form: int, program: Program, levels: Vector, typical: int) -> tuple[Vector, Vector]:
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


@inlined
def _segments(
    bases: Words, slopes: Words, shift: int, narrow: bool, x: Vector, typical: int
) -> Vector:
    by = v.spread(shift)
    base, slope = v.look_up(bases, slopes, v.shifted(x, by), typical >> shift)
    if narrow:
        return v.shifted(v.add(base, v.multiply(slope, x)), v.spread(shift + KNOT_BITS))
    rise = v.wide_product(slope, v.masked(x, v.spread((1 << shift) - 1)), by)
    return v.shifted(v.add(base, rise), v.spread(KNOT_BITS))


@inlined
def transfers(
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


@inlined
def within(levels: Words, size: int) -> bool:
    # As unsigned numbers, so that a negative level counts as high.
    highest = np.uint32(0)
    for i in range(levels.size):
        highest = max(highest, np.uint32(levels[i]))
    return bool(highest < size)
