"""The Euler equations of an ideal gas, in 1-D, with Roe's flux and HLLE.

- P. L. Roe, Approximate Riemann solvers, parameter vectors, and difference schemes, 1981.
- A. Harten and J. M. Hyman, Self-adjusting grid methods for one-dimensional hyperbolic conservation
  laws, 1983, for the entropy fix.
- B. Einfeldt, On Godunov-type methods for gas dynamics, 1988, for HLLE.
- R. J. LeVeque, Wave propagation algorithms for multidimensional hyperbolic systems, 1997, for the
  limiting of each wave at second order.
- X. Y. Hu, N. A. Adams and C.-W. Shu, Positivity-preserving method for high-order conservative
  schemes solving compressible Euler equations, 2013, for when to fall back to first order.

Each flux is written twice. The float form is the textbook's, and checks the fixed-point form, which
is arranged to need few products and to lose no bits in a fast or a thin flow.

In fixed point, lengths are in cells, times in steps, and densities in quanta. So a flux is a
transfer, and no wave may be faster than 1. Every rounding treats x and -x alike, which makes mirror
images exact.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..golden.arrays import Floats, Interval, Ints
from ..golden.errors import InputError
from ..golden.fixed.numbers import GUARD_BITS, Fixed, Inverse
from ..golden.fixed.powers import power_table
from ..golden.lattice import Lattice, SystemLattice
from ..golden.limiters import LIMITERS, Limiter, minmod
from ..golden.rule import Rule
from ..golden.survey import Survey
from ..golden.system_rule import TOO_FAST, Formulas, Positive
from ..spec.sampling import profile
from ..spec.schema import Spec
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

    def __init__(self, spec: Spec, *, for_hardware: bool = False) -> None:
        super().__init__(spec, for_hardware=for_hardware)
        self.radius, self._limiter = spec.law.order, LIMITERS[spec.law.limiter]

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

        def flux(axis: int, *cells: Any) -> list[Fixed]:
            window = [_Cell(**vars(cell)) for cell in cells]
            left, right = window[self.radius - 1 : self.radius + 1]
            mean = _roe_average(gas, left, right)
            first_order, dissipation = between(gas, mean, left, right)
            if self.radius == 1:
                return first_order
            gain = _correction(gas, mean, dissipation, self._limiter, window)
            return _if_positive(first_order, gain, left, right)

        quanta = [part.delta * ratio**k / parts[0].delta for k, part in enumerate(parts)]
        return Formulas(partial(_cell, gas), flux, quanta, ratios=[1])

    def odd_fields(self, axis: int, chosen: Discretisation) -> list[str]:
        return ["m", "u", "energy_flux"]

    def float_flux(self, name: str | None, axis: int, ratio: float, *window: Floats) -> Floats:
        left, right = window[self.radius - 1 : self.radius + 1]
        first_order = (float_roe if name == "roe" else float_hlle)(left, right, self._gamma)
        if self.radius == 1 or name is None:
            return first_order
        return _float_second_order(first_order, name, self._limiter, window, self._gamma, ratio)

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


class _Dissipation(NamedTuple):
    """How a first-order flux damps each wave: ``contact + c (even -+ odd)`` for the sound waves."""

    contact: Fixed
    even: Fixed | float
    odd: Fixed


def _roe(gas: _Gas, mean: _Average, left: _Cell, right: _Cell) -> tuple[list[Fixed], _Dissipation]:
    """``(f(L) + f(R) - |A| dU) / 2``, with ``|A| dU = |u| dU + d1 (1, u, H) + d2 (0, 1, u)``."""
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
    flux = [(f + g - contact_speed * (y - x) - wave) / 2 for f, g, x, y, wave in sides]
    return flux, _Dissipation(contact_speed, a, b)


def _hlle(gas: _Gas, mean: _Average, left: _Cell, right: _Cell) -> tuple[list[Fixed], _Dissipation]:
    """``(f(L) + f(R) - bias (f(R) - f(L)) - viscosity (R - L)) / 2``, between Einfeldt's speeds.

    The bias is ``(fast + slow) / (fast - slow)``, which is 1 or -1 in a supersonic flow.
    """
    slow = _speed((left.u - left.c).minimum(mean.u - mean.c)).minimum(0).named("slow_speed")
    fast = _speed((right.u + right.c).maximum(mean.u + mean.c)).maximum(0).named("fast_speed")
    fan_width = (fast - slow).shortened().named("fan_width")
    bias = Inverse.of(fan_width, "per_fan_width").times(fast + slow, 2, "upwind_bias")
    viscosity = (fan_width * (1 - bias * bias) / 2).within(2 * gas.top_speed, "viscosity")
    sides = zip(left.flux, right.flux, left.state, right.state, strict=True)
    flux = [(f + g - bias * (g - f) - viscosity * (y - x)) / 2 for f, g, x, y in sides]
    return flux, _Dissipation(viscosity + bias * mean.u, 0, bias)


def _correction(
    gas: _Gas, mean: _Average, damping: _Dissipation, limiter: Limiter, window: Sequence[_Cell]
) -> list[Fixed]:
    """Return the sum over the waves of ``(dissipation - speed^2) / 2`` times the limited wave.

    With no limiting, that turns either first-order flux into Lax and Wendroff's. What all three
    waves share is applied to their sum, so that a slow sound speed never divides a rounded product.
    """
    # Each term is held to a size that no sound correction reaches, which keeps its bits for use.
    u, c, top = mean.u, mean.c, gas.top_density * gas.top_speed
    slow, contact, fast = (
        mean.per_c.unguarded(wave, top).clamped(top)
        for wave in _limited_waves(mean, limiter, window)
    )
    acoustic, inertial = (fast + slow) / 2, (fast - slow) / 2
    density = mean.per_c.unguarded(acoustic + contact, gas.top_density).clamped(gas.top_density)

    shared = ((damping.contact - u * u) / 2).clamped(gas.top_speed / 2).named("shared_weight")
    even, odd = (damping.even - c) / 2, damping.odd / 2 - u
    d1 = (even * acoustic + odd * inertial).clamped(top / 2)
    d2 = c * (even * inertial + odd * acoustic).clamped(top / 2)
    mass = (shared * density + d1).clamped(top / 2)
    relative_momentum = (shared * inertial + d2).clamped(top * gas.top_speed / 4)
    internal = c / (gas.gamma - 1) * (shared * acoustic + c * d1).clamped(top * gas.top_speed / 4)
    carried = u * mass
    return [mass, carried + relative_momentum, u * (carried / 2 + relative_momentum) + internal]


def _limited_waves(mean: _Average, limiter: Limiter, window: Sequence[_Cell]) -> list[Fixed]:
    """Return ``dp - rho c du``, ``c^2 drho - dp`` and ``dp + rho c du``, each limited upwind.

    The neighbours' jumps are split into this face's own waves, which takes no further averages.
    """
    impedance = (window[1].root_rho * window[2].root_rho * mean.c).named("impedance")

    def waves(a: _Cell, b: _Cell) -> list[Fixed]:
        dp, push = b.p - a.p, impedance * (b.u - a.u)
        return [dp - push, mean.c2 * (b.rho - a.rho) - dp, dp + push]

    before, here, after = itertools.starmap(waves, itertools.pairwise(window))
    upwind = _upwind(mean.u, mean.c, before, after)
    top_pressure = window[1].p.bounds[1]
    return [limiter(*pair).clamped(2 * top_pressure) for pair in zip(here, upwind, strict=True)]


def _upwind(u: Any, c: Any, before: Sequence[Any], after: Sequence[Any]) -> list[Any]:
    """Choose each wave's upwind neighbour. One that stands still is treated alike in a mirror."""
    at_rest = minmod(before[1], after[1])
    return [
        np.where(u > c, before[0], after[0]),
        np.where(u > 0, before[1], np.where(u < 0, after[1], at_rest)),
        np.where(u + c < 0, after[2], before[2]),
    ]


