"""The Euler equations of an ideal gas, in 1-D, with Roe's flux and HLLE.

- P. L. Roe, Approximate Riemann solvers, parameter vectors, and difference schemes, 1981.
- A. Harten and J. M. Hyman, Self-adjusting grid methods for one-dimensional hyperbolic conservation
  laws, 1983, for the entropy fix.
- B. Einfeldt, On Godunov-type methods for gas dynamics, 1988, for HLLE.

Each flux is written twice. The float form is the textbook's, and checks the fixed-point form, which
is arranged to need few products and to lose no bits in a fast or a thin flow.

In fixed point, lengths are in cells, times in steps, and densities in quanta. So a flux is a
transfer, and no wave may be faster than 1. Every rounding treats x and -x alike, which makes mirror
images exact.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..golden.arrays import Floats, Interval, Ints
from ..golden.errors import InputError
from ..golden.fixed.numbers import GUARD_BITS, Fixed, Inverse
from ..golden.fixed.powers import power_table
from ..golden.lattice import Lattice, SystemLattice
from ..golden.rule import Rule
from ..golden.survey import Survey
from ..golden.system_rule import TOO_FAST, Formulas, Positive
from ..spec.sampling import profile
from ..spec.systems import SYSTEMS
from .law import Discretisation, Quantity
from .surveyed import HEADROOM
from .system import System

MIRROR = (1, -1, 1)
"""The sign of each row behind a wall."""

_NEAR_VACUUM_FIX = "Use more bits, up to 24; with Roe's flux near a vacuum, use hlle"
_QUIET_DENSITIES = 2**14
_QUIET_ENERGIES = 12


class Euler(System, name="euler"):
    """The rows are the density ``rho``, the momentum ``m`` and the total energy ``E``."""

    keys = SYSTEMS["euler"]
    totals = ("mass", "momentum", "energy")
    reflected = (("m",),)
    positivity_fix = _NEAR_VACUUM_FIX
    float_positivity_fix = "Take more steps or smaller quanta, and near a vacuum use hlle"

    @property
    def _gamma(self) -> float:
        return self.spec.law.gamma

    @property
    def description(self) -> str:
        return f"the Euler equations with gamma = {self._gamma:g}"

    def conserved(self, *primitives: Floats) -> Floats:
        rho, velocity, pressure = primitives
        return conserved(rho, velocity, pressure, self._gamma)

    def formulas(self, chosen: Discretisation) -> Formulas:
        parts, ratio = chosen.lattice.parts, chosen.dt / chosen.spacings[0]
        top_speed = min(2.0 ** math.ceil(math.log2(2 * (chosen.speeds[0] * ratio))), 1)
        gas = _Gas(self._gamma, top_speed, parts[0].q_max)
        between = {"roe": _roe, "hlle": _hlle}[self.spec.law.rule]

        def flux(axis: int, left: Any, right: Any) -> list[Fixed]:
            return between(gas, _Cell(**vars(left)), _Cell(**vars(right)))

        quanta = [part.delta * ratio**k / parts[0].delta for k, part in enumerate(parts)]
        return Formulas(partial(_cell, gas), flux, quanta, ratios=[1])

    def odd_fields(self, axis: int, chosen: Discretisation) -> list[str]:
        return ["m", "u", "energy_flux"]

    def float_flux(self, name: str | None, axis: int, *window: Floats) -> Floats:
        left, right = window
        return (float_roe if name == "roe" else float_hlle)(left, right, self._gamma)

    def float_speeds(self, cells: Floats) -> list[float]:
        rho, velocity, pressure = primitive(cells, self._gamma)
        return [float((np.abs(velocity) + np.sqrt(self._gamma * pressure / rho)).max())]

    @property
    def positive(self) -> Mapping[str, Positive]:
        pressure = Positive("pressure", "pressure", self._gamma - 1)
        return {"rho": Positive("density", "rho"), "E": pressure}

    def positive_parts(self, u: Floats) -> list[Floats]:
        """Return the density and the internal energy."""
        return [u[0], primitive(u, self._gamma)[2] / (self._gamma - 1)]

    def ranges(self, seen: Survey) -> list[Interval]:
        rho, m, energy = HEADROOM * seen.largest
        # A gas at rest still needs room for the momentum that its pressure can give it.
        m = max(m, math.sqrt(rho * energy) / 8)
        return [(0, rho), (-m, m), (0, energy)]

    def natural_quantum(self, earlier: Sequence[Lattice], dt_per_dx: float) -> float | None:
        return earlier[0].delta / dt_per_dx ** len(earlier) if earlier else None

    def quiet_states(self, lattice: SystemLattice) -> Iterator[Ints]:
        """Yield gas at rest, at one pressure a line.

        A change of density moves every root and reciprocal through its table, and starts no wave.
        """
        density, _, energy = (part.q_max for part in lattice.parts)
        rho = np.geomspace(1 + density / 32, density * 0.9, _QUIET_DENSITIES).astype(np.int64)
        rho = np.unique(rho)
        for level in np.geomspace(max(energy / 64, 1), energy / 2, _QUIET_ENERGIES):
            yield np.array([rho, 0 * rho, 0 * rho + int(level)])

    def unsound_data(self, seen: Survey) -> InputError:
        problem = "the pressure is lost in float64's rounding of the energy"
        return InputError("initial.pressure", problem, "Raise it where it is least")

    @property
    def float_failure_fix(self) -> str:
        if self.spec.law.rule == "roe":
            return "Roe's flux fails here in float too; near a vacuum, use hlle as law.rule"
        return super().float_failure_fix

    def tables(self, rule: Rule) -> dict[str, Ints]:
        found: dict[str, Ints] = {}
        for name, root in (("reciprocal", 1), ("reciprocal_root", 2)):
            table = power_table(root, rule.precision, inverse=True)
            found |= {f"{name}_base": table.bases.copy(), f"{name}_fall": table.changes.copy()}
        return found

    def quantities(self, u: Floats, quanta: Floats) -> dict[str, Quantity]:
        gamma, (rho, m, energy) = self._gamma, u
        most_rho, most_energy = float(rho.max()), float(energy.max())
        return {
            "density": Quantity(rho, most_rho, quanta[0]),
            "momentum": Quantity(m, math.sqrt(most_rho * most_energy), quanta[1]),
            "energy": Quantity(energy, most_energy, quanta[2]),
            "pressure": Quantity(primitive(u, gamma)[2], (gamma - 1) * most_energy, quanta[2]),
        }

    def curves(self, u: Floats) -> Mapping[str, Floats]:
        return dict(
            zip(("density", "velocity", "pressure"), primitive(u, self._gamma), strict=True)
        )

    def exact_solution(self, chosen: Discretisation) -> Floats | None:
        """Solve one jump, while no wave has reached a wall or a fixed side."""
        from ..golden.exact.selection import jump_position
        from ..golden.exact.shock_tube import RiemannSolution

        spec, gamma, (x,), (boundary,) = self.spec, self._gamma, chosen.centres, self.boundaries
        jumps = np.flatnonzero(np.diff(self.u0).any(axis=0))
        if boundary.periodic or jumps.size != 1:
            return None
        profiles = [
            profile(getattr(spec.initial, key), f"initial.{key}", spec)
            for key in self.keys.primitives
        ]

        def data(x: Floats) -> Floats:
            return np.array([each(x) for each in profiles])

        origin = jump_position(data, *x[jumps[0] : jumps[0] + 2])
        left, right = data(x[[0, -1]]).T.tolist()
        rho, velocity, pressure = RiemannSolution(left, right, gamma)((x - origin) / spec.time.end)
        exact = conserved(rho, velocity, pressure, gamma)
        ghosts = boundary.pad(exact, mirror=MIRROR)
        for side, end in zip(boundary.sides, (0, -1), strict=True):
            changes = np.abs([ghosts[:, end], exact[:, end]] - self.u0[:, end])
            quiet = (changes <= 1e-9 * np.ptp(exact, axis=1) + 1e-14 * np.abs(exact[:, end])).all()
            if side.kind != "outflow" and not quiet:
                return None
        return exact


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


@dataclass(frozen=True)
class _Gas:
    gamma: float
    top_speed: float
    """A power of two, up to 1, that no velocity or sound speed is expected to reach."""
    top_density: float


class _Cell(NamedTuple):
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

    @property
    def state(self) -> list[Fixed]:
        return [self.rho, self.m, self.energy]

    @property
    def flux(self) -> list[Fixed]:
        return [self.m, self.momentum_flux, self.energy_flux]


def _cell(gas: _Gas, rho: Fixed, m: Fixed, energy: Fixed) -> dict[str, Fixed]:
    """Return the state, the primitive variables, the sound speed and the physical flux."""
    per_rho = Inverse.of(rho, "per_rho")
    root_rho = Inverse.of(rho, "per_root_rho", 2).times(
        rho, 1.01 * gas.top_density**0.5, "root_rho"
    )
    u = per_rho.times(m, gas.top_speed, "velocity")
    internal = (energy - m * u / 2).positive("its pressure is not positive", _NEAR_VACUUM_FIX)
    p = ((gas.gamma - 1) * internal).shortened().named("pressure")
    c2 = per_rho.times(gas.gamma * p, gas.top_speed**2, "sound_speed_squared")
    c = Inverse.of(c2, "per_c", 2).times(c2, gas.top_speed, "sound_speed")
    (abs(u) + c).at_most(1, *TOO_FAST)
    momentum_flux, energy_flux = (m * u + p).shortened(3), (u * (energy + p)).shortened(3)
    fields = rho, m, energy, root_rho, u, p, c2, c, momentum_flux, energy_flux
    return _Cell(*fields)._asdict()


@dataclass(frozen=True)
class _Average:
    u: Fixed
    c2: Fixed
    c: Fixed
    per_c: Inverse


def _roe_average(gas: _Gas, left: _Cell, right: _Cell) -> _Average:
    """Weigh the sides by the roots of their densities: ``(1 -+ weight_gap) / 2``."""
    per_sum = Inverse.of(left.root_rho + right.root_rho, "per_root_sum")
    weight_gap = per_sum.times(right.root_rho - left.root_rho, 2, "weight_gap")

    def mean(a: Fixed, b: Fixed) -> Fixed:
        return (a + b + weight_gap * (b - a)) / 2

    u = mean(left.u, right.u).within(gas.top_speed, "mean_velocity").shortened()
    # As a sum of positive terms, since the enthalpy less u^2 / 2 would cancel in a fast flow.
    du = right.u - left.u
    c2 = mean(left.c2, right.c2) + (gas.gamma - 1) / 8 * (du * du) * (1 - weight_gap * weight_gap)
    bound = gas.top_speed**2 * (gas.gamma + 1) / 2
    c2 = c2.maximum(2.0**-c2.point).within(bound, "mean_c2", signed=False).shortened()
    per_c = Inverse.of(c2, "per_mean_c", 2)
    return _Average(u, c2, per_c.times(c2, bound**0.5, "mean_sound_speed"), per_c)


def _roe(gas: _Gas, left: _Cell, right: _Cell) -> list[Fixed]:
    """``(f(L) + f(R) - |A| dU) / 2``, with ``|A| dU = |u| dU + d1 (1, u, H) + d2 (0, 1, u)``."""
    mean = _roe_average(gas, left, right)
    u, c, per_c = mean.u, mean.c, mean.per_c

    def fixed_speed(on_left: Fixed, middle: Fixed, on_right: Fixed) -> Fixed:
        """Harten and Hyman's entropy fix: no slower than the wave spreads."""
        return abs(middle).maximum((middle - on_left).maximum(on_right - middle).minimum(c))

    slow = fixed_speed(left.u - left.c, u - c, right.u - right.c).named("slow_speed")
    fast = fixed_speed(left.u + left.c, u + c, right.u + right.c).named("fast_speed")
    contact_speed = abs(u).named("contact_speed")
    even, odd = (fast + slow) / 2 - contact_speed, (fast - slow) / 2
    a, b = per_c.times(even, 2, "even_share"), per_c.times(odd, 2, "odd_share")

    dp, top_momentum = right.p - left.p, 2 * gas.top_density * gas.top_speed
    acoustic = per_c.times(dp, top_momentum, "pressure_jump_over_c")
    inertial = (left.root_rho * right.root_rho * (right.u - left.u)).within(
        top_momentum, "momentum_jump"
    )
    d1 = (a * acoustic + b * inertial).within(top_momentum, "first_dissipation")
    d2 = (even * inertial + b * dp).within(top_momentum * gas.top_speed, "second_dissipation")
    enthalpy = (mean.c2 / (gas.gamma - 1) + u * u / 2).named("enthalpy")

    waves = d1, u * d1 + d2, enthalpy * d1 + u * d2
    sides = zip(left.flux, right.flux, left.state, right.state, waves, strict=True)
    return [(f + g - contact_speed * (b - a) - wave) / 2 for f, g, a, b, wave in sides]


