"""A time step of each float scheme."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..boundary import Boundary
from ..errors import InputError
from .first_order import NumericalFlux, NumericalFluxes
from .weno import weno5_faces

Step = Callable[[Floats], Floats]

SCHEMES = ("upwind", "lax-friedrichs", "engquist-osher", "godunov", "weno5")


def forward_euler(between: NumericalFlux, boundary: Boundary, dt_per_dx: float) -> Step:
    return lambda u: u - dt_per_dx * np.diff(boundary.faces(u, between))


def ssp_rk3(euler: Step) -> Step:
    """Shu and Osher's third-order method, as convex combinations of forward Euler steps."""
    return lambda u: (u + 2 * euler((3 * u + euler(euler(u))) / 4)) / 3


def named_step(scheme: str, fluxes: NumericalFluxes, boundary: Boundary, dt_per_dx: float) -> Step:
    if scheme not in SCHEMES:
        raise InputError("scheme", f"{scheme!r} is unknown", f"Use one of {', '.join(SCHEMES)}")
    if scheme == "weno5":
        return ssp_rk3(
            lambda u: u - dt_per_dx * np.diff(weno5_faces(u, fluxes.flux, fluxes.alpha, boundary))
        )
    return forward_euler(getattr(fluxes, scheme.replace("-", "_")), boundary, dt_per_dx)