def _if_positive(first_order: Any, gain: Any, left: Any, right: Any) -> list[Any]:
    """Add the correction, unless that would make the density or the pressure of a cell negative.

    A cell's next state is the mean of what each of its faces would make of it at twice the step,
    so it is positive if both of those are (Hu, Adams and Shu, 2013).
    """
    corrected = [low + more for low, more in zip(first_order, gain, strict=True)]

    def positive(cell: Any, outwards: int) -> Any:
        rows = zip(cell.state, cell.flux, corrected, strict=True)
        rho, m, energy = (q - 2 * (f - own if outwards > 0 else own - f) for q, own, f in rows)
        return np.minimum(rho > 0, 2 * rho * energy > m * m)

    safe = np.minimum(positive(left, +1), positive(right, -1))
    return [np.where(safe, high, low) for high, low in zip(corrected, first_order, strict=True)]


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
        dissipation += _fixed_speed(left, right, u, c, gamma, family) * wave
    return (_physical_flux(left, gamma) + _physical_flux(right, gamma) - dissipation) / 2


def _fixed_speed(
    left: Floats, right: Floats, u: Floats, c: Floats, gamma: float, family: int
) -> Floats:
    """Return the size of a wave's speed, which for a sound wave is at least how fast it widens."""
    speed = u + family * c
    start, end = (_wave_speed(state, gamma, family) for state in (left, right))
    widening = np.minimum(np.maximum(speed - start, end - speed), c)
    return np.maximum(np.abs(speed), widening * abs(family))


