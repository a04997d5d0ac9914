"""The exact solution of the Riemann problem, after chapter 4 of Toro's Riemann Solvers."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError


class _Side:
    """The gas on one side, seen as the left one: the right side is given mirrored."""

    def __init__(self, rho: float, velocity: float, pressure: float, gamma: float) -> None:
        self.rho, self.velocity, self.pressure, self.gamma = rho, velocity, pressure, gamma
        self.sound = math.sqrt(gamma * pressure / rho) if rho else 0.0
        self.escape_velocity = velocity + 2 * self.sound / (gamma - 1) if rho else -math.inf

    def velocity_at(self, pressure: float) -> float:
        """Return the velocity behind the shock or the fan that takes this gas to ``pressure``."""
        g = self.gamma
        if pressure > self.pressure:
            return self.velocity - (pressure - self.pressure) / self._mass_flux(pressure)
        return self.escape_velocity - 2 * self._sound_at(pressure) / (g - 1)

    def density_at(self, pressure: float) -> float:
        """Return the density behind the shock or the fan that takes this gas to ``pressure``."""
        if not self.rho:
            return 0.0
        g, ratio = self.gamma, pressure / self.pressure
        if ratio > 1:
            return self.rho * ((g + 1) * ratio + g - 1) / ((g - 1) * ratio + g + 1)
        return self.rho * ratio ** (1 / g)

    def sample(self, speed: Floats, pressure: float) -> Floats:
        """Density, velocity and pressure at ``x / t``, up to the contact or the vacuum."""
        if not self.rho:
            return np.zeros((3, speed.size))
        g = self.gamma
        ahead = np.array([[self.rho], [self.velocity], [self.pressure]])
        if pressure > self.pressure:
            behind = [[self.density_at(pressure)], [self.velocity_at(pressure)], [pressure]]
            shock = self.velocity - self._mass_flux(pressure) / self.rho
            return np.where(speed < shock, ahead, behind)
        in_fan = (g - 1) / (g + 1) * (self.escape_velocity - speed)
        sound = np.clip(in_fan, self._sound_at(pressure), self.sound)
        rho = self.rho * (sound / self.sound) ** (2 / (g - 1))
        fan = [rho, self.escape_velocity - 2 * sound / (g - 1), rho * sound**2 / g]
        return np.where(in_fan >= self.sound, ahead, fan)

    def _mass_flux(self, pressure: float) -> float:
        g = self.gamma
        return math.sqrt(self.rho * ((g + 1) * pressure + (g - 1) * self.pressure) / 2)

    def _sound_at(self, pressure: float) -> float:
        return self.sound * (pressure / self.pressure) ** ((self.gamma - 1) / (2 * self.gamma))


class RiemannSolution:
    """The exact solution for an ideal gas that starts with one jump at x = 0.

    ``left`` and ``right`` are each ``(density, velocity, pressure)``, and either may be a vacuum.
    ``gamma`` is the ratio of specific heats. Call the solution with ``x / t`` to get those three
    rows.

    Between the outer waves the gas has ``star_pressure``, ``star_velocity`` and the two
    ``star_densities``, left first. They are all 0 if there is a vacuum there.
    """

    def __init__(self, left: Sequence[float], right: Sequence[float], gamma: float = 1.4) -> None:
        for field, state in (("left", left), ("right", right)):
            usable = len(state) == 3 and np.isfinite(state).all()
            if not usable or not (min(state[0], state[2]) > 0 or state[0] == state[2] == 0):
                fix = "Give density, velocity and pressure: both ends positive, or both 0"
                raise InputError(field, f"{state!r:.60} is not a state of a gas", fix)
        if not gamma > 1:
            raise InputError("gamma", f"{gamma} is not above 1", "Use 1.4 for air")
        self._left = _Side(left[0], left[1], left[2], gamma)
        self._right = _Side(right[0], -right[1], right[2], gamma)
        self.star_pressure = self.star_velocity = 0.0
        self._edges = self._left.escape_velocity, -self._right.escape_velocity
        if self._edges[0] > self._edges[1]:
            self.star_pressure = self._matching_pressure()
            self.star_velocity = self._left.velocity_at(self.star_pressure)
            self._edges = self.star_velocity, self.star_velocity
        self.star_densities = tuple(
            side.density_at(self.star_pressure) for side in (self._left, self._right)
        )

    def __call__(self, speed: ArrayLike) -> Floats:
        speeds = np.asarray(speed, dtype=np.float64).ravel()
        left = self._left.sample(speeds, self.star_pressure)
        right = self._right.sample(-speeds, self.star_pressure) * [[1], [-1], [1]]
        rows = np.where(speeds < self._edges[0], left, np.where(speeds >= self._edges[1], right, 0))
        return rows.reshape(3, *np.shape(speed))

    def _matching_pressure(self) -> float:
        def closing_speed(pressure: float) -> float:
            return self._left.velocity_at(pressure) + self._right.velocity_at(pressure)

        low, high = 0.0, max(self._left.pressure, self._right.pressure)
        while closing_speed(high) > 0:
            high *= 4
        while low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if closing_speed(middle) > 0 else (low, middle)
        return float(high)
