"""Roe's flux and HLLE in fixed point.

Lengths are in cells, times in steps, and densities in quanta. So a flux is a transfer, and no wave
may be faster than 1. Every rounding treats x and -x alike, which makes mirror images exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

from ..fixed.numbers import GUARD_BITS, Fixed, Inverse

Triple = tuple[Fixed, Fixed, Fixed]

NEAR_VACUUM_FIX = "Use more bits, up to 24; with Roe's flux near a vacuum, use hlle"
_TOO_FAST = "a wave crosses more than a cell in a step", "Take more time steps"


@dataclass(frozen=True)
class Gas:
    gamma: float
    top_speed: float
    """A power of two, up to 1, that no velocity or sound speed is expected to reach."""
    top_density: float


@dataclass(frozen=True)
class Cell:
    rho: Fixed
    m: Fixed
    energy: Fixed
    root_rho: Fixed
    u: Fixed
    p: Fixed
    c2: Fixed
    c: Fixed
    momentum_flux: Fixed
    energy_flux: Fixed

    ODD = ("m", "u", "energy_flux")
    """The fields that change sign in a mirror."""

    @property
    def state(self) -> Triple:
        return self.rho, self.m, self.energy

    @property
    def flux(self) -> Triple:
        return self.m, self.momentum_flux, self.energy_flux

    def items(self) -> list[tuple[str, Fixed]]:
        return [(field.name, getattr(self, field.name)) for field in fields(self)]


def cell(gas: Gas, rho: Fixed, m: Fixed, energy: Fixed) -> Cell:
    per_rho = Inverse.of(rho, "per_rho")
    root_rho = Inverse.of(rho, "per_root_rho", 2).times(
        rho, 1.01 * gas.top_density**0.5, "root_rho"
    )
    u = per_rho.times(m, gas.top_speed, "velocity")
    internal = (energy - m * u / 2).positive("its pressure is not positive", NEAR_VACUUM_FIX)
    p = ((gas.gamma - 1) * internal).shortened().named("pressure")
    c2 = per_rho.times(gas.gamma * p, gas.top_speed**2, "sound_speed_squared")
    c = Inverse.of(c2, "per_c", 2).times(c2, gas.top_speed, "sound_speed")
    (abs(u) + c).at_most(1, *_TOO_FAST)
    momentum_flux, energy_flux = (m * u + p).shortened(3), (u * (energy + p)).shortened(3)
    return Cell(rho, m, energy, root_rho, u, p, c2, c, momentum_flux, energy_flux)


@dataclass(frozen=True)
class _Average:
    u: Fixed
    c2: Fixed
    c: Fixed
    per_c: Inverse


def _roe_average(gas: Gas, left: Cell, right: Cell) -> _Average:
    """The weights are ``(1 - tilt) / 2`` and ``(1 + tilt) / 2``."""
    per_sum = Inverse.of(left.root_rho + right.root_rho, "per_root_sum")
    tilt = per_sum.times(right.root_rho - left.root_rho, 2, "tilt")

    def mean(a: Fixed, b: Fixed) -> Fixed:
        return (a + b + tilt * (b - a)) / 2

    u = mean(left.u, right.u).within(gas.top_speed, "mean_velocity").shortened()
    # As a sum of positive terms, since the enthalpy less u^2 / 2 would cancel in a fast flow.
    du = right.u - left.u
    c2 = mean(left.c2, right.c2) + (gas.gamma - 1) / 8 * (du * du) * (1 - tilt * tilt)
    bound = gas.top_speed**2 * (gas.gamma + 1) / 2
    c2 = c2.maximum(2.0**-c2.point).within(bound, "mean_c2", signed=False).shortened()
    per_c = Inverse.of(c2, "per_mean_c", 2)
    return _Average(u, c2, per_c.times(c2, bound**0.5, "mean_sound_speed"), per_c)


def roe(gas: Gas, left: Cell, right: Cell) -> Triple:
    """``(f(L) + f(R) - |A| dU) / 2``, with ``|A| dU = |u| dU + d1 (1, u, H) + d2 (0, 1, u)``."""
    mean = _roe_average(gas, left, right)
    u, c, per_c = mean.u, mean.c, mean.per_c

    def fixed_speed(on_left: Fixed, middle: Fixed, on_right: Fixed) -> Fixed:
        """Harten and Hyman's entropy fix: no slower than the wave spreads."""
        return abs(middle).maximum((middle - on_left).maximum(on_right - middle).minimum(c))

    slow = fixed_speed(left.u - left.c, u - c, right.u - right.c).named("slow_speed")
    fast = fixed_speed(left.u + left.c, u + c, right.u + right.c).named("fast_speed")
    drift = abs(u).named("drift")
    even, odd = (fast + slow) / 2 - drift, (fast - slow) / 2
    a, b = per_c.times(even, 2, "even_share"), per_c.times(odd, 2, "odd_share")

    dp, push = right.p - left.p, 2 * gas.top_density * gas.top_speed
    acoustic = per_c.times(dp, push, "pressure_jump_over_c")
    inertial = (left.root_rho * right.root_rho * (right.u - left.u)).within(push, "momentum_jump")
    d1 = (a * acoustic + b * inertial).within(push, "first_dissipation")
    d2 = (even * inertial + b * dp).within(push * gas.top_speed, "second_dissipation")
    enthalpy = (mean.c2 / (gas.gamma - 1) + u * u / 2).named("enthalpy")

    waves = d1, u * d1 + d2, enthalpy * d1 + u * d2
    return _each(
        lambda k: (
            (left.flux[k] + right.flux[k] - drift * (right.state[k] - left.state[k]) - waves[k]) / 2
        )
    )


def hlle(gas: Gas, left: Cell, right: Cell) -> Triple:
    """``(f(L) + f(R) - lean (f(R) - f(L)) - spread (1 - lean^2) / 2 (R - L)) / 2``."""
    mean = _roe_average(gas, left, right)
    slow = _coarse((left.u - left.c).minimum(mean.u - mean.c)).minimum(0).named("slow_speed")
    fast = _coarse((right.u + right.c).maximum(mean.u + mean.c)).maximum(0).named("fast_speed")
    spread = (fast - slow).shortened().named("spread")
    lean = Inverse.of(spread, "per_spread").times(fast + slow, 2, "lean")
    viscosity = (spread * (1 - lean * lean) / 2).within(2 * gas.top_speed, "viscosity")

    def flux(k: int) -> Fixed:
        upwinding = lean * (right.flux[k] - left.flux[k])
        smoothing = viscosity * (right.state[k] - left.state[k])
        return (left.flux[k] + right.flux[k] - upwinding - smoothing) / 2

    return _each(flux)


def _coarse(x: Fixed) -> Fixed:
    return x.at(min(x.point, x.arithmetic.precision + GUARD_BITS))


def _each(component: Callable[[int], Fixed]) -> Triple:
    return component(0), component(1), component(2)


FORMULAS = {"roe": roe, "hlle": hlle}
