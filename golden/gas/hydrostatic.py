"""Gravity at the faces, so that a gas which stands on its own pressure stays at rest.

Each cell's pressure is carried to the face's height before the flux is worked out, so a still gas
shows the face no jump in it. The same weights push the momentum, and gravity works on the mass that
crosses. It runs on floats and on fixed-point numbers. See R. Kappeli and S. Mishra, A well-balanced
finite volume scheme for the Euler equations with gravitation, 2016.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats


def borne_share(rho: Floats, pressure: Floats, pull: float, axis: int) -> float | None:
    """Return the factor on gravity at the faces of an axis, or None if the gas is falling there.

    ``pull`` is the acceleration along the axis times the size of a cell. A face weighs the gas by
    the trapezoid rule, so sampled layers at rest seem a little too heavy. The factor mends that,
    and is 1 if the pressure misses the weight by more than that rule could.
    """
    rho, pressure = (x.swapaxes(-1, -1 - axis) for x in (rho, pressure))
    if rho.shape[-1] < 2:
        return None
    weight = pull * (rho[..., 1:] + rho[..., :-1]) / 2
    share = float(np.median(np.diff(pressure) / weight))
    if abs(share - 1) > 1 / 2:
        return None
    return share if abs(share - 1) < np.median((weight / pressure[..., 1:]) ** 2) / 4 else 1


class GasColumn:
    """The cells around a face, by their densities and their places along the axis.

    A ghost cell has the place of the cell that it copies, so the gas weighs nothing across a side.
    """

    def __init__(self, pull: float, densities: Sequence[Any], places: Sequence[Any]) -> None:
        self._pull, self._middle = pull / 2, len(places) // 2
        self._ways = [np.sign(b - a) for a, b in itertools.pairwise(places)]
        self._halves = [rho * self._pull for rho in densities]

    def _weights(self, face: int) -> list[Any]:
        """Return the rise in pressure through the half cells below and above one of the faces."""
        return [self._ways[face] * half for half in self._halves[face : face + 2]]

    def rises(self, pressures: Sequence[Any]) -> list[Any]:
        """Return what each cell's pressure gains on its way to the face. It keeps at least half."""
        below, above = self._weights(self._middle - 1)
        found = [below, -above]
        if self._middle > 1:
            found = [below + sum(self._weights(0)), *found, -above - sum(self._weights(2))]
        return [np.maximum(rise, -p / 2) for rise, p in zip(found, pressures, strict=True)]

    def sided(self, flux: Sequence[Any]) -> list[Any]:
        """Return a flux with a pair for the momentum across the face, and for the energy.

        A pair is what leaves the lower cell and what enters the upper one.
        """
        mass, momentum, *others, energy = flux
        below, above = self._weights(self._middle - 1)
        work = self._ways[self._middle - 1] * (mass * self._pull)
        return [mass, (momentum - below, momentum + above), *others, (energy - work, energy + work)]
