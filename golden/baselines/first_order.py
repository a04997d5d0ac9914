"""Two-point numerical fluxes, for any flux function."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Flux
from ..extrema import Extrema

NumericalFlux = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class NumericalFluxes:
    """``alpha`` bounds the wave speed over ``bounds``, which the states stay in."""

    flux: Flux
    bounds: tuple[float, float]
    alpha: float

    @cached_property
    def _extrema(self) -> Extrema:
        return Extrema.of_flux(self.flux, self.bounds)

    def upwind(self, left: Floats, right: Floats) -> Floats:
        """By the sign of the jump's speed. With no entropy fix, a transonic fan stays a jump."""
        at_left, at_right = self.flux(left), self.flux(right)
        return np.where((at_right - at_left) * (right - left) >= 0, at_left, at_right)

    def lax_friedrichs(self, left: Floats, right: Floats) -> Floats:
        return (self.flux(left) + self.flux(right) - self.alpha * (right - left)) / 2

    def engquist_osher(self, left: Floats, right: Floats) -> Floats:
        """The mean of the two fluxes, less half the integral of ``|f'|`` from left to right."""
        at_left, at_right = self.flux(left), self.flux(right)
        low, high = np.minimum(left, right), np.maximum(left, right)
        last = np.where(left <= right, at_left, at_right)
        variation = np.zeros_like(left)
        for point, value in zip(self._extrema.points, self._extrema.values, strict=True):
            reached = np.where((low < point) & (point < high), value, last)
            variation += np.abs(reached - last)
            last = reached
        variation += np.abs(np.where(left <= right, at_right, at_left) - last)
        return (at_left + at_right - np.sign(right - left) * variation) / 2

    def godunov(self, left: Floats, right: Floats) -> Floats:
        return self._extrema.godunov(left, right, self.flux(left), self.flux(right))
