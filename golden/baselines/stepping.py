"""A time step of each float scheme."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..boundary import Boundary, Transfers, net_outflow
from ..errors import InputError, StateError
from .first_order import NumericalFlux, NumericalFluxes
from .weno import weno5_faces

Step = Callable[[Floats], Floats]

SCHEMES = ("upwind", "lax-friedrichs", "engquist-osher", "godunov", "weno5")


@dataclass(frozen=True)
class FloatAxis:
    fluxes: NumericalFluxes
    boundary: Boundary
    dt_per_dx: float
    viscosity_per_dx: float = 0

    def transfers(self, u: Floats, scheme: str | NumericalFlux, axis: int) -> Floats:
        if scheme == "weno5":
            along = u.swapaxes(-1, -1 - axis)
            faces = weno5_faces(along, self.fluxes.flux, self.fluxes.alpha, self.boundary)
            faces = faces.swapaxes(-1, -1 - axis)
        else:
            named = isinstance(scheme, str)
            between = getattr(self.fluxes, str(scheme).replace("-", "_")) if named else scheme
            faces = self.boundary.faces(u, between, axis).leaving  # type: ignore[arg-type]
        if self.viscosity_per_dx:
            faces += (
                self.viscosity_per_dx * self.boundary.faces(u, lambda a, b: a - b, axis).leaving
            )
        return self.dt_per_dx * faces


def forward_euler(axes: Sequence[FloatAxis], schemes: Sequence[str | NumericalFlux]) -> Step:
    along = list(enumerate(zip(axes, schemes, strict=True)))
    return lambda u: (
        u - net_outflow([Transfers(*[axis.transfers(u, how, n)] * 2) for n, (axis, how) in along])
    )


def ssp_rk3(euler: Step) -> Step:
    """Shu and Osher's third-order method, as convex combinations of forward Euler steps."""
    return lambda u: (u + 2 * euler((3 * u + euler(euler(u))) / 4)) / 3


def named_step(scheme: str, axes: Sequence[FloatAxis]) -> Step:
    if scheme not in SCHEMES:
        raise InputError("scheme", f"{scheme!r} is unknown", f"Use one of {', '.join(SCHEMES)}")
    euler = forward_euler(axes, [scheme] * len(axes))
    return ssp_rk3(euler) if scheme == "weno5" else euler


def checked_run(step: Step, u: Floats, steps: int) -> Floats:
    """Take ``steps`` steps, and name the first cell that stops being finite."""
    with np.errstate(all="ignore"):
        for number in range(1, steps + 1):
            u = step(u)
            if not np.isfinite(u).all():
                place = tuple(np.argwhere(~np.isfinite(u))[0].tolist())
                problem = "the float scheme is unstable, or its flux is not finite"
                fix = "Use a monotone rule, or a lower time.cfl"
                raise StateError(number, place if u.ndim > 1 else place[0], problem, fix, "range")
    return u
