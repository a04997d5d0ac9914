"""A coarse float run, to learn the ranges and the wave speed that a gas problem needs."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..boundary import Boundary
from .float_solver import reflected
from .fluxes import hlle
from .ideal import primitive

_MAX_CELLS = 800
_MAX_STEPS = 4000
_CFL = 0.8


@dataclass(frozen=True)
class Survey:
    largest: Floats
    """Of ``rho``, ``|m|`` and ``E``."""
    least_density: float
    least_internal_energy: float
    speed: float


def wave_speed(state: Floats, gamma: float) -> float:
    rho, velocity, pressure = primitive(state, gamma)
    return float((np.abs(velocity) + np.sqrt(gamma * pressure / rho)).max())


def survey(state: Floats, boundary: Boundary, gamma: float, time_per_length: float) -> Survey:
    """Extremes from the start to the end time, or to a few thousand steps if that is sooner."""
    seen = []

    def note(padded: Floats) -> float:
        rho, _, pressure = primitive(padded, gamma)
        internal, speed = pressure.min() / (gamma - 1), wave_speed(padded, gamma)
        seen.append([*np.abs(padded).max(axis=1), speed, -rho.min(), -internal])
        return speed

    note(boundary.pad(state))
    state = state[:, :: -(-state.shape[1] // _MAX_CELLS)]
    remaining = time_per_length * state.shape[1]
    for _ in range(_MAX_STEPS):
        padded = reflected(boundary.pad(state), boundary)
        ratio = min(_CFL / note(padded), remaining)
        if ratio <= 0:
            break
        state = state - ratio * np.diff(hlle(padded[:, :-1], padded[:, 1:], gamma))
        remaining -= ratio
    *largest, speed, density, internal = np.nanmax(seen, axis=0)
    return Survey(np.array(largest), -density, -internal, speed)
