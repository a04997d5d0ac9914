"""The Euler equations."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.boundary import Boundary, Side
from ..golden.coarsening import rounded_up
from ..golden.errors import InputError, StateError
from ..golden.fixed.powers import power_table
from ..golden.gas import float_solver
from ..golden.gas.fluxes import GAS_FLUXES
from ..golden.gas.ideal import conserved, primitive
from ..golden.gas.rule import COMPONENTS, gas_rule
from ..golden.solver import Scheme
from ..golden.gas.survey import Survey, full_survey, quick_survey, wave_speed
from ..golden.lattice import MAX_BITS, Lattice, SystemLattice
from ..spec.fields import PRIMITIVES
from ..spec.schema import Spec
from .base import Planner, Problem, Quantity
from .sampling import cell_centres, profile, sampled, spacings
from .time_step import DEFAULT_CFL, speed_bound, step_count

# Room above what the coarse survey saw, for sharper peaks.
_HEADROOM = 1.4
# The thinnest and the coldest gas should still hold about 2**10 quanta.
_BITS_AT_THE_LEAST = 10
_FEWEST_BITS = 8
# A shorter step is tried against a stop until the run takes this many times the steps.
_MOST_SLOWING = 3


@dataclass(frozen=True, eq=False)
class GasProblem(Problem):
    """Its ``limits`` are a ``Survey``."""

    _work = 900, 0.9

    def _scheme(self) -> Scheme:
        law, ratio = self.spec.law, self.dt / self.spacings[0]
        cfl = (law.alpha or self.limits.speed) * ratio
        try:
            rule = gas_rule(self.lattice, law.rule, law.gamma, ratio, cfl)
        except OverflowError:
            problem = "the components' scales are too far apart for 64-bit arithmetic"
            raise InputError(
                "quantisation", problem, "Remove delta and range, or use fewer bits"
            ) from None
        return Scheme(rule, (self.boundaries[0].mapped(lambda u: self.lattice.quantise(u).tolist()),))

    def quantities(self, u: Floats) -> dict[str, Quantity]:
        gamma, (rho, m, energy), quanta = self.spec.law.gamma, u, self.lattice.delta
        most_rho, most_energy = float(rho.max()), float(energy.max())
        return {
            "density": Quantity(rho, most_rho, quanta[0]),
            "momentum": Quantity(m, math.sqrt(most_rho * most_energy), quanta[1]),
            "energy": Quantity(energy, most_energy, quanta[2]),
            "pressure": Quantity(primitive(u, gamma)[2], (gamma - 1) * most_energy, quanta[2]),
        }

    @property
    def law(self) -> str:
        return f"the Euler equations with gamma = {self.spec.law.gamma:g}"

    def tables(self) -> dict[str, Ints]:
        assert isinstance(self.scheme, Scheme)
        precision = self.scheme.rule.certificate.precision
        return {
            f"{name}_{column}": table.copy()
            for name, root in (("reciprocal", 1), ("reciprocal_root", 2))
            for column, table in zip(("base", "fall"), (power_table(root, precision, inverse=True).bases, power_table(root, precision, inverse=True).changes), strict=True)
        }

    def float_advance(self, u: Floats, steps: int, scheme: str | None = None) -> Floats:
        law = self.spec.law
        if scheme not in (None, *GAS_FLUXES):
            raise InputError("scheme", f"{scheme!r} is not for a gas", "Use roe or hlle")
        ratio, flux = self.dt / self.spacings[0], GAS_FLUXES[scheme or law.rule]
        with np.errstate(all="ignore"):
            return float_solver.advance(u, ratio, steps, flux, law.gamma, self.boundaries[0])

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
            changes = np.abs([ghosts[:, end], exact[:, end]] - self.u0[:, end])
            quiet = (changes <= 1e-9 * np.ptp(exact, axis=1) + 1e-14 * np.abs(exact[:, end])).all()
            if side.kind != "outflow" and not quiet:
                return None
        return exact


class GasPlanner(Planner):
    most_bits = MAX_BITS

    def __init__(self, spec: Spec) -> None:
        self.spec, self.advice = spec, []
        gamma, (x,), (self._dx,) = spec.law.gamma, cell_centres(spec), spacings(spec)
        rows = [sampled(getattr(spec.initial, key), f"initial.{key}", spec) for key in PRIMITIVES]
        for key, row in zip(PRIMITIVES[::2], rows[::2], strict=True):
            if row.min() <= 0:
                problem = f"it is {row.min():g} at x = {x[row.argmin()]:.6g}"
                raise InputError(f"initial.{key}", problem, "Keep it above 0")
        self._u0 = conserved(rows[0], rows[1], rows[2], gamma)
        edges = zip(spec.grid.sides[0], self._u0.T[[0, -1]], strict=True)
        self._boundary = Boundary(*(_side(written, edge, gamma) for written, edge in edges))
        self._data = self._boundary.pad(self._u0)
        self._to_survey = self._u0, self._boundary, gamma, spec.time.end / (self._dx * x.size)

    def first_limits(self) -> Survey:
        with np.errstate(all="ignore"):
            seen = quick_survey(*self._to_survey)
        if not (np.isfinite([*seen.largest, seen.speed]).all() and seen.least_internal_energy > 0):
            problem = "the pressure is lost in float64's rounding of the energy"
            raise InputError("initial.pressure", problem, "Raise it where it is least")
        return seen

    def problem(self, limits: Survey, bits: int | None) -> GasProblem:
        spec, dx = self.spec, self._dx
        at_first = wave_speed(self._data, spec.law.gamma)
        alpha = speed_bound(spec.law.alpha, at_first) if spec.law.alpha else limits.speed
        # Only the data's own waves are certain. Later ones are checked as the run meets them.
        steps = step_count(spec, (at_first if spec.time.steps else alpha) / dx)
        lattice = _lattice(spec, limits, spec.time.end / steps / dx, bits)
        self._check_within(lattice)
        return GasProblem(spec, (self._boundary,), self._u0, steps, alpha / dx, lattice, limits)

    def widened(self, problem: Problem, stop: StateError) -> Survey | None:
        spec, old = self.spec, problem.limits
        if stop.cause == "range":
            if spec.quantisation.range:
                return None
            largest = np.maximum(old.largest, self._seen.largest)
            top = problem.lattice.parts[stop.component].bounds[1]
            largest[stop.component] = max(largest[stop.component], rounded_up(top * 1.1))
            return replace(old, largest=largest, speed=max(old.speed, self._seen.speed))
        ours = not spec.law.alpha and not (spec.time.steps and stop.cause == "speed")
        if not ours or old.speed > _MOST_SLOWING * self._seen.speed:
            return None
        speed = self._float_speed(problem, stop)
        if speed is not None and speed <= old.speed and speed * problem.dt / self._dx < 0.97:
            return None
        faster = rounded_up(max(1.1 * (speed or 1.25 * old.speed), self._seen.speed), 7)
        return replace(old, speed=max(faster, rounded_up(1.05 * old.speed, 7)))

    def blames_rounding(self, problem: Problem, stop: StateError) -> bool:
        if stop.cause == "range" and self.spec.quantisation.range:
            return False
        speed = self._float_speed(problem, stop)
        return speed is not None and speed * problem.dt / self._dx <= 1

    def explained(self, problem: Problem, stop: StateError) -> StateError:
        spec = self.spec
        if stop.cause == "range" and spec.quantisation.range:
            return stop.with_fix("Widen quantisation.range, or remove it to have it chosen")
        if self.blames_rounding(problem, stop):
            _, cause, fix = self._too_few_quanta(problem.lattice)
            return stop.with_fix(f"The float scheme goes on, but {cause}. {fix}")
        speed = self._seen.speed
        if speed * problem.dt / self._dx <= 1:
            speed = self._float_speed(problem, stop) or speed
        if speed * problem.dt / self._dx > 1 and (spec.time.steps or spec.law.alpha):
            steps = math.ceil(speed * spec.time.end / self._dx / DEFAULT_CFL)
            key = "remove law.alpha" if spec.law.alpha else f"use time.steps = {steps}"
            return stop.with_fix(f"Take more time steps: waves reach {speed:.4g}, so {key}")
        if spec.law.rule == "roe":
            return stop.with_fix(
                "Roe's flux fails here in float too; near a vacuum, use hlle as law.rule"
            )
        return stop.with_fix("The scheme fails here in float too. Use a lower time.cfl")

    @cached_property
    def _seen(self) -> Survey:
        with np.errstate(all="ignore"):
            return full_survey(*self._to_survey)

    def _float_speed(self, problem: Problem, stop: StateError) -> float | None:
        """The fastest wave of the float scheme until just after the stop. None if it stops too."""
        u, gamma = problem.u0, self.spec.law.gamma
        speed = wave_speed(self._data, gamma)
        try:
            for _ in range(min(stop.step + 2, problem.steps)):
                u = problem.float_advance(u, 1)
                speed = max(speed, wave_speed(u, gamma))
        except StateError:
            return None if speed * problem.dt / self._dx <= 1 else speed
        return speed

    def _check_within(self, lattice: SystemLattice) -> None:
        for name, row, part in zip(COMPONENTS, self._data, lattice.parts, strict=True):
            low, high = part.bounds
            if name != "m" and part.q_min == 1 and row.min() < part.delta / 2:
                raise InputError(*self._too_few_quanta(lattice))
            if row.min() < low - part.delta / 2 or row.max() > high + part.delta / 2:
                raise InputError(
                    "quantisation.range",
                    f"{name} runs from {row.min():.6g} to {row.max():.6g}, outside the range "
                    f"[{low:.6g}, {high:.6g}]",
                    "Widen the range, or remove it to have it chosen",
                )

    def _too_few_quanta(self, lattice: SystemLattice) -> tuple[str, str, str]:
        """Return the field, the problem and the fix for a gas that is too thin or too cold."""
        gamma, seen = self.spec.law.gamma, self._seen
        density, _, pressure = primitive(self._data, gamma).min(axis=1)
        later = seen.least_density, seen.least_internal_energy * (gamma - 1)
        quanta = lattice.parts[0].delta, lattice.parts[2].delta * (gamma - 1)
        worst = int(np.argmin(np.divide(later, quanta)))
        key, name = [("rho", "density"), ("pressure", "pressure")][worst]
        least, quantum, bits = later[worst], quanta[worst], lattice.parts[2 * worst].bits
        problem = (
            f"the least {name}, {least:.2g}, is {least / quantum:.2g} quanta at {bits} bits, "
            "too little beside the greatest to survive rounding"
        )
        finest = quantum / 2 ** (MAX_BITS - bits)
        if bits < MAX_BITS and least / finest > 2**_FEWEST_BITS:
            return "quantisation", problem, "Remove bits and delta, to have the width chosen"
        enough = finest * 2 ** (_BITS_AT_THE_LEAST + 1)
        if (density, pressure)[worst] < enough:
            return f"initial.{key}", problem, f"Keep initial.{key} at {enough:.1g} or more"
        fix = "The flow opens a near-vacuum: use an earlier time.end, or a gentler expansion"
        return "time.end", problem, fix


def _side(written: Any, edge: Floats, gamma: float) -> Side:
    if written == "fixed":
        return Side("fixed", edge.tolist())
    if isinstance(written, str):
        return Side(written)  # type: ignore[arg-type]
    return Side("fixed", conserved(**written, gamma=gamma).tolist())


def _each_component(written: Any) -> tuple[Any, ...]:
    return written if isinstance(written, tuple) else (written,) * len(COMPONENTS)


def _lattice(spec: Spec, seen: Survey, dt_per_dx: float, width: int | None) -> SystemLattice:
    asked = spec.quantisation
    tops = _HEADROOM * seen.largest
    # A gas at rest still needs room for the momentum that its pressure can give it.
    tops[1] = max(tops[1], math.sqrt(tops[0] * tops[2]) / 8)
    ranges = asked.range or ((0, tops[0]), (-tops[1], tops[1]), (0, tops[2]))
    spread = max(ranges[0][1] / seen.least_density, ranges[2][1] / seen.least_internal_energy, 1)
    wanted = math.ceil(max(math.log2(spec.grid.cells) + 6, math.log2(spread) + _BITS_AT_THE_LEAST))
    widths = [width or given or min(wanted, MAX_BITS) for given in _each_component(asked.bits)]

    parts: list[Lattice] = []
    for k, (name, (low, high), bits) in enumerate(zip(COMPONENTS, ranges, widths, strict=True)):
        delta = (high - low) / (2**bits - 2)
        if not width and (given := _each_component(asked.delta)[k]):
            delta = given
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
    return SystemLattice(tuple(parts))
