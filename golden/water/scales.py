"""The units that the scheme works in, and the widths of its values in fixed point.

A velocity is a Courant number: the share of a cell that it crosses in a step. So a discharge is
the depth that it moves in a step, and gravity is ``g (dt / dx)**2``. A depth may be in any unit.
In fixed point it is in quanta, which are chosen to make gravity a power of two.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..fixed.numbers import EXACT, Fixed

Number = Any
"""An array of floats, or a fixed-point number."""


@dataclass(frozen=True)
class Scales:
    """What the formulas need to know of a discretisation."""

    gravity: tuple[float, ...]
    """``g (dt / dx)**2`` along each axis, times the unit of depth."""
    deepest: float
    """No depth is as great as this."""
    greatest_discharge: float
    """The top of the range of the discharge along x."""
    film: float
    """Water that is thinner than this may be too fast for the step, and is then slowed."""
    discharge_points: tuple[int, ...] = (0, 0)
    """The fractional bits of the discharge along each axis, in fixed point."""
    precision: int = EXACT
    """The bits of each factor of a product."""

    def depth(self, x: Number) -> Number:
        """Return a depth that is clipped to its range, and rounded to the precision."""
        point = self.precision - math.ceil(math.log2(self.deepest))
        return clipped(rounded(x, point), 0, self.deepest)

    def velocity(self, x: Number) -> Number:
        """Return a velocity that is clipped to one cell a step."""
        return clipped(self.small(x), -1, 1)

    def small(self, x: Number) -> Number:
        """Return a value that is of the size of a velocity, rounded as one is."""
        return rounded(x, self.precision - 1)

    def transfer(self, x: Number) -> Number:
        """Return a part of a transfer, with two bits beyond a quantum of discharge."""
        return rounded(x, max(self.discharge_point, 0) + 2)

    @property
    def discharge_point(self) -> int:
        """The fractional bits of the finer discharge."""
        return max(self.discharge_points)

    @property
    def speed_point(self) -> int:
        """The fractional bits of a wave's speed, which resolve that in one quantum of depth."""
        return self.precision // 2 + 2


def rounded(x: Number, point: int) -> Number:
    """Return a fixed-point number with at most ``point`` fractional bits."""
    return x.at(min(x.point, point)) if isinstance(x, Fixed) else x


def nearest(x: Number, point: int = 0) -> Number:
    """Return the nearest fixed-point number with ``point`` fractional bits."""
    return x.scaled(point).whole().scaled(-point) if isinstance(x, Fixed) else x


def clipped(x: Number, low: float, high: float) -> Number:
    """Clip a number to an interval. In fixed point it stops short of any end but 0."""
    if not isinstance(x, Fixed):
        return np.minimum(np.maximum(x, low), high)
    least, greatest = (math.ldexp(end, x.point) for end in (low, high))
    return x.clipped_integer(math.floor(least) + (low != 0), math.ceil(greatest) - (high != 0))


def least(x: Number) -> float:
    """Return the least value that a number can have."""
    return x.bounds[0] if isinstance(x, Fixed) else -math.inf


def with_precision(x: Number, precision: int = EXACT) -> Number:
    """Return a number whose operations keep ``precision`` bits, and by default never round."""
    return x.with_precision(precision) if isinstance(x, Fixed) else x
