"""A flux between two states, as straight pieces, and how far its values can be trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..formula import Formula
from ..sampling import where_defined

PIECES = 2**16

# How many times its typical rounding error a value may be out before that counts as its shape.
_NOISE_MARGIN = 16


@dataclass(frozen=True, eq=False)
class FluxCurve:
    """The flux has ``values`` at the rising states ``u``, and is straight in between."""

    u: Floats
    values: Floats

    @classmethod
    def sampled(cls, flux: Formula, low: float, high: float, pieces: int = PIECES) -> "FluxCurve":
        """Sample a flux in equal ``pieces`` between the states ``low`` and ``high``."""
        # Between two states that are close for their size, there may be fewer floats than pieces.
        u = np.unique(np.linspace(low, high, pieces + 1))
        return cls._at(flux, u)

    def refined(self, flux: Formula, low: float, high: float) -> "FluxCurve | None":
        """Return the curve with shorter pieces from ``low`` to ``high``, if few lie there now."""
        first = max(int(np.searchsorted(self.u, low)) - 2, 0)
        last = min(int(np.searchsorted(self.u, high)) + 2, self.u.size - 1)
        pieces = self.u.size // 16
        if 2 * (last - first) > pieces:
            return None
        closer = np.linspace(self.u[first], self.u[last], pieces)
        return self._at(flux, np.unique(np.r_[self.u[:first], closer, self.u[last:]]))

    @classmethod
    def _at(cls, flux: Formula, u: Floats) -> "FluxCurve":
        moved = where_defined(flux, u, u[0], u[-1])
        values = flux.finite(moved, fix="Change the formula")
        if not (np.diff(moved) > 0).all():
            raise InputError(flux.field, "the states are too close to tell apart", "Rescale u")
        return cls(moved, values)

    @property
    def span(self) -> float:
        """The distance from the first state to the last."""
        return float(self.u[-1] - self.u[0])

    @property
    def mean_speed(self) -> float:
        """The slope of the chord from end to end."""
        return float(self.values[-1] - self.values[0]) / self.span

    @cached_property
    def slopes(self) -> Floats:
        """The wave speed on each piece."""
        return np.diff(self.values) / np.diff(self.u)

    @cached_property
    def bulge(self) -> Floats:
        """How far the flux lies above the chord from end to end."""
        return self.values - self.values[0] - self.mean_speed * (self.u - self.u[0])

    @cached_property
    def noise(self) -> float:
        """A bound on the rounding error of the values, with what cancellation adds to it."""
        largest = np.abs(self.values).max() + np.abs(self.u).max() * np.abs(self.slopes).mean()
        # A fourth difference leaves nothing of a smooth curve, and the median ignores its kinks.
        roughness = np.median(np.abs(np.diff(self.values, 4))) if self.u.size > 64 else 0
        return _NOISE_MARGIN * float(np.finfo(np.float64).eps * largest + roughness)

    @property
    def is_linear(self) -> bool:
        """Whether the flux is within its ``noise`` of a straight line."""
        return bool(np.abs(self.bulge).max() <= self.noise)

    @property
    def is_monotone(self) -> bool:
        rises = np.diff(self.values)
        return bool((rises >= 0).all() or (rises <= 0).all())

    def hull_slopes(self, sign: int) -> Floats:
        """The slopes of the lower convex hull if ``sign`` is 1, or of the upper one if it is -1.

        They are the isotonic regression of the flux's own slopes.
        """
        widths = np.diff(self.u)
        relative, weights = np.diff(self.bulge) / widths, widths / self.span
        if (sign * np.diff(relative) < 0).any():
            relative = sign * _made_rising(sign * relative, weights)
        return relative + self.mean_speed

    @cached_property
    def curvature_sign(self) -> int | None:
        """1 if the flux is convex or linear, -1 if it is concave, and otherwise None."""
        allowed = self.noise + 1e-12 * np.abs(self.bulge).max()
        for sign in (sign for sign in (1, -1) if (sign * self.bulge).max() <= allowed):
            gaps = np.cumsum((self.slopes - self.hull_slopes(sign)) * np.diff(self.u))
            if np.abs(gaps).max() <= allowed:
                return sign
        return None


def _made_rising(values: Floats, weights: Floats) -> Floats:
    """Pool neighbours that fall. To import SciPy's form of this takes longer than most runs."""
    pools: list[tuple[float, float, int]] = []
    for mean, weight in zip(values.tolist(), weights.tolist(), strict=True):
        count = 1
        while pools and pools[-1][0] > mean:
            before, held, more = pools.pop()
            mean, weight = (before * held + mean * weight) / (held + weight), held + weight
            count += more
        pools.append((mean, weight, count))
    return np.repeat([x[0] for x in pools], [x[2] for x in pools])
