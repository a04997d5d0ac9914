"""The Euler equations."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.boundary import Boundary, Side
from ..golden.errors import InputError, StateError
from ..golden.fixed.inverses import inverse_table
from ..golden.gas import float_solver
from ..golden.gas.fluxes import GAS_FLUXES
from ..golden.gas.ideal import conserved
from ..golden.gas.rule import COMPONENTS, GasRule
from ..golden.gas.solver import GasScheme
from ..golden.gas.survey import Survey, survey, wave_speed
from ..golden.lattice import MAX_BITS, Lattice, SystemLattice
from ..spec.fields import PRIMITIVES
from ..spec.schema import Spec
from .base import Problem
from .sampling import cell_centres, profile, sampled, spacings
from .time_step import speed_bound, step_count

# Room above what the coarse survey saw, for sharper peaks.
_HEADROOM = 1.4
# The thinnest and the coldest gas should still hold about 2**10 quanta.
_BITS_AT_THE_LEAST = 10
_FEWEST_BITS = 8


@dataclass(frozen=True, eq=False)
class GasProblem(Problem):
    scheme: GasScheme

    @property
    def law(self) -> str:
        return f"the Euler equations with gamma = {self.spec.law.gamma:g}"

    def tables(self) -> dict[str, Ints]:
        precision = self.scheme.rule.certificate.precision
        return {
            f"{name}_{column}": table.copy()
            for name, root in (("reciprocal", 1), ("reciprocal_root", 2))
            for column, table in zip(("base", "fall"), inverse_table(root, precision), strict=True)
        }

    def float_solution(self, scheme: str | None) -> Floats:
        law = self.spec.law
        if scheme not in (None, *GAS_FLUXES):
            raise InputError("scheme", f"{scheme!r} is not for a gas", "Use roe or hlle")
        ratio, rule = self.dt / self.spacings[0], scheme or law.rule
        return float_solver.advance(self.u0, ratio, self.steps, rule, law.gamma, self.boundaries[0])

    def exact_solution(self) -> Floats | None:
        """Of one jump, while no wave has reached a wall or a fixed side."""
        from ..golden.exact.selection import jump_position
        from ..golden.gas.riemann import RiemannSolution

        spec, gamma, (x,), (boundary,) = (
            self.spec,
            self.spec.law.gamma,
            self.centres,
            self.boundaries,
        )
        jumps = np.flatnonzero(np.diff(self.u0).any(axis=0))
        if boundary.periodic or jumps.size != 1:
            return None
        profiles = [
            profile(getattr(spec.initial, key), f"initial.{key}", spec) for key in PRIMITIVES
        ]

        def data(x: Floats) -> Floats:
            return np.array([each(x) for each in profiles])

        origin = jump_position(data, *x[jumps[0] : jumps[0] + 2])
        left, right = data(x[[0, -1]]).T.tolist()
        rho, velocity, pressure = RiemannSolution(left, right, gamma)((x - origin) / spec.time.end)
        exact = conserved(rho, velocity, pressure, gamma)
        ghosts = float_solver.reflected(boundary.pad(exact), boundary)
        for side, end in zip(boundary.sides, (0, -1), strict=True):
            quiet = np.allclose([ghosts[:, end], exact[:, end]], self.u0[:, end], atol=0)
            if side.kind != "outflow" and not quiet:
                return None
        return exact


def settle_gas(spec: Spec) -> GasProblem:
    gamma, end = spec.law.gamma, spec.time.end
    (x,), (dx,) = cell_centres(spec), spacings(spec)
    rows = [sampled(getattr(spec.initial, key), f"initial.{key}", spec) for key in PRIMITIVES]
    for key, row in zip(PRIMITIVES[::2], rows[::2], strict=True):
        if row.min() <= 0:
            problem = f"it is {row.min():g} at x = {x[row.argmin()]:.6g}"
            raise InputError(f"initial.{key}", problem, "Keep it above 0")
    u0 = conserved(rows[0], rows[1], rows[2], gamma)
    edges = zip(spec.grid.sides[0], u0.T[[0, -1]], strict=True)
    boundary = Boundary(*(_side(written, edge, gamma) for written, edge in edges))

    with np.errstate(all="ignore"):
        seen = survey(u0, boundary, gamma, end / (dx * x.size))
    if not (np.isfinite([*seen.largest, seen.speed]).all() and seen.least_internal_energy > 0):
        raise InputError("initial", "the data is beyond float64's precision", "Rescale it")
    at_first = wave_speed(boundary.pad(u0), gamma)
    alpha = speed_bound(spec.law.alpha, at_first) if spec.law.alpha else seen.speed
    # Only the data's own waves are certain. Later ones are checked as the run meets them.
    steps = step_count(spec, (at_first if spec.time.steps else alpha) / dx)
    ratio = end / steps / dx
    lattice, advice = _lattice(spec, seen, ratio)
    _check_within(boundary.pad(u0), lattice)
    try:
        rule = GasRule.built(lattice, spec.law.rule, gamma, ratio, alpha * ratio)
    except OverflowError:
        problem = "the components' scales are too far apart for 64-bit arithmetic"
        raise InputError(
            "quantisation", problem, "Remove delta and range, or use fewer bits"
        ) from None
    scheme = GasScheme(rule, boundary.quantised(lattice))
    try:
        scheme.cells(scheme.boundary.pad(lattice.quantise(u0)))
    except StateError as error:
        cell = np.clip(np.subtract(error.cell, 1), 0, x.size - 1)
        problem = f"in cell {cell} of the data, {error.problem}"
        raise InputError("quantisation", problem, "Use more bits, or more time steps") from None
    return GasProblem(spec, (boundary,), u0, steps, alpha / dx, scheme, advice)


def _side(written: Any, edge: Floats, gamma: float) -> Side:
    if written == "fixed":
        return Side("fixed", edge.tolist())
    if isinstance(written, str):
        return Side(written)  # type: ignore[arg-type]
    return Side("fixed", conserved(**written, gamma=gamma).tolist())


def _lattice(spec: Spec, seen: Survey, dt_per_dx: float) -> tuple[SystemLattice, tuple[str, ...]]:
    asked = spec.quantisation
    tops = _HEADROOM * seen.largest
    # A gas at rest still needs room for the momentum that its pressure can give it.
    tops[1] = max(tops[1], math.sqrt(tops[0] * tops[2]) / 8)
    ranges = asked.range or ((0, tops[0]), (-tops[1], tops[1]), (0, tops[2]))
    spread = max(ranges[0][1] / seen.least_density, ranges[2][1] / seen.least_internal_energy, 1)
    wanted = math.ceil(max(math.log2(spec.grid.cells) + 6, math.log2(spread) + _BITS_AT_THE_LEAST))
    widths = np.broadcast_to(asked.bits or min(wanted, MAX_BITS), 3).tolist()

    parts: list[Lattice] = []
    for k, (name, (low, high), bits) in enumerate(zip(COMPONENTS, ranges, widths, strict=True)):
        delta = (high - low) / (2**bits - 2)
        if asked.delta:
            delta = float(np.broadcast_to(asked.delta, 3)[k])
        elif parts:
            # A power of two in cells and steps, so that the formulas need no scaling product.
            natural = parts[0].delta / dt_per_dx**k
            delta = natural * 2.0 ** math.ceil(math.log2(delta / natural))
            if not asked.range:
                high = delta * (2 ** (bits - (name == "m")) - 1)
                low = -high * (name == "m")
        if not 2**_FEWEST_BITS / 4 <= (high - low) / delta < 2**MAX_BITS or (
            high <= 0 and name != "m"
        ):
            problem = f"{name} in [{low:g}, {high:g}] has {(high - low) / delta:.3g} levels"
            fix = f"Give it {_FEWEST_BITS} to {MAX_BITS} bits, and rho and E a range above 0"
            raise InputError("quantisation", problem, fix)
        part = Lattice.from_delta(low, high, delta)
        parts.append(part if name == "m" else Lattice(delta, max(part.q_min, 1), part.q_max))

    advice: tuple[str, ...] = ()
    quanta = min(seen.least_density / parts[0].delta, seen.least_internal_energy / parts[2].delta)
    if quanta < 32 or parts[0].bits < math.log2(spec.grid.cells) + 3:
        advice = (
            f"{parts[0].bits} bits are too narrow for this gas: rounding will limit the accuracy. "
            f"It takes quantisation.bits = {wanted}, and the limit is {MAX_BITS}.",
        )
    return SystemLattice(tuple(parts)), advice


def _check_within(state: Floats, lattice: SystemLattice) -> None:
    for name, row, part in zip(COMPONENTS, state, lattice.parts, strict=True):
        low, high = part.bounds
        if row.min() < low - part.delta / 2 or row.max() > high + part.delta / 2:
            raise InputError(
                "quantisation.range",
                f"{name} runs from {row.min():.6g} to {row.max():.6g}, outside the range "
                f"[{low:.6g}, {high:.6g}]",
                "Widen the range, or use more bits",
            )
