"""The classical numerical fluxes of a scalar law, for any flux function."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Flux
from ..boundary import Boundary
from ..extrema import Extrema
from . import weno
from .stepping import FloatAxis

NumericalFlux = Callable[[Floats, Floats], Floats]

SCHEMES = ("upwind", "lax-friedrichs", "engquist-osher", "godunov", "weno5")


@dataclass(frozen=True)
class NumericalFluxes:
    """The numerical fluxes of one ``flux``, each a function of the cells around a face.

    The states stay within ``bounds``, and ``alpha`` bounds the wave speed there.
    """

    flux: Flux
    bounds: tuple[float, float]
    alpha: float

    @cached_property
    def _extrema(self) -> Extrema:
        return Extrema.of_flux(self.flux, self.bounds)

    def upwind(self, left: Floats, right: Floats) -> Floats:
        """Return the flux of the cell that is upwind, by the sign of the jump's speed.

        With no entropy fix, a transonic fan stays a jump.
        """
        at_left, at_right = self.flux(left), self.flux(right)
        return np.where((at_right - at_left) * (right - left) >= 0, at_left, at_right)

    def lax_friedrichs(self, left: Floats, right: Floats) -> Floats:
        """Return the mean of the two fluxes, less ``alpha`` times half the jump."""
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
        """Return the flux of the exact solution of the Riemann problem."""
        return self._extrema.godunov(left, right, self.flux(left), self.flux(right))

    def axis(
        self,
        scheme: str | NumericalFlux,
        boundary: Boundary,
        dt_per_dx: float,
        viscosity_per_dx: float = 0,
    ) -> FloatAxis:
        """Return an axis of a float scheme, whose flux is one of ``SCHEMES`` or a user's own."""
        radius = weno.RADIUS if scheme == "weno5" else 1
        carried = getattr(self, scheme.replace("-", "_")) if isinstance(scheme, str) else scheme

        def viscous(*window: Floats) -> Floats:
            return carried(*window) + viscosity_per_dx * (window[radius - 1] - window[radius])

        return FloatAxis(viscous if viscosity_per_dx else carried, boundary, dt_per_dx, radius)

    def weno5(self, *window: Floats) -> Floats:
        """Return the fifth-order WENO flux, from the six cells around the face."""
        return weno.weno5(self.flux, self.alpha, *window)