def _einfeldt_speeds(left: Floats, right: Floats, gamma: float) -> tuple[Floats, Floats]:
    u, _, c = _float_roe_average(left, right, gamma)
    slow = np.minimum(np.minimum(_wave_speed(left, gamma, -1), u - c), 0)
    return slow, np.maximum(np.maximum(_wave_speed(right, gamma, +1), u + c), 0)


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
    slow, fast = _einfeldt_speeds(left, right, gamma)
    at_left, at_right = _physical_flux(left, gamma), _physical_flux(right, gamma)
    return (fast * at_left - slow * at_right + slow * fast * (right - left)) / (fast - slow)


def _float_second_order(
    first_order: Floats,
    rule: str,
    limiter: Limiter,
    window: Sequence[Floats],
    gamma: float,
    ratio: float,
) -> Floats:
    """Add to each wave what takes it from the rule's dissipation to Lax and Wendroff's."""
    left, right = window[1:3]
    u, enthalpy, c = _float_roe_average(left, right, gamma)
    speeds, one, density = [u - c, u, u + c], np.ones_like(u), np.sqrt(left[0] * right[0])
    vectors = [one, u - c, enthalpy - u * c], [one, u, u**2 / 2], [one, u + c, enthalpy + u * c]
    if rule == "roe":
        damping = [_fixed_speed(left, right, u, c, gamma, family) for family in (-1, 0, +1)]
    else:
        slow, fast = _einfeldt_speeds(left, right, gamma)
        damping = [((fast + slow) * speed - 2 * slow * fast) / (fast - slow) for speed in speeds]

    def strengths(a: Floats, b: Floats) -> list[Floats]:
        d_rho, du, dp = b - a
        return [
            (dp / c - density * du) / (2 * c),
            d_rho - dp / c**2,
            (dp / c + density * du) / (2 * c),
        ]

    states = [primitive(state, gamma) for state in window]
    before, here, after = itertools.starmap(strengths, itertools.pairwise(states))
    limited = map(limiter, here, _upwind(u, c, before, after))
    waves = zip(damping, speeds, limited, vectors, strict=True)
    gain = sum((d - ratio * s * s) / 2 * strength * np.array(r) for d, s, strength, r in waves)
    cells = (SimpleNamespace(state=q, flux=ratio * _physical_flux(q, gamma)) for q in (left, right))
    return np.array(_if_positive(ratio * first_order, ratio * gain, *cells)) / ratio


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
