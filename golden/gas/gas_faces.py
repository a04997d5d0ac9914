"""Roe's flux, HLLE and HLLEM in fixed point, at either order, in the units of ``cells.py``.

Each flux is written twice. The float form, in ``golden/baselines/float_gas.py``, is the textbook's.
It checks the form here, which is arranged to need few products and to lose no bits in a fast or a
thin flow. Every rounding treats x and -x alike, which makes mirror images exact. ``laws/gas`` names
the papers.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..fixed.numbers import GUARD_BITS, Fixed, Inverse
from ..limiters import Limiter
from .gas_cells import Gas, GasCell
from .limiting import if_positive, limited_waves, restored_shares


def face_flux(
    gas: Gas, rule: str, limiter: Limiter, window: Sequence[GasCell], ratio: float
) -> list[Fixed]:
    """Return each row's flux by the ``rule``, which is ``roe``, ``hlle`` or ``hllem``.

    ``window`` has the two cells around the face, or at second order four. ``ratio`` is ``dt / dx``
    along the face's axis.
    """
    left, right = window[len(window) // 2 - 1 :][:2]
    mean = _roe_average(gas, left, right)
    found, dissipation = (_roe if rule == "roe" else _hlle)(gas, mean, left, right)
    if len(window) == 2 and rule != "hllem":
        return found
    if len(window) == 2:
        # The axes work from one state, so each may use only its share of a cell.
        gain, ratio = _Gain(0, 0, 0, [0] * len(mean.tangential)), ratio * len(gas.suffixes)
        limited: Sequence[Any] = [0] * len(left.state)
    else:
        limited = _limited_waves(mean, limiter, window, ratio)
        gain = _correction(gas, mean, dissipation, limited, window, ratio)
    if rule == "hllem":
        gain = _with_contacts(gas, mean, dissipation, gain, limited, left, right)
    return if_positive(found, gain.by_row(mean), left, right, ratio)


@dataclass(frozen=True)
class _Average:
    """The Roe average at a face: its velocities, and the sound speed's square and reciprocal."""

    u: Fixed
    tangential: Sequence[Fixed]
    c2: Fixed
    c: Fixed
    per_c: Inverse


def _roe_average(gas: Gas, left: GasCell, right: GasCell) -> _Average:
    """Average two cells with the roots of their densities as weights, ``(1 -+ weight_gap) / 2``."""
    per_sum = Inverse.of(left.root_rho + right.root_rho, "per_root_sum")
    weight_gap = per_sum.times(right.root_rho - left.root_rho, 2, "weight_gap")

    def mean(a: Fixed, b: Fixed) -> Fixed:
        return (a + b + weight_gap * (b - a)) / 2

    u = mean(left.u, right.u).within(gas.top_speed, "mean_velocity").shortened()
    # As a sum of positive terms, since the enthalpy less u^2 / 2 would cancel in a fast flow.
    pairs = list(zip(left.tangential, right.tangential, strict=True))
    jump: Any = sum(du * du for du in (right.u - left.u, *(b - a for a, b in pairs)))
    c2 = mean(left.c2, right.c2) + (gas.gamma - 1) / 8 * jump * (1 - weight_gap * weight_gap)
    bound = gas.top_speed**2 * (gas.gamma + 1) / 2 * len(gas.suffixes)
    tangential = [mean(a, b).within(gas.top_speed, "mean_shear").shortened() for a, b in pairs]
    c2 = c2.maximum(2.0**-c2.point).within(bound, "mean_c2", signed=False).shortened()
    per_c = Inverse.of(c2, "per_mean_c", 2)
    return _Average(u, tangential, c2, per_c.times(c2, bound**0.5, "mean_sound_speed"), per_c)


class _Dissipation(NamedTuple):
    """How a first-order flux damps each wave: ``contact + c (even -+ odd)`` for the sound waves."""

    contact: Fixed
    even: Fixed | float
    odd: Fixed


def _roe(
    gas: Gas, mean: _Average, left: GasCell, right: GasCell
) -> tuple[list[Fixed], _Dissipation]:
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
    speed2: Any = sum(v * v for v in (u, *mean.tangential))
    enthalpy = (mean.c2 / (gas.gamma - 1) + speed2 / 2).named("enthalpy")

    waves = d1, u * d1 + d2, *(v * d1 for v in mean.tangential), enthalpy * d1 + u * d2
    sides = zip(left.flux, right.flux, left.state, right.state, waves, strict=True)
    flux = [(f + g - contact_speed * (y - x) - wave) / 2 for f, g, x, y, wave in sides]
    return flux, _Dissipation(contact_speed, a, b)


def _hlle(
    gas: Gas, mean: _Average, left: GasCell, right: GasCell
) -> tuple[list[Fixed], _Dissipation]:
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


