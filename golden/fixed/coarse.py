"""Functions that are read straight from a small table, where a few bits of them are enough.

They need no multiplier. A number with a wide range is first split into an exponent and leading
bits, as a float is, so that the table's error is relative.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Interval
from ..columns import Column
from ..lattice import round_half_up
from .functions import tabulated
from .numbers import Fixed, Inverse

Function = Callable[[Floats], Floats]

MOST_PLAIN_BITS = 10
"""A table that is more accurate than this would be too long, so it is interpolated."""


def stepped(function: Function, x: Fixed, domain: Interval, row_bits: int, point: int) -> Fixed:
    """Return ``function(x)`` with ``point`` fractional bits, from ``2**row_bits`` equal steps.

    The ``domain`` must be a power of two long. Beyond it, the nearest step holds.
    """
    low, high = domain
    grain = row_bits - round(math.log2(high - low))
    x = x.at(max(x.point, grain))
    first, last = (round(math.ldexp(end, x.point)) for end in domain)
    row = x.clipped_integer(first, last - 1).offset(-first).bits(x.point - grain, row_bits)
    return _read(row, function(low + np.ldexp(np.arange(2**row_bits) + 0.5, -grain)), point)


def by_leading_bits(function: Function, x: Fixed, bits: int, point: int) -> Fixed:
    """Return ``function(x)`` from the exponent of x and the ``bits`` after its first. 0 gives 0."""
    fraction, exponent = x.normalised()
    leading = fraction.bits(fraction.point - 1 - bits, bits)
    row = exponent.at(bits).offset(leading)
    exponents, places = np.divmod(np.arange(row.node.high + 1), 2**bits)
    values = function(np.ldexp(1 + (places + 0.5) / 2**bits, exponents - 1 - x.point))
    reached = (exponents > 0) & (places % 2 ** np.maximum(bits + 1 - exponents, 0) == 0)
    return _read(row, np.where(exponents, values, 0), point, np.append(0, np.flatnonzero(reached)))


def logarithm(x: Fixed, factor: float, bits: int) -> Fixed:
    """Return ``factor * log2(x)``, within about ``factor / 2**bits``. 0 counts as half a unit."""
    x = x.shortened()
    fraction, exponent = x.normalised()
    point, exponents = bits + 1, np.arange(exponent.node.high + 1)
    whole = exponent - x.point
    if factor != 1:
        whole = _read(exponent, factor * (exponents - x.point), point, exponents[1:])

    def scaled(f: Floats) -> Floats:
        return factor * np.log2(f)

    if bits > MOST_PLAIN_BITS:
        after_first = fraction.bits(0, fraction.point - 1).with_precision(bits)
        return whole + tabulated(lambda f: scaled(0.5 + f), after_first, (0, 0.5)).at(point)
    row = fraction.bits(fraction.point - 1 - bits, bits)
    return whole + _read(row, scaled(0.5 + (np.arange(2**bits) + 0.5) / 2 ** (bits + 1)), point)


def rough_inverse(x: Fixed, bits: int) -> Inverse:
    """Return ``1 / x`` to ``bits`` bits, for an x above 0."""
    fraction, exponent = x.normalised()
    row = fraction.bits(fraction.point - 1 - bits, bits)
    inverses = 2 / (1 + (np.arange(2**bits) + 0.5) / 2**bits)
    return Inverse(_read(row, inverses, bits + 1).scaled(x.point), exponent)


def _read(row: Fixed, values: np.ndarray, point: int, in_use: np.ndarray | None = None) -> Fixed:
    words = round_half_up(np.ldexp(values, point))
    found = row.look_up(Column.of(words), (words.min(), words.max()), in_use)
    return replace(found, point=point)
