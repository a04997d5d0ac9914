"""Slope limiters. Each works on arrays of floats and on fixed-point numbers alike.

A limiter takes a wave's jump at a face and its jump at the face upwind, and returns the jump that
the second-order correction uses. See chapter 6 of LeVeque's Finite Volume Methods (2002).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .fixed.graph import OPERATIONS
from .fixed.numbers import Fixed


def minmod(a: Any, b: Any) -> Any:
    """Return the one that is nearer to 0, or 0 if their signs differ."""
    return a.minmod(b) if isinstance(a, Fixed) else OPERATIONS["minmod"](a, b)


def monotonised_central(here: Any, upwind: Any) -> Any:
    """Return van Leer's MC limiter: the mean of the two jumps, but at most twice either."""
    return minmod((here + upwind) / 2, 2 * minmod(here, upwind))


def generalised_minmod(here: Any, upwind: Any) -> Any:
    """Return the mean of the two jumps, but at most 5/4 of either.

    Where a flux is not convex, a steeper limiter can settle on a false shock, as it does at 3/2.
    """
    least = minmod(here, upwind)
    return minmod((here + upwind) / 2, least + least / 4)


def superbee(here: Any, upwind: Any) -> Any:
    """Return Roe's superbee limiter: the larger jump, but at most twice the smaller."""
    return minmod(np.where(abs(here) < abs(upwind), upwind, here), 2 * minmod(here, upwind))


def courant(here: Any, upwind: Any, is_slow: Any = 0) -> Any:
    """Return MC's jump, or a sharper one if the wave crosses under half a cell in a step.

    At a Courant number ``c`` the scheme is TVD up to ``2 / c`` times the jump upwind, and of third
    order if that jump's weight is ``(1 + c) / 3``. So a slow wave gets 4 times, and 3/8.
    """
    mean = (here + upwind) / 2 + np.where(is_slow, here - upwind, 0) / 8
    return minmod(mean, 2 * minmod(here, np.where(is_slow, 2 * upwind, upwind)))


Limiter = Callable[[Any, Any], Any]

LIMITERS: dict[str, Limiter] = {
    "mc": monotonised_central,
    "minmod": minmod,
    "generalised-minmod": generalised_minmod,
    "superbee": superbee,
    "courant": courant,
}
