"""The textbook's fluxes for an ideal gas, in float64. ``laws/gas`` names their papers.

A state's rows are the density, a momentum for each axis, and the total energy. The fluxes are
along the axis of the first momentum.
"""

import itertools
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..gas.limiting import if_positive, limited_waves, restored_shares
from ..gas.variables import primitive_rows
from ..limiters import Limiter


def clawpack_roe(left: Floats, right: Floats, gamma: float) -> Floats:
    """Return Roe's flux as the left flux plus the leftward waves, with Clawpack's entropy fix."""
    u, c, (slow_wave, contact_wave, fast_wave) = _roe_waves(left, right, gamma)

    def leftward(speed: Floats, before: Floats, after: Floats, family: int) -> Floats:
        """A wave whose speed changes sign across it is a fan, and part of it goes each way."""
        with np.errstate(invalid="ignore", divide="ignore"):
            start, end = (_wave_speed(state, gamma, family) for state in (before, after))
            fan = start * (end - speed) / (end - start)
        return np.where((start < 0) & (end > 0), fan, np.minimum(speed, 0))

    return (
        _physical_flux(left, gamma)
        + leftward(u - c, left, left + slow_wave, -1) * slow_wave
        + np.minimum(u, 0) * contact_wave
        + leftward(u + c, right - fast_wave, right, +1) * fast_wave
    )


def float_roe(left: Floats, right: Floats, gamma: float) -> Floats:
    """Roe's flux with the integer scheme's entropy fix: a wave is no slower than it spreads."""
    u, c, (slow_wave, contact_wave, fast_wave) = _roe_waves(left, right, gamma)
    dissipation = np.abs(u) * contact_wave
    for family, wave in ((-1, slow_wave), (+1, fast_wave)):
        dissipation += _entropy_fixed_speed(left, right, u, c, gamma, family) * wave
    return (_physical_flux(left, gamma) + _physical_flux(right, gamma) - dissipation) / 2


def _entropy_fixed_speed(
    left: Floats, right: Floats, u: Floats, c: Floats, gamma: float, family: int
) -> Floats:
    """Return the size of a wave's speed, which for a sound wave is at least how fast it widens."""
    speed = u + family * c
    start, end = (_wave_speed(state, gamma, family) for state in (left, right))
    widening = np.minimum(np.maximum(speed - start, end - speed), c)
    return np.maximum(np.abs(speed), widening * abs(family))


def _einfeldt_speeds(left: Floats, right: Floats, gamma: float) -> tuple[Floats, Floats]:
    (u, *_), _, c = _roe_average(left, right, gamma)
    slow = np.minimum(np.minimum(_wave_speed(left, gamma, -1), u - c), 0)
    return slow, np.maximum(np.maximum(_wave_speed(right, gamma, +1), u + c), 0)


def _roe_waves(left: Floats, right: Floats, gamma: float) -> tuple[Floats, Floats, list[Floats]]:
    """Return the mean velocity and sound speed, and the jump as three waves, slowest first."""
    (u, *across), enthalpy, c = _roe_average(left, right, gamma)
    d_rho, d_m, *d_across, d_energy = right - left
    shears = [d - v * d_rho for d, v in zip(d_across, across, strict=True)]
    sheared = sum(v * d - v**2 * d_rho for d, v in zip(d_across, across, strict=True))
    level = enthalpy - u**2 - sum(v**2 for v in across)
    along = u * d_m + sum(v * d for d, v in zip(d_across, across, strict=True))
    contact = (gamma - 1) / c**2 * (level * d_rho + along - d_energy)
    fast = (d_m + (c - u) * d_rho - c * contact) / (2 * c)
    slow_vector, entropy_vector, *_, fast_vector = _eigenvectors([u, *across], enthalpy, c)
    carried = contact * entropy_vector + np.stack([0 * u, 0 * u, *shears, sheared + 0 * u])
    return u, c, [(d_rho - contact - fast) * slow_vector, carried, fast * fast_vector]


def _eigenvectors(velocity: Sequence[Floats], enthalpy: Floats, c: Floats) -> list[Floats]:
    """Return the slow sound wave, the entropy wave, each shear wave, and the fast sound wave."""
    (u, *across), one = velocity, np.ones_like(c)
    slow, fast = (np.stack([one, u + s * c, *across, enthalpy + s * u * c]) for s in (-1, 1))
    shears = (
        np.stack([0 * c, 0 * c, *(one * (k == n) for k in range(len(across))), v])
        for n, v in enumerate(across)
    )
    return [slow, np.stack([one, *velocity, sum(v**2 for v in velocity) / 2]), *shears, fast]


