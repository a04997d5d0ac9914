"""The states that a scalar solution really visits, and a range with a margin around them.

Between walls the maximum principle fails, and the bound in ``ranges`` can be far too generous.
"""

import math
from collections.abc import Sequence

import numpy as np

from .arrays import Floats, Flux, Interval
from .baselines.first_order import NumericalFluxes
from .baselines.stepping import FloatScheme
from .boundary import Boundary
from .coarsening import follow

_SAMPLES = 1025
_CFL = 0.9
# A margin may make the fastest wave, and so the number of steps, grow by this factor.
_MARGIN_SPEED_UP = 1.25


def top_speed(flux: Flux, bounds: Interval) -> float:
    """Estimate the largest ``|f'|`` in a range. It is infinite if the flux is not finite there."""
    if bounds[0] == bounds[1]:
        return 0.0
    with np.errstate(invalid="ignore"):
        rises = np.abs(np.diff(flux(np.linspace(*bounds, _SAMPLES))))
    speed = float(rises.max()) * (_SAMPLES - 1) / (bounds[1] - bounds[0])
    return speed if math.isfinite(speed) else math.inf


def within_domain(fluxes: Sequence[Flux], start: float, stop: float) -> float:
    """Go from ``start`` towards ``stop`` for as long as every flux is finite."""
    length = abs(stop - start)
    for _ in range(5):
        u = np.linspace(start, stop, _SAMPLES)
        finite = np.all([np.isfinite(flux(u)) for flux in fluxes], axis=0)
        if finite.all():
            return stop
        first_outside = int(finite.argmin())
        start, stop = float(u[max(first_outside - 1, 0)]), float(u[first_outside])
    # A domain usually ends at a round number, such as 0 or 1.
    tidy = round(start, 11 - math.floor(math.log10(length))) + 0.0
    return tidy if all(np.isfinite(flux(np.array([tidy]))).all() for flux in fluxes) else start


def with_margin(fluxes: Sequence[Flux], visited: Interval, share: float) -> Interval:
    """Widen a range by about ``share`` of its span each way, where that costs little.

    The margin stops at zero and at the edge of a flux's domain, and shrinks where waves are fast.
    """
    span = visited[1] - visited[0] or abs(visited[0]) or 1.0
    # Ends on a coarse binary grid do not depend on the float noise of a survey.
    grain = 2.0 ** math.floor(math.log2(span * share / 4))

    def end(edge: float, other: float, outwards: int) -> float:
        for margin in (span * share, span * share / 4, 0):
            wanted = outwards * grain * math.ceil((outwards * edge + margin) / grain - 1e-6)
            if outwards * edge <= 1e-9 * span and outwards * wanted > 0 > outwards * other:
                wanted = 0.0
            wanted = within_domain(fluxes, edge, wanted) if wanted != edge else edge
            wider = min(wanted, other), max(wanted, other)
            if visited[0] == visited[1] or all(
                top_speed(flux, wider) <= _MARGIN_SPEED_UP * top_speed(flux, visited)
                for flux in fluxes
            ):
                break
        return wanted + 0.0

    low, high = end(visited[0], visited[1], -1), end(visited[1], visited[0], +1)
    return low, high


def visited_range(
    fluxes: Sequence[Flux],
    boundaries: Sequence[Boundary],
    lengths: Sequence[float],
    viscosity: float,
    u0: Floats,
    data: Interval,
    duration: float,
) -> Interval:
    """Follow the solution in float, and return its least and greatest value.

    Each step is stable for every state in ``bounds``, which grow until they hold its result.
    """
    seen, bounds = list(data), with_margin(fluxes, data, 1 / 64)
    walled = sum(boundary.has_wall for boundary in boundaries)

    def rules() -> list[NumericalFluxes]:
        return [NumericalFluxes(flux, bounds, top_speed(flux, bounds)) for flux in fluxes]

    current = rules()

    def step(u: Floats, remaining: float) -> tuple[Floats, float]:
        nonlocal bounds, current
        sizes = [length / count for length, count in zip(lengths, u.shape[::-1], strict=True)]
        for _ in range(200):
            along = list(zip(current, boundaries, sizes, strict=True))
            rate = sum((rule.alpha + 2 * viscosity / dx) / dx for rule, _, dx in along)
            dt = min(_CFL / rate, remaining) if rate else remaining
            axes = [rule.axis("godunov", ends, dt / dx, viscosity / dx) for rule, ends, dx in along]
            stepped = FloatScheme(axes, dt=dt).step(u, duration - remaining)
            wider = _grown(fluxes, bounds, (stepped.min(), stepped.max()))
            if wider == bounds:
                break
            bounds = wider
            current = rules()
        stepped = stepped.clip(*bounds)
        # What piles up in a coarse cell would pile up higher in a fine one.
        steeper = (max(u0.shape) / max(u.shape)) ** walled
        for side, (outwards, peak) in enumerate([(-1, stepped.min()), (+1, stepped.max())]):
            if steeper > 1 and outwards * (peak - data[side]) > 0:
                highest = data[side] + steeper * (peak - data[side])
                if outwards * (highest - seen[side]) > 0:
                    peak = _up_to_a_stop(fluxes, boundaries, data[side], peak, highest)
            seen[side] = outwards * max(outwards * seen[side], outwards * float(peak))
        return stepped, dt

    follow(u0, u0.ndim, duration, step)
    return seen[0], seen[1]


def _grown(fluxes: Sequence[Flux], bounds: Interval, needed: Interval) -> Interval:
    """Grow by a quarter at each end that ``needed`` passes, since a long step may overshoot."""
    low, high = bounds
    reach = (high - low) / 4
    return (
        within_domain(fluxes, low, low - reach) if needed[0] < low - 1e-12 * reach else low,
        within_domain(fluxes, high, high + reach) if needed[1] > high + 1e-12 * reach else high,
    )


def _up_to_a_stop(
    fluxes: Sequence[Flux], boundaries: Sequence[Boundary], edge: float, start: float, stop: float
) -> float:
    """Go from ``start`` towards ``stop``, up to a state at which the walls trap next to nothing."""
    outwards = math.copysign(1, stop - start)
    u = np.append(
        np.linspace(edge, start, 16), start + (stop - start) * np.linspace(0, 1, 257) ** 3
    )
    trapped = np.zeros_like(u)
    for flux, boundary in zip(fluxes, boundaries, strict=True):
        for side, towards in zip(boundary.sides, (-1, +1), strict=True):
            if side.kind == "wall":
                trapped += np.maximum(outwards * towards * flux(u), 0)
    stopped = np.flatnonzero(~(trapped > 1e-3 * trapped[:16].max())[16:])
    return within_domain(fluxes, start, float(u[16 + stopped[0]]) if stopped.size else stop)
