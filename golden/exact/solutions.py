"""The shift, the Riemann solution and the Hopf-Lax formula."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from ..arrays import Floats
from ..errors import InputError
from ..formula import Formula

FormulaLike = str | Callable[..., Any]

_FLUX_SAMPLES = 2**16 + 1
_PROFILE_SAMPLES = 2**18
_COSTS_AT_ONCE = 2**20
_FIX = "Change the formula"


def shift(
    initial: FormulaLike,
    speed: float,
    x: ArrayLike,
    t: float,
    period: tuple[float, float] | None = None,
) -> Floats:
    """The solution of ``u_t + speed u_x = 0``, on the whole line or repeating over ``period``."""
    return _profile(initial, period)(np.asarray(x, dtype=np.float64) - speed * t)


def riemann(flux: FormulaLike, left: float, right: float) -> Callable[[ArrayLike], Floats]:
    """The solution from one jump, for any flux, as a function of ``x / t``.

    Waves follow the convex hull of the flux between the two states. The hull's slopes are the
    isotonic regression of the flux's. Fans are resolved to 1/65536 of the jump.
    """
    if left == right:
        return lambda speed: np.full(np.shape(speed), float(left))
    u = np.linspace(left, right, _FLUX_SAMPLES)
    speeds = isotonic_regression(np.diff(_flux(flux).finite(u, fix=_FIX)) / np.diff(u)).x
    return lambda speed: u[np.searchsorted(speeds, speed)]


def curvature_sign(values: Floats) -> int | None:
    """Of evenly spaced samples: 1 if convex, -1 if concave, 0 if linear, else None."""
    bends = np.diff(values, 2)
    noise = 64 * np.finfo(np.float64).eps * np.abs(values).max()
    up, down = bool((bends > noise).any()), bool((bends < -noise).any())
    return None if up and down else up - down


def hopf_lax(
    flux: FormulaLike,
    initial: FormulaLike,
    x: ArrayLike,
    t: float,
    period: tuple[float, float] | None = None,
    candidates: int = 2048,
) -> Floats:
    """The solution for a convex or concave flux, on the whole line or repeating over ``period``.

    For each x, the best of ``candidates`` feet y in its domain of dependence minimises
    ``integral of u0 up to y + t f*((x - y) / t)``. Bisection then refines that foot.
    """
    if t < 0 or candidates < 3:
        raise InputError("t", "a negative time, or under 3 candidates", "Use larger values")
    f, u0 = _flux(flux), _profile(initial, period)
    points = np.asarray(x, dtype=np.float64).ravel()
    edges, data = _data_within_reach(f, u0, points, t)
    if t == 0 or data.min() == data.max():
        return u0(points).reshape(np.shape(x))
    sign = curvature_sign(f(np.linspace(data.min(), data.max(), 1025)))
    if sign is None:
        raise InputError("flux", "neither convex nor concave over the data", "Use riemann")
    sign = sign or 1
    wave = _waves(f, data.min(), data.max())
    integral = np.append(0, np.cumsum(data * np.diff(edges)))

    choices = np.linspace(0, 1, candidates)
    u, speed = wave(choices)
    action = t * (u * speed - f(u))
    best = np.concatenate(
        [
            np.argmin(sign * (np.interp(part[:, None] - t * speed, edges, integral) + action), 1)
            for part in np.array_split(points, points.size * candidates // _COSTS_AT_ONCE + 1)
        ]
    )
    # Where the flux is straight, many candidates share one foot, and all belong in the bracket.
    order, tie = np.maximum.accumulate(sign * speed), 1e-8 * np.abs(speed).max()
    low = choices[np.maximum(np.searchsorted(order, order[best] - tie) - 1, 0)]
    high = choices[np.minimum(np.searchsorted(order, order[best] + tie, "right"), candidates - 1)]
    for _ in range(40):
        middle = (low + high) / 2
        u, speed = wave(middle)
        too_high = u > u0(points - t * speed)
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    return u.reshape(np.shape(x))


def _waves(f: Formula, low: float, high: float) -> Callable[[Floats], tuple[Floats, Floats]]:
    """``(u, f'(u))`` along the graph of ``f'``, from 0 to 1. At a kink, only the speed moves."""
    u = np.linspace(low, high, _FLUX_SAMPLES)
    speeds = np.gradient(f.finite(u, fix=_FIX), u[1] - u[0], edge_order=2)
    turned = np.append(0, np.cumsum(np.abs(np.diff(speeds))))
    length = np.linspace(0, 1, u.size) + turned / max(
        turned[-1], 1e-6 * np.abs(speeds).max(), 1e-300
    )
    length /= length[-1]
    return lambda along: (np.interp(along, length, u), np.interp(along, length, speeds))


def _data_within_reach(
    f: Formula, u0: Callable[[Floats], Floats], points: Floats, t: float
) -> tuple[Floats, Floats]:
    """Fine cells that cover every foot of a characteristic: their edges and their data."""
    reach = 1e-9
    for _ in range(50):
        edges = np.linspace(points.min() - reach, points.max() + reach, _PROFILE_SAMPLES + 1)
        data = u0((edges[:-1] + edges[1:]) / 2)
        u = np.linspace(data.min(), data.max(), 1025)
        if u[0] == u[-1]:
            u = np.array([u[0], u[0] + 1e-6 * max(abs(u[0]), 1)])
        needed = t * np.abs(np.diff(f.finite(u, fix=_FIX))).max() / ((u[-1] - u[0]) / (u.size - 1))
        if 1.01 * needed <= reach:
            return edges, data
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
    start, stop = period
    return lambda x: formula.finite(start + np.mod(x - start, stop - start), fix=_FIX)