def float_hlle(left: Floats, right: Floats, gamma: float) -> Floats:
    """Return the HLLE flux, which has one state between Einfeldt's two wave speeds.

    It keeps density and pressure positive.
    """
    slow, fast = _einfeldt_speeds(left, right, gamma)
    at_left, at_right = _physical_flux(left, gamma), _physical_flux(right, gamma)
    return (fast * at_left - slow * at_right + slow * fast * (right - left)) / (fast - slow)


def float_face_flux(
    rule: str, limiter: Limiter, window: Sequence[Floats], gamma: float, ratio: float
) -> Floats:
    """Return a rule's flux from the two cells around a face, or at second order from four.

    Each limited wave then gets what takes it from the rule's dissipation to Lax and Wendroff's.
    ``ratio`` is ``dt / dx``.
    """
    left, right = window[len(window) // 2 - 1 :][:2]
    first_order = (float_roe if rule == "roe" else float_hlle)(left, right, gamma)
    if len(window) == 2 and rule != "hllem":
        return first_order
    velocity, enthalpy, c = _roe_average(left, right, gamma)
    u, density, families = velocity[0], np.sqrt(left[0] * right[0]), [-1, *[0] * len(velocity), 1]
    speeds, vectors = [u + family * c for family in families], _eigenvectors(velocity, enthalpy, c)
    if rule == "roe":
        damping = [_entropy_fixed_speed(left, right, u, c, gamma, family) for family in families]
    else:
        slow, fast = _einfeldt_speeds(left, right, gamma)
        damping = [((fast + slow) * speed - 2 * slow * fast) / (fast - slow) for speed in speeds]

    def strengths(a: Floats, b: Floats) -> list[Floats]:
        d_rho, du, *d_across, dp = b - a
        return [
            (dp / c - density * du) / (2 * c),
            d_rho - dp / c**2,
            *(density * dv for dv in d_across),
            (dp / c + density * du) / (2 * c),
        ]

    states = [np.stack(primitive_rows(state, gamma)) for state in window]
    jumps = list(itertools.starmap(strengths, itertools.pairwise(states)))
    here = jumps[len(jumps) // 2]
    if len(window) == 2:
        limited, ratio = [0 * c] * len(here), ratio * len(velocity)
    else:
        limited = limited_waves(limiter, u, c, ratio, jumps)
    waves = zip(damping, speeds, limited, vectors, strict=True)
    gain: Any = sum((d - ratio * s * s) / 2 * strength * r for d, s, strength, r in waves)
    if rule == "hllem":
        along = (list(state[2:-1]) for state in states[len(states) // 2 - 1 :][:2])
        of_contact, of_shear = restored_shares(damping[1], u, *along)
        for k, share in enumerate([of_contact, *[of_shear] * (len(velocity) - 1)], 1):
            gain += share * (here[k] - limited[k]) * vectors[k]
    cells = (SimpleNamespace(state=q, flux=ratio * _physical_flux(q, gamma)) for q in (left, right))
    return (
        np.stack(if_positive(ratio * first_order, ratio * gain, next(cells), next(cells))) / ratio
    )


def _physical_flux(state: Floats, gamma: float) -> Floats:
    _, u, *_, pressure = primitive_rows(state, gamma)
    return np.stack(
        [state[1], state[1] * u + pressure, *state[2:-1] * u, (state[-1] + pressure) * u]
    )


def _wave_speed(state: Floats, gamma: float, family: int) -> Floats:
    rho, u, *_, pressure = primitive_rows(state, gamma)
    return u + family * np.sqrt(gamma * pressure / rho)


def _roe_average(left: Floats, right: Floats, gamma: float) -> tuple[list[Floats], Floats, Floats]:
    """Velocity, enthalpy and sound speed, with the square roots of the densities as weights."""
    sides = np.stack([left, right], axis=1)
    rho, *velocities, pressure = primitive_rows(sides, gamma)
    weights = np.sqrt(rho) / np.add(*np.sqrt(rho))
    velocity = [np.add(*weights * v) for v in velocities]
    enthalpy = np.add(*weights * (sides[-1] + pressure) / rho)
    return velocity, enthalpy, np.sqrt((gamma - 1) * (enthalpy - sum(v**2 for v in velocity) / 2))
