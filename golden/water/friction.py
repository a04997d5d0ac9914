"""Manning's friction, ``m_t = -g n**2 |m| m / h**(7/3)``.

It is taken after the axes by the backward Euler method, whose equation has a closed solution. That
is stable in any depth, and a sheet of water on a slope keeps Manning's velocity at any time step.
See X. Xia and Q. Liang, A new efficient implicit scheme for discretising the stiff friction terms
in the shallow water equations, 2018.

The rate spans many decades, so fixed point works out its logarithm, which needs only sums.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..fixed.coarse import MOST_PLAIN_BITS, logarithm, stepped
from ..fixed.functions import tabulated
from ..fixed.numbers import Fixed
from .scales import Number, Scales, clipped

# Where a step of friction takes over 2**-2 of a velocity, the velocity is in balance with the
# slope, and a prediction of its change would be worse than none.
_STIFF = -2
_RATE_OCTAVES, _RATE_POINT = 16, 14
# The logarithm of a rate is clipped to this size. Beyond it, nothing or everything is lost.
_MOST_OCTAVES = 32
# A discharge that is this many octaves below the other adds nothing to their size.
_NEGLIGIBLE_OCTAVES = 8


@dataclass(frozen=True)
class Friction:
    """Manning's friction in the scheme's units. ``roughness`` is the log2 of its coefficient.

    A step takes the share ``2**roughness |m| / h**(7/3)`` of a discharge, if that is small.
    """

    scales: Scales
    roughness: Number

    def rate(self, h: Number, discharges: Sequence[Number]) -> tuple[Number, Number]:
        """Return whether friction is stiff, and otherwise the share that half a step takes."""
        share = self._logarithm(h, discharges, MOST_PLAIN_BITS - 1)
        if not isinstance(share, Fixed):
            return share > _STIFF, np.exp2(np.minimum(share, _STIFF) - 1)
        domain = _STIFF - _RATE_OCTAVES, _STIFF
        halved = stepped(lambda x: np.exp2(x - 1), share, domain, MOST_PLAIN_BITS, _RATE_POINT)
        return share > _STIFF, halved

    def loss(self, h: Number, discharges: Sequence[Number]) -> Number:
        """Return the share of each discharge that a whole step takes."""
        share = self._logarithm(h, discharges, max(self.scales.precision - 7, MOST_PLAIN_BITS))
        share = clipped(share, -_MOST_OCTAVES, _MOST_OCTAVES)
        return tabulated(_loss, share, share.bounds) if isinstance(share, Fixed) else _loss(share)

    def _logarithm(self, h: Number, discharges: Sequence[Number], bits: int) -> Number:
        # Each discharge is in the units of its own axis, and the roughness is for the first's.
        gravity = self.scales.gravity
        units = [math.log2(gravity[0] / own) / 2 for own in gravity]
        return log_size(discharges, units, bits) + _log2(h, -7 / 3, bits) + self.roughness


def log_size(parts: Sequence[Number], log_units: Sequence[float], bits: int) -> Number:
    """Return the log2 of a vector's length, given the log2 of each part's unit."""
    size, *others = (
        _log2(abs(x), 1, bits) + unit for x, unit in zip(parts, log_units, strict=True)
    )
    for other in others:
        size = np.maximum(size, other) + _hypotenuse(abs(size - other), bits)
    return size


def _loss(octaves: Number) -> Number:
    return 1 - 2 / (1 + np.sqrt(1 + 4 * np.exp2(octaves)))


def _log2(x: Number, factor: float, bits: int) -> Number:
    """Return ``factor * log2(x)``. Zero counts as a tiny value, in fixed point half a quantum."""
    if isinstance(x, Fixed):
        return logarithm(x, factor, bits)
    return factor * np.log2(np.maximum(x, 1e-100))


def _hypotenuse(gap: Number, bits: int) -> Number:
    """Return the octaves by which a hypotenuse exceeds a side ``gap`` octaves above the other."""

    def excess(octaves: Number) -> Number:
        return np.log2(1 + np.exp2(-2 * octaves)) / 2

    if not isinstance(gap, Fixed):
        return excess(gap)
    if bits <= MOST_PLAIN_BITS:
        return stepped(excess, gap, (0, _NEGLIGIBLE_OCTAVES), bits, bits + 1)
    gap = clipped(gap, 0, _NEGLIGIBLE_OCTAVES)
    return tabulated(excess, gap.with_precision(bits), gap.bounds).at(bits + 1)
