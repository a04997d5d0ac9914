"""The equation of state."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats


def conserved(
    rho: ArrayLike, velocity: ArrayLike, pressure: ArrayLike, gamma: float = 1.4
) -> Floats:
    """The rows ``rho``, ``m`` and ``E``."""
    rho, velocity, pressure = np.array(np.broadcast_arrays(rho, velocity, pressure), np.float64)
    return np.array([rho, rho * velocity, pressure / (gamma - 1) + rho * velocity**2 / 2])


def primitive(state: ArrayLike, gamma: float = 1.4) -> Floats:
    """The rows density, velocity and pressure. A vacuum has velocity 0."""
    rho, momentum, energy = np.asarray(state, dtype=np.float64)
    velocity = momentum / np.where(rho == 0, np.inf, rho)
    return np.array([rho, velocity, (gamma - 1) * (energy - momentum * velocity / 2)])
