"""The interval that a scalar solution stays in."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Flux, Interval
from .boundary import Boundary
from .compiled.registers import Registers
from .formula import Formula
from .sampling import where_defined

_SAMPLES = 4097
_WALL_MARGIN = 1 / 64


class Axis(NamedTuple):
    """One axis of a scalar problem. ``time_per_dx`` is the end time over the width of a cell."""

    flux: Flux
    boundary: Boundary
    cells: int
    time_per_dx: float


@np.errstate(all="ignore")
def solution_range(axes: Sequence[Axis], data: tuple[float, float]) -> tuple[float, float]:
    """Bounds on the solution up to the time ``time_per_dx * dx``, from bounds on the data.

    Without a wall this is the maximum principle. A wall traps the flux ``f(b)`` of a constant
    state ``b``, so for any ``b`` above the data, the mass above ``b`` grows no faster than that.
    At worst it all sits in one cell. The best ``b`` is a zero of the flux, if one is near.
    """
    low, high = data
    if low == high:
        margin = max(abs(low), 1.0) / 2
        low, high = (low - margin if low else low), high + margin
    walled = [axis for axis in axes if axis.boundary.has_wall]
    if not walled:
        return low, high
    # What a whole wall traps may be swept along it into a corner.
    section = np.prod([axis.cells for axis in walled], dtype=np.float64)

    def bound(edge: float, outwards: int) -> float:
        def beyond(states: np.ndarray) -> np.ndarray:
            trapped = np.zeros_like(states)
            for flux, boundary, cells, time_per_dx in walled:
                rightward = outwards * flux(states) * time_per_dx * section / cells
                if boundary.right.kind == "wall":
                    trapped += np.maximum(rightward, 0)
                if boundary.left.kind == "wall":
                    trapped += np.maximum(-rightward, 0)
            return np.nan_to_num(outwards * (states - edge) + trapped, nan=np.inf)

        reach = float(beyond(np.array([edge]))[0])
        if not np.isfinite(reach):
            return edge
        candidates = edge + outwards * np.append(0, np.geomspace(1e-6, 1, _SAMPLES)) * reach
        spacing = candidates[np.argmin(beyond(candidates))] - edge
        candidates = np.append(candidates, edge + spacing * np.linspace(0.99, 1.01, _SAMPLES))
        best = edge + outwards * float(beyond(candidates).min())
        # Zero is a level of every lattice, so it needs no margin for rounding.
        if outwards * edge <= 0 <= outwards * best and beyond(np.zeros(1))[0] == abs(edge):
            return 0.0
        return best + outwards * _WALL_MARGIN * (high - low)

    return bound(low, -1), bound(high, +1)


def finite_ends(fluxes: Sequence[Formula], bounds: Interval) -> Interval:
    """Move each end by a rounding error, if that is what makes the fluxes finite there."""
    low, high = bounds
    ends = np.array(bounds)
    # One state has no inside, so it may move either way.
    insides = [bounds] if low < high else [(low - abs(low), high), (low, high + abs(high))]
    for flux, inside in itertools.product(fluxes, insides):
        ends = where_defined(flux, ends, *inside)
    return float(ends[0]), float(ends[1])


def confined(flux: Flux, bounds: Interval) -> Flux:
    """Return the flux, continued by its end values where a float scheme leaves its domain."""

    def continued(u: Floats) -> Floats:
        values = flux(u)
        finite = np.isfinite(values)
        is_known_finite = not isinstance(u, Registers) and finite.all()
        return values if is_known_finite else np.where(finite, values, flux(u.clip(*bounds)))

    return continued
