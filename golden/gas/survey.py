"""Float runs that learn the ranges and the wave speed that a gas problem needs."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..boundary import Boundary
from ..coarsening import follow, rounded_up
from .float_solver import reflected
from .fluxes import hlle
from .ideal import primitive

_QUICK_CELLS = 800
_QUICK_STEPS = 4000
_CFL = 0.8


@dataclass(frozen=True)
class Survey:
    """The extremes of a gas over a run."""

    largest: Floats
    """Of ``rho``, ``|m|`` and ``E``."""
    least_density: float
    least_internal_energy: float
    speed: float


def wave_speed(state: Floats, gamma: float) -> float:
    rho, velocity, pressure = primitive(state, gamma)
    return float((np.abs(velocity) + np.sqrt(gamma * pressure / rho)).max())


class _Surveyor:
    """Takes HLLE steps, which keep a gas positive, and notes the extremes of every state."""

    def __init__(self, boundary: Boundary, gamma: float) -> None:
        self._boundary, self._gamma = boundary, gamma
        self._seen: list[list[float]] = []

    def note(self, state: Floats) -> tuple[Floats, float]:
        """Return the state with its ghost cells, and its fastest wave."""
        padded = reflected(self._boundary.pad(state), self._boundary)
        rho, _, pressure = primitive(padded, self._gamma)
        internal, speed = pressure.min() / (self._gamma - 1), wave_speed(padded, self._gamma)
        self._seen.append([*np.abs(padded).max(axis=1), speed, -rho.min(), -internal])
        return padded, speed

    def step(self, state: Floats, most_dt_per_dx: float) -> tuple[Floats, float]:
        """Return the next state, and the ``dt / dx`` of the step."""
        padded, speed = self.note(state)
        ratio = min(_CFL / speed, most_dt_per_dx)
        return state - ratio * np.diff(hlle(padded[:, :-1], padded[:, 1:], self._gamma)), ratio

    def extremes(self) -> Survey:
        *largest, speed, density, internal = np.nanmax(self._seen, axis=0)
        return Survey(np.array(largest), -density, -internal, speed)


def quick_survey(state: Floats, boundary: Boundary, gamma: float, time_per_length: float) -> Survey:
    """Follow a sample of the cells for a few thousand steps at most.

    It gives the first guess, which a spec's integers depend on wherever the guess holds. It can
    miss what a narrow feature grows into.
    """
    surveyor = _Surveyor(boundary, gamma)
    surveyor.note(state)
    state = state[:, :: -(-state.shape[1] // _QUICK_CELLS)]
    remaining = time_per_length * state.shape[1]
    for _ in range(_QUICK_STEPS):
        state, ratio = surveyor.step(state, remaining)
        if not ratio > 0:
            break
        remaining -= ratio
    return surveyor.extremes()


def full_survey(state: Floats, boundary: Boundary, gamma: float, time_per_length: float) -> Survey:
    """Follow every cell, so that no feature is too narrow to be seen."""
    surveyor = _Surveyor(boundary, gamma)

    def step(state: Floats, remaining: float) -> tuple[Floats, float]:
        cells = state.shape[1]
        state, ratio = surveyor.step(state, remaining * cells)
        return state, ratio / cells

    follow(state, 1, time_per_length, step)
    seen = surveyor.extremes()
    largest = np.array([rounded_up(top) for top in seen.largest])
    return Survey(
        largest, seen.least_density, seen.least_internal_energy, rounded_up(seen.speed, 7)
    )
