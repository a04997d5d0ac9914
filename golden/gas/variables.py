"""Convert between a gas's conserved and its primitive variables."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats


def conserved(
    rho: ArrayLike, velocity: ArrayLike, pressure: ArrayLike, gamma: float = 1.4
) -> Floats:
    """Return the density ``rho``, momentum ``m`` and total energy ``E`` of a 1-D gas, as rows.

    The density, velocity and pressure are numbers or arrays that broadcast together. ``gamma`` is
    the ratio of specific heats. The momentum and the energy are for a unit of volume.
    """
    return from_primitives(
        np.array(np.broadcast_arrays(rho, velocity, pressure), np.float64), gamma
    )


def from_primitives(rows: Sequence[Floats] | Floats, gamma: float) -> Floats:
    """Return a state from the density, a velocity for each axis, and the pressure."""
    rho, *velocity, pressure = rows
    kinetic = sum(rho * v**2 / 2 for v in velocity)
    return np.array([rho, *(rho * v for v in velocity), pressure / (gamma - 1) + kinetic])


def primitive(state: ArrayLike, gamma: float = 1.4) -> Floats:
    """Return the density, the velocity along each axis, and the pressure of a gas, as rows.

    ``state`` has the rows density, momentum along each axis, and total energy, as real values.
    ``gamma`` is the ratio of specific heats. A vacuum has velocity 0.
    """
    return np.array(primitive_rows(np.asarray(state, dtype=np.float64), gamma))


def primitive_rows(state: Floats, gamma: float) -> list[Floats]:
    rho, *momentum, energy = state
    velocity = [m / np.where(rho == 0, np.inf, rho) for m in momentum]
    kinetic = sum(m * v / 2 for m, v in zip(momentum, velocity, strict=True))
    return [rho, *velocity, (gamma - 1) * (energy - kinetic)]