def _hlle(gas: _Gas, left: _Cell, right: _Cell) -> list[Fixed]:
    """``(f(L) + f(R) - bias (f(R) - f(L)) - viscosity (R - L)) / 2``, between Einfeldt's speeds.

    The bias is ``(fast + slow) / (fast - slow)``, which is 1 or -1 in a supersonic flow.
    """
    mean = _roe_average(gas, left, right)
    slow = _speed((left.u - left.c).minimum(mean.u - mean.c)).minimum(0).named("slow_speed")
    fast = _speed((right.u + right.c).maximum(mean.u + mean.c)).maximum(0).named("fast_speed")
    fan_width = (fast - slow).shortened().named("fan_width")
    bias = Inverse.of(fan_width, "per_fan_width").times(fast + slow, 2, "upwind_bias")
    viscosity = (fan_width * (1 - bias * bias) / 2).within(2 * gas.top_speed, "viscosity")
    sides = zip(left.flux, right.flux, left.state, right.state, strict=True)
    return [(f + g - bias * (g - f) - viscosity * (b - a)) / 2 for f, g, a, b in sides]


def _speed(speed: Fixed) -> Fixed:
    """Keep the bits that a sum with the greatest speed, one cell a step, would keep."""
    return speed.at(min(speed.point, speed.arithmetic.precision + GUARD_BITS))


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
        speed = u + family * c
        start, end = (_wave_speed(state, gamma, family) for state in (left, right))
        spreading = np.minimum(np.maximum(speed - start, end - speed), c)
        dissipation += np.maximum(np.abs(speed), spreading) * wave
    return (_physical_flux(left, gamma) + _physical_flux(right, gamma) - dissipation) / 2


