"""Which exact solution, if any, a problem on an interval has."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats
from ..boundary import Boundary
from ..formula import Formula
from .solutions import curvature_sign, hopf_lax, riemann, shift
from .viscous import Interval, advected, cole_hopf

Profile = Callable[[Floats], Floats]

_SAMPLES = 2**16


def exact_solution(
    flux: Formula,
    initial: Profile,
    domain: tuple[float, float],
    boundary: Boundary,
    x: Floats,
    t: float,
) -> Floats | None:
    """The solution at ``x``, where that of the whole line is also the interval's."""
    if boundary.has_wall:
        return None
    period = domain if boundary.periodic else None
    profile = initial if period else _extended(initial, domain, boundary)
    inside = domain[0] + (np.arange(_SAMPLES) + 0.5) * (domain[1] - domain[0]) / _SAMPLES
    places = (
        inside if period else np.r_[2 * domain[0] - domain[1], inside, 2 * domain[1] - domain[0]]
    )
    data = profile(places)
    if not np.isfinite(data).all():
        return None
    if data.min() == data.max():
        return np.full(x.shape, data[0])

    u = np.linspace(data.min(), data.max(), 1025)
    values = flux(u)
    sign = curvature_sign(values)
    if sign == 0:
        return shift(profile, (values[-1] - values[0]) / (u[-1] - u[0]), x, t, period)
    jumps = np.flatnonzero(np.diff(data))
    if not period and jumps.size == 1:
        origin = jump_position(profile, *places[jumps[0] : jumps[0] + 2])
        return riemann(flux, data[0], data[-1])((x - origin) / t)
    if sign is None or not (period or _ends_are_passive(flux, profile, domain, t, np.diff(values))):
        return None
    return hopf_lax(flux, profile, x, t, period)


def periodic_solution(
    fluxes: Sequence[Formula],
    viscosity: float,
    initial: Callable[..., Floats],
    bounds: Interval,
    domain: Sequence[Interval],
    centres: Sequence[Floats],
    t: float,
) -> Floats | None:
    """For linear fluxes in any dimension, and for a viscous quadratic one in 1-D."""
    u, fits = np.linspace(*bounds, 257), []
    for flux in fluxes:
        values = flux(u)
        if not np.isfinite(values).all():
            return None
        fit = np.polynomial.Polynomial.fit(u, values, 2)
        if np.abs(fit(u) - values).max() > 1e-12 * np.abs(values).max():
            return None
        fits.append(fit.deriv())
    if all(curvature_sign(flux(u)) == 0 for flux in fluxes):
        return advected(initial, [speed(u[0]) for speed in fits], viscosity, domain, centres, t)
    if len(fluxes) > 1:
        return None
    # The wave speed of any quadratic flux obeys Burgers' equation.
    (speed,) = fits
    found = cole_hopf(lambda x: speed(initial(x)), viscosity, domain[0], centres[0], t)
    return (found - speed(0)) / speed.deriv()(0)


def jump_position(profile: Profile, low: float, high: float) -> float:
    """Where, between two points, a profile leaves the value that it has at the first."""
    before = profile(np.array([low]))
    for _ in range(60):
        middle = (low + high) / 2
        same = np.array_equal(profile(np.array([middle])), before)
        low, high = (middle, high) if same else (low, middle)
    return high


def _extended(initial: Profile, domain: tuple[float, float], boundary: Boundary) -> Profile:
    """The data, continued on each side by the value of its ghost cell."""
    margin = 1e-12 * (domain[1] - domain[0])

    def profile(x: Floats) -> Floats:
        u = initial(np.clip(x, domain[0] + margin, domain[1] - margin))
        for side, outside in zip(boundary.sides, (x < domain[0], x > domain[1]), strict=True):
            if side.kind == "fixed":
                u = np.where(outside, side.value, u)
        return u

    return profile


def _ends_are_passive(
    flux: Formula, profile: Profile, domain: tuple[float, float], t: float, rises: Floats
) -> bool:
    """Whether each end sees waves go one way only, or no wave at all."""
    if (rises >= 0).all() or (rises <= 0).all():
        return True
    ends = np.array(domain) + 1e-9 * (domain[1] - domain[0]) * np.array([-1, 1])
    return all(
        np.allclose(hopf_lax(flux, profile, ends, time), profile(ends), rtol=1e-6, atol=1e-6)
        for time in np.linspace(0, t, 9)[1:]
    )
