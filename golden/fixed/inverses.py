"""Reciprocals and square roots: normalise, interpolate in a table, and shift back."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Ints
from ..lattice import round_half_up
from .numbers import Fixed

_MAX_ROW_BITS = 11
_GUARD_BITS = 2


@functools.cache
def inverse_table(root: int, precision: int) -> tuple[Ints, Ints]:
    """``f**(-1/root) / 2`` for f from 0 to 1, as each row's first value and its fall.

    Rows below ``2**-root`` are never read with a positive argument.
    """
    rows = 2 ** min(math.ceil(precision / 2), _MAX_ROW_BITS)
    f = np.maximum(np.arange(rows + 1) / rows, 2.0**-root)
    one = 2 ** (precision + _GUARD_BITS)
    values = np.minimum(round_half_up(f ** (-1 / root) / 2 * one), one - 1)
    return values[:-1], -np.diff(values)


@dataclass(frozen=True)
class Inverse:
    """``x**(-1/root)`` of a positive x, as ``mantissa / 2**exponent``."""

    mantissa: Fixed
    exponent: Fixed

    @classmethod
    def of(cls, x: Fixed, name: str, root: int = 1) -> "Inverse":
        arithmetic = x.arithmetic
        x = x.at(x.point + x.point % root)
        most = x.node.high.bit_length()
        exponent = replace(x.derived("bit_length", (0, most)), point=0)
        if root == 2:
            exponent = replace((exponent + 1).bits(1, (most + 1).bit_length() - 1), point=0)
        exponent.named(f"{name}_exponent")

        bases, falls = inverse_table(root, arithmetic.precision)
        row_bits, width = (bases.size - 1).bit_length(), arithmetic.precision + 1
        normal = _shifted(x.at(x.point + width), exponent.at(root - 1))
        f = replace(normal.bits(0, width), point=width).named(f"{name}_normal")
        row, run = f.bits(width - row_bits, row_bits), f.bits(0, width - row_bits)

        point = arithmetic.precision + _GUARD_BITS
        words = bases | falls << point
        word = replace(row.derived("look_up", (0, words.max()), settings=(words,)), point=point)
        word.named(f"{name}_row")
        fall = replace(word.bits(point, int(falls.max()).bit_length()), point=point - row_bits)
        value = (word.bits(0, point) - (fall * run).at(point)).bits(0, point).shortened()
        # The table holds half the inverse, and x's own point moves the other way.
        return cls(replace(value, point=value.point - 1 - x.point // root).named(name), exponent)

    def times(self, x: Fixed, bound: float, name: str) -> Fixed:
        """The product, to full precision if it is as large as ``bound``. More is a fault."""
        point = x.arithmetic.precision - math.ceil(math.log2(bound))
        product = _shifted((x * self.mantissa).at(point), self.exponent)
        return product.within(bound, name, signed=x.node.low < 0)


def _shifted(x: Fixed, by: Fixed) -> Fixed:
    return x.derived("shift_to_odd", (min(x.node.low, 0), x.node.high), by)