def _roe_waves(left: Floats, right: Floats, gamma: float) -> tuple[Floats, Floats, list[Floats]]:
    """Return the mean velocity and sound speed, and the jump as three waves, slowest first."""
    u, enthalpy, c = _float_roe_average(left, right, gamma)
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


def float_hlle(left: Floats, right: Floats, gamma: float) -> Floats:
    """One state between Einfeldt's two speeds. It keeps density and pressure positive."""
    u, _, c = _float_roe_average(left, right, gamma)
    slow = np.minimum(np.minimum(_wave_speed(left, gamma, -1), u - c), 0)
    fast = np.maximum(np.maximum(_wave_speed(right, gamma, +1), u + c), 0)
    at_left, at_right = _physical_flux(left, gamma), _physical_flux(right, gamma)
    return (fast * at_left - slow * at_right + slow * fast * (right - left)) / (fast - slow)


def _physical_flux(state: Floats, gamma: float) -> Floats:
    _, velocity, pressure = primitive(state, gamma)
    return np.array([state[1], state[1] * velocity + pressure, (state[2] + pressure) * velocity])


def _wave_speed(state: Floats, gamma: float, family: int) -> Floats:
    rho, velocity, pressure = primitive(state, gamma)
    return velocity + family * np.sqrt(gamma * pressure / rho)


def _float_roe_average(left: Floats, right: Floats, gamma: float) -> tuple[Floats, Floats, Floats]:
    """Velocity, enthalpy and sound speed, with the square roots of the densities as weights."""
    sides = np.stack([left, right], axis=1)
    rho, velocity, pressure = primitive(sides, gamma)
    weights = np.sqrt(rho) / np.sqrt(rho).sum(axis=0)
    u = (weights * velocity).sum(axis=0)
    enthalpy = (weights * (sides[2] + pressure) / rho).sum(axis=0)
    return u, enthalpy, np.sqrt((gamma - 1) * (enthalpy - u**2 / 2))
