"""Roe's flux and HLLE, in float64."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from .ideal import primitive

GasFlux = Callable[[Floats, Floats, float], Floats]


def clawpack_roe(left: Floats, right: Floats, gamma: float) -> Floats:
    """The left flux plus the waves that go left, with the entropy fix that Clawpack uses."""
    u, c, (slow_wave, contact_wave, fast_wave) = _roe_waves(left, right, gamma)

    def leftward(speed: Floats, before: Floats, after: Floats, family: int) -> Floats:
        """A wave whose speed changes sign across it is a fan, and part of it goes each way."""
        with np.errstate(invalid="ignore", divide="ignore"):
            start, end = (_wave_speed(state, gamma, family) for state in (before, after))
            fan = start * (end - speed) / (end - start)
        return np.where((start < 0) & (end > 0), fan, np.minimum(speed, 0))

    return (
        physical_flux(left, gamma)
        + leftward(u - c, left, left + slow_wave, -1) * slow_wave
        + np.minimum(u, 0) * contact_wave
        + leftward(u + c, right - fast_wave, right, +1) * fast_wave
    )


def roe(left: Floats, right: Floats, gamma: float) -> Floats:
    """Roe's flux with the integer scheme's entropy fix: a wave is no slower than it spreads."""
    u, c, (slow_wave, contact_wave, fast_wave) = _roe_waves(left, right, gamma)
    dissipation = np.abs(u) * contact_wave
    for family, wave in ((-1, slow_wave), (+1, fast_wave)):
        speed = u + family * c
        start, end = (_wave_speed(state, gamma, family) for state in (left, right))
        spreading = np.minimum(np.maximum(speed - start, end - speed), c)
        dissipation += np.maximum(np.abs(speed), spreading) * wave
    return (physical_flux(left, gamma) + physical_flux(right, gamma) - dissipation) / 2


def _roe_waves(left: Floats, right: Floats, gamma: float) -> tuple[Floats, Floats, list[Floats]]:
    """Return the mean velocity and sound speed, and the jump as three waves, slowest first."""
    u, enthalpy, c = _roe_average(left, right, gamma)
    d_rho, d_m, d_energy = right - left
    contact = (gamma - 1) / c**2 * ((enthalpy - u**2) * d_rho + u * d_m - d_energy)
    fast = (d_m + (c - u) * d_rho - c * contact) / (2 * c)
    one = np.ones_like(u)
    waves = [
        (d_rho - contact - fast) * np.array([one, u - c, enthalpy - u * c]),
        contact * np.array([one, u, u**2 / 2]),
        fast * np.array([one, u + c, enthalpy + u * c]),
    ]
    return u, c, waves


def hlle(left: Floats, right: Floats, gamma: float) -> Floats:
    """One state between Einfeldt's two speeds. It keeps density and pressure positive."""
    u, _, c = _roe_average(left, right, gamma)
    slow = np.minimum(np.minimum(_wave_speed(left, gamma, -1), u - c), 0)
    fast = np.maximum(np.maximum(_wave_speed(right, gamma, +1), u + c), 0)
    at_left, at_right = physical_flux(left, gamma), physical_flux(right, gamma)
    return (fast * at_left - slow * at_right + slow * fast * (right - left)) / (fast - slow)


def physical_flux(state: Floats, gamma: float) -> Floats:
    _, velocity, pressure = primitive(state, gamma)
    return np.array([state[1], state[1] * velocity + pressure, (state[2] + pressure) * velocity])


def _wave_speed(state: Floats, gamma: float, family: int) -> Floats:
    rho, velocity, pressure = primitive(state, gamma)
    return velocity + family * np.sqrt(gamma * pressure / rho)


def _roe_average(left: Floats, right: Floats, gamma: float) -> tuple[Floats, Floats, Floats]:
    """Velocity, enthalpy and sound speed, with the square roots of the densities as weights."""
    sides = np.stack([left, right], axis=1)
    rho, velocity, pressure = primitive(sides, gamma)
    weights = np.sqrt(rho) / np.sqrt(rho).sum(axis=0)
    u = (weights * velocity).sum(axis=0)
    enthalpy = (weights * (sides[2] + pressure) / rho).sum(axis=0)
    return u, enthalpy, np.sqrt((gamma - 1) * (enthalpy - u**2 / 2))


GAS_FLUXES: dict[str, GasFlux] = {"roe": roe, "hlle": hlle}
"""The float form of each integer rule."""
