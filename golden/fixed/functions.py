"""Any smooth function of a fixed-point number, as a table between whose rows it is interpolated."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, Interval
from ..columns import Column
from ..lattice import round_half_up
from .numbers import Fixed

_FEWEST_ROW_BITS, _MOST_ROW_BITS = 3, 12
_GUARD_BITS = 2
# Rounding may take an argument this many of its last bits beyond a closed domain, as arcsin's is.
_SLACK_BITS = 6


def tabulated(function: Callable[[Floats], Floats], x: Fixed, domain: Interval) -> Fixed:
    """Return ``function(x)``. An ``x`` outside ``domain`` is a fault.

    The table has the fewest rows, up to 4096, whose chords are within a unit in the arithmetic's
    last place of the function's greatest value.
    """
    arithmetic, x = x.arithmetic, x.shortened(_GUARD_BITS)
    # A narrow argument, such as a flag, gets bits enough for a row and a place within it.
    x = x.at(max(x.point, 2 * _FEWEST_ROW_BITS - math.frexp(domain[1] - domain[0])[1]))
    ends = (math.ldexp(end, x.point) for end in domain)
    low, high = (int(np.clip(round(end), x.node.low, x.node.high)) for end in ends)
    slack = 2 ** max(x.node.magnitude_bits - arithmetic.precision + _SLACK_BITS, 0)
    problem = "it has an argument that is outside its table"
    x.require(low - slack, high + slack, problem, arithmetic.overflow_fix, "overflow")

    def at(places: Floats) -> Floats:
        with np.errstate(all="ignore"):
            found = function(np.clip(np.ldexp(low + places, -x.point), *domain))
        return np.nan_to_num(found, posinf=0, neginf=0)

    if low == high:
        return x.lifted(float(at(np.zeros(1))[0]))
    width = (high - low).bit_length()
    run_bits, knots = _knots(at, high - low, arithmetic.precision)
    point = arithmetic.precision + _GUARD_BITS - math.frexp(np.abs(knots).max())[1]
    bases = round_half_up(np.ldexp(knots, point))
    place = x.clipped_integer(low, high).offset(-low).scaled(x.point)
    row = place.bits(run_bits, width - run_bits)

    def read(column: np.ndarray) -> Fixed:
        whole = np.pad(column, (0, 2 ** (width - run_bits) - column.size), "edge")
        in_use = np.arange(column.size)
        return row.look_up(Column.of(whole), (whole.min(), whole.max()), in_use).scaled(-point)

    value = read(bases[:-1]) + read(np.diff(bases)) * place.bits(0, run_bits).scaled(-run_bits)
    return value.shortened(_GUARD_BITS)


def _knots(at: Callable[[Any], Floats], length: int, precision: int) -> tuple[int, Floats]:
    """Return the bits of a place within a row, and the function's value where each row starts."""
    width = length.bit_length()
    for run_bits in range(max(width - _FEWEST_ROW_BITS, 0), max(width - _MOST_ROW_BITS, 0) - 1, -1):
        starts = np.arange((length >> run_bits) + 2) * 2.0**run_bits
        knots = at(starts)
        # The last row is cut short, so its chord goes through the end of the domain.
        if rest := length - starts[-2]:
            knots[-1] = knots[-2] + (at(np.array([length]))[0] - knots[-2]) * 2**run_bits / rest
        sag = (knots[:-2] + knots[1:-1]) / 2 - at((starts[:-2] + starts[1:-1]) / 2)
        if np.abs(sag).max(initial=0) <= np.abs(knots).max() * 2.0**-precision:
            break
    return run_bits, knots
