"""Logarithms to base 2, in which products, quotients and powers of any size are only sums.

A ``ROUGH`` logarithm is Mitchell's (1962): the place of the leading bit, and then the bits after
it. It is up to 0.086 too small, and a rough power undoes it, so a pair of them shifts a number's
first 16 bits. A parabola brings the error to ``FAIR``, 0.01, and a cubic to ``FINE``, 0.002.

On arrays of floats, every function here is exact.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .numbers import Fixed
from .settings import Setting

Number = Any
"""An array of floats, or a fixed-point number."""

ROUGH, FAIR, FINE = range(3)
_POINT, _LEAST_LENGTH = 15, -126
# A factor that is no power of two keeps this many bits, and so does what it multiplies.
_FACTOR_POINT, _FACTORED_POINT = 14, 11
_LEAST_FLOAT = 1e-100


@dataclass(frozen=True)
class Octaves:
    """The logarithm ``varying + constant``. Constants are kept apart, so they cost no adder."""

    varying: Number
    constant: float = 0

    def __add__(self, other: "Octaves | float") -> "Octaves":
        if isinstance(other, Octaves):
            return Octaves(self.varying + other.varying, self.constant + other.constant)
        return Octaves(self.varying, self.constant + other)

    def __sub__(self, other: "Octaves | float") -> "Octaves":
        if isinstance(other, Octaves):
            return Octaves(self.varying - other.varying, self.constant - other.constant)
        return self + -other

    def __mul__(self, factor: float) -> "Octaves":
        """Every logarithm keeps one point, so a fraction needs one that is not negative."""
        if not isinstance(x := self.varying, Fixed):
            return Octaves(x * factor, self.constant * factor)
        if math.frexp(factor)[0] != 0.5:
            x = _floored(x, _FACTORED_POINT)
        x = x * math.ldexp(round(math.ldexp(factor, _FACTOR_POINT)), -_FACTOR_POINT)
        return Octaves(_floored(x, _POINT), self.constant * factor)

    def __gt__(self, other: float) -> Number:
        return self.varying > _like(self.varying, other - self.constant)

    @property
    def value(self) -> Number:
        return self.varying + _like(self.varying, self.constant)

    def minimum(self, other: "Octaves") -> "Octaves":
        return Octaves(np.minimum(self.varying, self._beside(other)), self.constant)

    def maximum(self, other: "Octaves") -> "Octaves":
        return Octaves(np.maximum(self.varying, self._beside(other)), self.constant)

    def unless(self, flag: Number, other: "Octaves", *, is_seldom: bool = True) -> "Octaves":
        """Return the ``other`` where a flag is set."""
        choose = seldom if is_seldom else np.where
        return Octaves(choose(flag, self._beside(other), self.varying), self.constant)

    def _beside(self, other: "Octaves") -> Number:
        """Return what ``varying`` would be for another logarithm."""
        return other.varying + _like(self.varying, other.constant - self.constant)


def seldom(flag: Number, if_true: Number, if_false: Number) -> Number:
    """Return ``np.where`` for a flag that is seldom set."""
    if isinstance(flag, Fixed):
        return flag.select(if_true, if_false, seldom=True)
    return np.where(flag, if_true, if_false)


def log2(x: Number, accuracy: int) -> Octaves:
    """Return the logarithm of a number of up to 31 bits. In fixed point, 0 is half a unit."""
    if not isinstance(x, Fixed):
        return Octaves(np.log2(np.maximum(x, _LEAST_FLOAT)))
    span = 0, (x.node.high.bit_length() + 1 << _POINT) - 1
    rough = replace(x.derived("rough_log", span, settings=(_POINT,)), point=_POINT)
    return refined(Octaves(rough, -1 - x.point), accuracy)


def refined(rough: Octaves, accuracy: int) -> Octaves:
    """Return a better logarithm, from a rough one whose constant is whole."""
    if accuracy == ROUGH or not isinstance(x := rough.varying, Fixed):
        return rough
    return Octaves(x + _bulge(x, accuracy, 0.426, -5 / 32), rough.constant)


def roughened(power: Octaves, accuracy: int) -> Octaves:
    """Return the rough logarithm of ``2**power``. Whole octaves may still be added to it."""
    if not isinstance(power.varying, Fixed):
        return power
    whole = 0 if isinstance(power.constant, Setting) else math.floor(power.constant)
    x = (power - whole).value.at(_POINT)
    if accuracy == ROUGH:
        return Octaves(x, whole)
    # The bulge is less than the fraction, so the octave stays.
    span = x.node.low >> _POINT << _POINT, x.node.high
    return Octaves(x.derived("subtract", span, _bulge(x, accuracy, 0.3065, 5 / 64)), whole)


def exp2(power: Octaves, accuracy: int, bits: int, point: int = 0) -> Number:
    """Return ``2**power``, rounded down to ``point`` places, and saturated at ``bits`` bits."""
    if not isinstance(power.varying, Fixed):
        return np.exp2(np.minimum(power.value, bits - point))
    if accuracy != ROUGH:
        power = roughened(power, accuracy)
    x, constant = power.varying.at(_POINT), power.constant + point + 1
    least, most = _LEAST_LENGTH << _POINT, (bits + 1 << _POINT) - 1
    if isinstance(constant, Setting):
        x, constant = x + constant, 0
    raised = round(math.ldexp(constant, _POINT))
    x = x.clipped_integer(least - raised, most - raised).offset(raised)
    return replace(x.derived("rough_exp", (0, 2**bits - 1), settings=(_POINT,)), point=point)


def one_plus(power: Octaves) -> Octaves:
    """Return the logarithm of ``1 + 2**power``, within 0.03."""
    if not isinstance(x := power.value, Fixed):
        return Octaves(np.logaddexp2(0, x))
    size = abs(x)
    less = _floored(size.scaled(-3) + size.scaled(-4), _POINT) - size
    return Octaves(x.maximum(0) + exp2(Octaves(less), ROUGH, _POINT, _POINT))


def _like(x: Number, constant: float) -> float:
    """Round a constant to a logarithm's point, if that is in fixed point."""
    if isinstance(x, Fixed) and not isinstance(constant, Setting):
        return math.ldexp(round(math.ldexp(constant, _POINT)), -_POINT)
    return constant


def _bulge(x: Fixed, accuracy: int, base: float, slope: float) -> Fixed:
    """Return about ``f (1 - f) (base + slope f)`` for the fraction f of x."""
    if accuracy == FAIR:
        f = x.bits(_POINT - 8, 8)
        return _floored(f * (1 - f), 10, 9) * (11 / 32)
    f = x.bits(0, _POINT)
    parabola = _floored(f * (1 - 2.0**-_POINT - f), 12, 10)
    tilt = _floored((f + f.scaled(-2)) * (abs(slope) / 1.25), 8)
    factor = round(base * 256) / 256 + tilt if slope > 0 else round(base * 256 - 1) / 256 - tilt
    return _floored(parabola * factor, _POINT)


def _floored(x: Fixed, point: int, bits: int | None = None) -> Fixed:
    """Round down a number that is not negative. It may be known to fit some ``bits``."""
    if (by := x.point - point) <= 0:
        return x.at(point)
    assert x.node.low >= 0
    high = 2**bits - 1 if bits else x.node.high >> by
    found = x.derived("bits", (0, high), settings=(by, max(high.bit_length(), 1)))
    return replace(found, point=point)
