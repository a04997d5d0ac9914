"""Which exact solution, if any, a problem on an interval has.

A solution is given only if it can be trusted. It must be finite, the rounding of the flux must
not move its waves, and a second computation from other samples must agree with it.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import ParamSpec

import numpy as np

from ..arrays import Floats, Interval
from ..boundary import Boundary, Side
from ..errors import InputError
from ..formula import Formula
from .convex import convex_solution
from .data_curve import GAPS, DataCurve, Profile, is_constant, just_inside, wrapped
from .flux_curve import PIECES, FluxCurve
from .solutions import shift, waves_of_jump
from .viscous import advected, cole_hopf

_Arguments = ParamSpec("_Arguments")

# The second computation takes this share of the first one's samples, so that the two share few.
_OTHER_FINENESS = 0.618
# Fewer and longer pieces have slopes that suffer less from rounding in the flux.
_FLUX_PIECES = (PIECES, PIECES // 16)
# As a share of the domain: how far rounding in the flux may move a wave.
_LARGEST_SHIFT = 1e-5


def _finite_or_none(
    solve: Callable[_Arguments, Floats | None],
) -> Callable[_Arguments, Floats | None]:
    """Make a solver return None if a formula fails, or if the solution is not finite.

    A run needs its formulas only at its cells and levels, so they may fail in between.
    """

    @functools.wraps(solve)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Floats | None:
        try:
            with np.errstate(all="ignore"):
                u = solve(*arguments, **keywords)
        except InputError:
            return None
        return u if u is not None and np.isfinite(u).all() else None

    return checked


@_finite_or_none
def exact_solution(
    flux: Formula,
    initial: Profile,
    domain: tuple[float, float],
    boundary: Boundary,
    x: Floats,
    t: float,
) -> Floats | None:
    """Return a 1-D scalar law's entropy solution at the cell centres ``x`` and time ``t``.

    It is solved on the whole line. The result is None if the boundaries would make the interval's
    solution differ from that, or if no method here can be trusted for this flux and data.
    """
    if boundary.has_wall:
        return None
    profile, data = _on_whole_line(initial, domain, boundary), DataCurve.sampled(initial, domain, x)
    ghosts = np.empty(0) if boundary.periodic else profile(_outside(data))
    states = np.r_[ghosts[:1], data.values, ghosts[1:]]
    if is_constant(states):
        return profile(x)
    curve = FluxCurve.sampled(flux, states.min(), states.max())
    if _is_too_noisy(curve, t, data.length):
        return None
    if curve.is_linear:
        return shift(profile, curve.mean_speed, x, t)

    jumps = np.flatnonzero(np.diff(states))
    is_one_jump = not boundary.periodic and jumps.size == 1
    if not is_one_jump and curve.curvature_sign is None:
        return None

    def solved_with(pieces: FluxCurve, sampled: DataCurve) -> Floats:
        if is_one_jump:
            # A jump between a ghost cell and the data is at an end of the interval.
            origin = np.r_[domain[0], data.x][jumps[0]]
            return waves_of_jump(pieces, states[0], states[-1])((x - origin) / t)
        sign = curve.curvature_sign or 1
        return convex_solution(pieces, sign, profile, sampled, boundary.periodic, x, t)

    def solved(count: int, sampled: DataCurve) -> Floats:
        pieces = FluxCurve.sampled(flux, states.min(), states.max(), count)
        u = solved_with(pieces, sampled)
        # A solution that has decayed far below its data spans only a few of the flux's pieces.
        finer = pieces.refined(flux, u.min(), u.max())
        return solved_with(finer, sampled) if finer else u

    if not (
        is_one_jump or boundary.periodic or _ends_are_passive(curve, profile, data, boundary, t)
    ):
        return None
    other = DataCurve.sampled(initial, domain, x, int(_OTHER_FINENESS * GAPS))
    seen = np.r_[profile(x), ghosts]
    for pieces in _FLUX_PIECES:
        u = solved(pieces, data)
        if _agree(u, solved(int(_OTHER_FINENESS * pieces), other), seen):
            return u
    return None


@_finite_or_none
def periodic_solution(
    fluxes: Sequence[Formula],
    viscosity: float,
    initial: Callable[..., Floats],
    bounds: Interval,
    domain: Sequence[Interval],
    centres: Sequence[Floats],
    t: float,
) -> Floats | None:
    """Return the exact solution on a periodic grid at time ``t``, or None if it is not known.

    It is known for linear fluxes in any dimension, and for a viscous quadratic flux in 1-D.
    ``bounds`` hold the data at the cell centres.
    """
    seen = initial(*np.ix_(*centres[::-1])[::-1])
    data = DataCurve.sampled(initial, domain[0], centres[0]) if len(fluxes) == 1 else None
    # Between the centres the data may go further, and the flux must keep its form there too.
    between = data.values if data else _scattered(initial, domain)
    states = np.r_[bounds, between.min(), between.max()]
    if not np.isfinite(states).all():
        return None
    curves = [FluxCurve.sampled(flux, states.min(), states.max()) for flux in fluxes]
    if any(_is_too_noisy(c, t, high - low) for c, (low, high) in zip(curves, domain, strict=True)):
        return None
    if all(curve.is_linear for curve in curves):
        speeds = [curve.mean_speed for curve in curves]
        solve = functools.partial(advected, initial, speeds, viscosity, domain, centres, t)
        u = solve()
        return u if not viscosity or _agree(u, solve(offset=1 - _OTHER_FINENESS), seen) else None
    if data is None or not viscosity:
        return None
    return _viscous_quadratic(curves[0], viscosity, data, centres[0], t, seen)


def _viscous_quadratic(
    flux: FluxCurve, viscosity: float, data: DataCurve, x: Floats, t: float, seen: Floats
) -> Floats | None:
    """Solve a viscous law whose flux is quadratic, or return None for any other flux.

    The wave speed of any quadratic flux obeys Burgers' equation.
    """
    share = (flux.u - flux.u[0]) / flux.span
    parabola = share * (share - 1)
    height = flux.bulge @ parabola / (parabola @ parabola)
    if np.abs(flux.bulge - height * parabola).max() > flux.noise + 1e-12 * abs(height):
        return None
    curvature, middle = 2 * height / flux.span / flux.span, flux.u[0] + flux.span / 2
    speeds = DataCurve(data.x, curvature * (data.values - middle))

    def solved(places: Floats, fineness: float) -> Floats:
        carried = places - flux.mean_speed * t
        return middle + cole_hopf(speeds, viscosity, carried, t, fineness) / curvature

    u, some = solved(x, 1), slice(None, None, math.ceil(x.size / 256))
    return u if _agree(u[some], solved(x[some], _OTHER_FINENESS), seen) else None


def jump_position(profile: Profile, low: float, high: float) -> float:
    """Where, between two points, a profile leaves the value that it has at the first."""
    before = profile(np.array([low]))
    for _ in range(60):
        middle = (low + high) / 2
        same = np.array_equal(profile(np.array([middle])), before)
        low, high = (middle, high) if same else (low, middle)
    return high


def _scattered(initial: Callable[..., Floats], domain: Sequence[Interval]) -> Floats:
    """Return the data at many places that are not on any grid."""
    chance = np.random.default_rng(0)
    return initial(*(chance.uniform(*ends, GAPS) for ends in domain))


def _is_too_noisy(flux: FluxCurve, t: float, length: float) -> bool:
    """Whether rounding in the flux, such as a large constant part brings, could hide its shape."""
    return not t * flux.noise / flux.span <= _LARGEST_SHIFT * length


def _agree(first: Floats, second: Floats, data: Floats) -> bool:
    """Whether two computations give one solution, to a thousandth of its span on average.

    A solution that has all but died away is judged by the span of its ``data``.
    """
    gaps = np.sort(np.abs(first - second), axis=None)
    # A cell whose centre is on a shock may fall on either side of it.
    kept = gaps[: gaps.size - min(2, gaps.size // 4)]
    rounding = 8 * np.spacing(np.abs(first).max())
    return bool(kept.mean() <= 1e-3 * np.ptp(first) + 2e-5 * np.ptp(data) + rounding)


def _outside(data: DataCurve) -> Floats:
    return data.x[[0, -1]] + np.array([-data.length, data.length])


def _on_whole_line(initial: Profile, domain: Interval, boundary: Boundary) -> Profile:
    """The data, repeated, or continued on each side by the value of its ghost cell."""

    def profile(x: Floats) -> Floats:
        u = initial(just_inside(wrapped(x, domain) if boundary.periodic else x, domain))
        for side, outside in zip(boundary.sides, (x < domain[0], x > domain[1]), strict=True):
            if side.kind == "fixed":
                u = np.where(outside, side.value, u)
        return u

    return profile


def _ends_are_passive(
    flux: FluxCurve, profile: Profile, data: DataCurve, boundary: Boundary, t: float
) -> bool:
    """Whether the two ends let the solution be that of the whole line, for a convex flux.

    On the whole line, a wave that leaves the interval changes what comes in later. A ghost cell
    has no such memory. So a side that sends waves in must never be reached by one going out.
    """
    if flux.is_monotone:
        return True
    sign = flux.curvature_sign or 1
    ghosts = profile(_outside(data))

    def is_passive(side: Side, end: int, inwards: int) -> bool:
        ghost, speeds = ghosts[end], inwards * flux.hull_slopes(sign)
        if np.interp(ghost, (flux.u[:-1] + flux.u[1:]) / 2, speeds) <= 0:
            if side.kind == "fixed":
                return True
            # An outflow side would hold on to an incoming state, so its own must not change.
            (trace,) = convex_solution(flux, sign, profile, data, False, data.x[[end]], t)
            return bool(abs(trace - ghost) <= 2 * flux.span / PIECES)
        # The state with the ghost's flux and outgoing waves makes a shock that stands on the side.
        # Data that is on average beyond that state, from the side inwards, drives the shock out.
        direction = sign * inwards
        states, heights = direction * flux.u, sign * flux.values
        standing = states[heights <= sign * np.interp(ghost, flux.u, flux.values)].min(
            initial=direction * ghost
        )
        depth = inwards * (data.x - data.x[end])
        mass = direction * (inwards * (data.excess - data.excess[end]) + data.mean * depth)
        within_reach = depth <= -t * speeds.min()
        return bool((mass - standing * depth >= -1e-6 * flux.span * depth)[within_reach].all())

    return is_passive(boundary.left, 0, 1) and is_passive(boundary.right, -1, -1)
