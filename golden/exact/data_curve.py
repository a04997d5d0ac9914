"""Initial data on an interval, sampled finely enough that its integral is known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Interval
from ..errors import InputError

Profile = Callable[[Floats], Floats]

# The number of gaps between the first samples is a prime, so that the samples miss round numbers
# and do not keep time with a wave.
GAPS = 131_101

_MOST_SAMPLES = 2**22
# A gap is divided while the data changes across it by more than this share of its span.
_LARGEST_STEP = 2**-10
_PARTS, _ROUNDS = 8, 7


@dataclass(frozen=True, eq=False)
class DataCurve:
    """The data has ``values`` at the rising places ``x``, which include the interval's ends."""

    x: Floats
    values: Floats

    @classmethod
    def sampled(
        cls, profile: Profile, interval: Interval, including: ArrayLike = (), gaps: int = GAPS
    ) -> "DataCurve":
        """Sample evenly and at the places ``including``, and then closer in at each steep part.

        A feature is found, however narrow, if one of the first samples falls on it.
        """
        x = np.union1d(np.linspace(*interval, gaps + 1), np.clip(including, *interval))
        values = profile(just_inside(x, interval))
        for _ in range(_ROUNDS):
            steep = np.flatnonzero(np.abs(np.diff(values)) > _LARGEST_STEP * np.ptp(values))
            if (
                not steep.size
                or x.size + steep.size * _PARTS > _MOST_SAMPLES
                or is_constant(values)
            ):
                break
            more = x[steep, None] + np.diff(x)[steep, None] * np.arange(1, _PARTS) / _PARTS
            places = np.repeat(steep + 1, _PARTS - 1)
            x = np.insert(x, places, more.ravel())
            values = np.insert(values, places, profile(just_inside(more.ravel(), interval)))
        if not np.isfinite(values).all():
            problem = f"it is not finite at x = {x[~np.isfinite(values)][0]:.6g}"
            raise InputError("initial", problem, "Change the formula")
        return cls(x, values)

    @property
    def length(self) -> float:
        return float(self.x[-1] - self.x[0])

    @property
    def bounds(self) -> Interval:
        return float(self.values.min()), float(self.values.max())

    @cached_property
    def mean(self) -> float:
        """The mean over the interval, by the trapezoidal rule."""
        first = self.values[0]
        return float(first + self._integral(self.values - first)[-1] / self.length)

    @cached_property
    def excess(self) -> Floats:
        """The integral of the data less its mean, up to each place. It is 0 at both ends."""
        return self._integral(self.values - self.mean)

    def _integral(self, values: Floats) -> Floats:
        return np.append(0, np.cumsum((values[:-1] + values[1:]) / 2 * np.diff(self.x)))


def just_inside(x: Floats, interval: Interval) -> Floats:
    """Keep places off the ends, since a jump exactly on one is no part of the data."""
    low, high = interval
    margin = max(1e-12 * (high - low), 4 * float(np.spacing(max(abs(low), abs(high)))))
    return np.clip(x, low + margin, high - margin)


def wrapped(x: Floats, period: Interval) -> Floats:
    """Return each place moved into the interval ``period`` by a whole number of periods."""
    start, stop = period
    return start + np.mod(x - start, stop - start)


def is_constant(values: ArrayLike) -> bool:
    """Whether values differ by no more than rounding does."""
    return bool(np.ptp(values) <= 8 * np.spacing(np.abs(values).max()))
