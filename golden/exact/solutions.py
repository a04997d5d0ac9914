"""The shift, the Riemann solution and the Hopf-Lax formula."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Interval
from ..errors import InputError
from ..formula import Formula
from .convex import convex_solution
from .data_curve import GAPS, DataCurve, Profile, is_constant, just_inside, wrapped
from .flux_curve import FluxCurve

FormulaLike = str | Callable[..., Any]

_FIX = "Change the formula"


def shift(
    initial: FormulaLike,
    speed: float,
    x: ArrayLike,
    t: float,
    period: tuple[float, float] | None = None,
) -> Floats:
    """Return the solution of linear advection, ``u_t + speed u_x = 0``, at ``x`` and time ``t``.

    ``initial`` is the data at t = 0, as a formula in ``x`` or a callable. It covers the whole line,
    or repeats over the interval ``period`` if that is given.
    """
    return _profile(initial, period)(np.asarray(x, dtype=np.float64) - speed * t)


def riemann(flux: FormulaLike, left: float, right: float) -> Callable[[ArrayLike], Floats]:
    """Return the entropy solution from one jump at x = 0, as a function of ``x / t``.

    ``flux`` is a formula in ``u`` or a callable, and need not be convex. ``left`` and ``right`` are
    the values of ``u`` on the two sides. Waves follow the convex hull of the flux between those
    two. Fans are resolved to 1/65536 of the jump.
    """
    if left == right:
        return lambda speed: np.full(np.shape(speed), float(left))
    return waves_of_jump(
        FluxCurve.sampled(_flux(flux), min(left, right), max(left, right)), left, right
    )


def waves_of_jump(flux: FluxCurve, left: float, right: float) -> Callable[[ArrayLike], Floats]:
    """The same as ``riemann``, for a flux that is already sampled between the two states."""
    sign = 1 if left < right else -1
    u, speeds = np.r_[left, flux.u[::sign][1:-1], right], flux.hull_slopes(sign)[::sign]
    return lambda speed: u[np.searchsorted(speeds, speed)]


def hopf_lax(
    flux: FormulaLike,
    initial: FormulaLike,
    x: ArrayLike,
    t: float,
    period: tuple[float, float] | None = None,
    candidates: int = 2048,
) -> Floats:
    """Return the entropy solution at ``x`` and time ``t``, for a convex or a concave flux.

    ``flux`` is a formula in ``u`` and ``initial`` one in ``x``, or either is a callable. The data
    covers the whole line, or repeats over the interval ``period`` if that is given.

    The value at x comes along a characteristic from a point y at t = 0, which is called its foot.
    The best of at least ``candidates`` feet minimises ``integral of u0 up to y + t f*((x - y) /
    t)``, where ``f*`` is the Legendre transform of the flux. Bisection then refines that foot.
    """
    if t < 0:
        raise InputError("t", f"{t:g} is negative", "Use 0 or more")
    if candidates < 3:
        raise InputError("candidates", f"{candidates} is too few", "Use 3 or more")
    f, u0 = _flux(flux), _profile(initial, period)
    places = np.asarray(x, dtype=np.float64)
    if t == 0 or not places.size:
        return u0(places)
    points, order = np.unique(wrapped(places, period) if period else places, return_inverse=True)
    interval = period or _reach(f, u0, points, t)
    data = DataCurve.sampled(u0, interval, points, max(candidates, GAPS))
    if is_constant(data.values):
        return u0(places)
    curve = FluxCurve.sampled(f, *data.bounds)
    if curve.curvature_sign is None:
        raise InputError("flux", "neither convex nor concave over the data", "Use riemann")
    profile = u0 if period else lambda y: u0(just_inside(y, interval))
    u = convex_solution(curve, curve.curvature_sign, profile, data, bool(period), points, t)
    return u[order].reshape(places.shape)


def _reach(f: Formula, u0: Profile, points: Floats, t: float) -> Interval:
    """Return an interval that holds the foot of every characteristic through the points."""
    reach = 1e-9 * (np.abs(points).max() or 1)
    for _ in range(50):
        interval = points[0] - reach, points[-1] + reach
        data = DataCurve.sampled(u0, interval)
        low, high = data.bounds
        if high - low < 1e-6 * abs(low) or low == high:
            high = low + 1e-6 * (abs(low) or 1)
        needed = t * np.abs(FluxCurve.sampled(f, low, high, 1024).slopes).max()
        if 1.01 * needed <= reach:
            return interval
        reach = 1.1 * needed
    raise InputError("initial", "its waves grow ever faster with distance", "Use bounded data")


def _flux(flux: FormulaLike) -> Formula:
    return flux if isinstance(flux, Formula) else Formula(flux, ("u",), "flux")


def _profile(
    initial: FormulaLike, period: tuple[float, float] | None
) -> Callable[[Floats], Floats]:
    formula = Formula(initial, ("x",), "initial")
    if period is None:
        return lambda x: formula.finite(x, fix=_FIX)
    return lambda x: formula.finite(wrapped(x, period), fix=_FIX)