class _Gain(NamedTuple):
    """What is added to a first-order flux, in the frame that moves with the face's mean flow."""

    mass: Any
    momentum: Any
    energy: Any
    shears: Sequence[Any]

    def by_row(self, mean: _Average) -> list[Fixed]:
        """Return it in the grid's frame."""
        carried = mean.u * self.mass
        energy, momenta = mean.u * (carried / 2 + self.momentum) + self.energy, []
        for v, dragged in zip(mean.tangential, self.shears, strict=True):
            momenta.append(v * self.mass + dragged)
            energy += v * (v * self.mass / 2 + dragged)
        return [self.mass, carried + self.momentum, *momenta, energy]


def _with_contacts(
    gas: Gas,
    mean: _Average,
    damping: _Dissipation,
    gain: _Gain,
    limited: Sequence[Any],
    left: GasCell,
    right: GasCell,
) -> _Gain:
    """Take back HLLE's smearing of the waves that go with the flow, less their ``limited`` part."""
    top = gas.top_density * gas.top_speed
    shares = restored_shares(damping.contact, mean.u, left.tangential, right.tangential)
    of_contact, of_shear = (share.clamped(gas.top_speed / 2) for share in shares)
    # The jump in density is taken as it is. In a cold gas, `c^2 drho / c^2` may round to far more,
    # and to take back more than was smeared would be unstable.
    sound = mean.per_c.unguarded(right.p - left.p + limited[1], 2 * top).clamped(2 * top)
    sound = mean.per_c.unguarded(sound, 2 * gas.top_density).clamped(2 * gas.top_density)
    density, inertia = right.rho - left.rho - sound, left.root_rho * right.root_rho
    along = zip(gain.shears, left.tangential, right.tangential, limited[2:-1], strict=True)
    shears = [
        dragged + (of_shear * (inertia * (w - v - part))).clamped(top * gas.top_speed / 2)
        for dragged, v, w, part in along
    ]
    return gain._replace(mass=gain.mass + (of_contact * density).clamped(top / 2), shears=shears)


def _correction(
    gas: Gas,
    mean: _Average,
    damping: _Dissipation,
    waves: Sequence[Fixed],
    window: Sequence[GasCell],
    ratio: float,
) -> _Gain:
    """Return the sum over the waves of ``(dissipation - ratio speed^2) / 2`` times each, limited.

    With no limiting, that turns either first-order flux into Lax and Wendroff's. What all three
    waves share is applied to their sum, so that a slow sound speed never divides a rounded product.
    """
    # Each term is held to a size that no valid correction reaches, which keeps its bits for use.
    u, c, top = mean.u, mean.c, gas.top_density * gas.top_speed
    slow, contact, fast = (mean.per_c.unguarded(waves[k], top).clamped(top) for k in (0, 1, -1))
    acoustic, inertial = (fast + slow) / 2, (fast - slow) / 2
    density = mean.per_c.unguarded(acoustic + contact, gas.top_density).clamped(gas.top_density)

    shared = (
        ((damping.contact - u * u * ratio) / 2).clamped(gas.top_speed / 2).named("shared_weight")
    )
    even, odd = (damping.even - c * ratio) / 2, damping.odd / 2 - u * ratio
    d1 = (even * acoustic + odd * inertial).clamped(top / 2)
    d2 = c * (even * inertial + odd * acoustic).clamped(top / 2)
    mass = (shared * density + d1).clamped(top / 2)
    relative_momentum = (shared * inertial + d2).clamped(top * gas.top_speed / 4)
    internal = c / (gas.gamma - 1) * (shared * acoustic + c * d1).clamped(top * gas.top_speed / 4)
    inertia = window[1].root_rho * window[2].root_rho
    shears = [(shared * (inertia * dv)).clamped(top * gas.top_speed / 2) for dv in waves[2:-1]]
    return _Gain(mass, relative_momentum, internal, shears)


def _limited_waves(
    mean: _Average, limiter: Limiter, window: Sequence[GasCell], ratio: float
) -> list[Fixed]:
    """Return ``dp - rho c du``, ``c^2 drho - dp``, each ``dv`` and ``dp + rho c du``, limited.

    The neighbours' jumps are split into this face's own waves, which takes no further averages.
    """
    impedance = (window[1].root_rho * window[2].root_rho * mean.c).named("impedance")

    def waves(a: GasCell, b: GasCell) -> list[Fixed]:
        dp, inertial = b.p - a.p, impedance * (b.u - a.u)
        shears = (w - v for v, w in zip(a.tangential, b.tangential, strict=True))
        return [dp - inertial, mean.c2 * (b.rho - a.rho) - dp, *shears, dp + inertial]

    jumps = list(itertools.starmap(waves, itertools.pairwise(window)))
    top, limited = 2 * window[1].p.bounds[1], limited_waves(limiter, mean.u, mean.c, ratio, jumps)
    return [x if 2 <= k < len(limited) - 1 else x.clamped(top) for k, x in enumerate(limited)]


def _speed(speed: Fixed) -> Fixed:
    """Keep the bits that a sum with a speed of one cell a step would keep."""
    return speed.at(min(speed.point, speed.arithmetic.precision + GUARD_BITS))
