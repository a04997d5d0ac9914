"""A scalar law."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Interval, Ints
from ..golden.baselines.first_order import NumericalFluxes
from ..golden.baselines.stepping import FloatAxis, checked_run, forward_euler, named_step
from ..golden.boundary import AXES, Boundary, Side
from ..golden.errors import InputError, RangeError, StateError
from ..golden.formula import Formula
from ..golden.lattice import MAX_BITS
from ..golden.ranges import Axis, confined, finite_ends, solution_range
from ..golden.maps.godunov import GodunovMaps
from ..golden.maps.axis import AxisMaps
from ..golden.maps.split import SplitMaps
from ..golden.maps.two_point import MAX_PAIR_BITS
from ..golden.maps.graphs import rule_of
from ..golden.solver import Scheme
from ..golden.visited import top_speed, visited_range, with_margin, within_domain
from ..rtl_gen.limits import MAX_ROM_BITS
from ..spec.data_file import read_values
from ..spec.schema import Spec
from .base import Planner, Problem, Quantity
from .rule_choice import check_table_size, each_axis, numerical_fluxes, speed_bounds, transfer_rule
from .sampling import profile, sampled, spacings
from .time_step import step_count
from .width import check_within, lattice_over, usual_bits

# A range that is sure to hold is given up for a surveyed one if it takes this many times the steps.
_MOST_WASTE_IN_STEPS = 32
# Of the data's span: the most that may be left undiffused without a warning.
_STUCK_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class ScalarProblem(Problem):
    """Its ``limits`` are the range of ``u``."""

    fluxes: list[Formula]
    alphas: list[float]
    """Each axis's bound on the wave speed, which Lax-Friedrichs' dissipation follows."""
    bounds: Interval
    """The range, with ends at which the fluxes are finite."""

    _work = 100, 0.03

    def _scheme(self) -> Scheme:
        lattice = self.lattice
        rule = transfer_rule(self.spec, self.fluxes, lattice, self.bounds, self.alphas, self.dt)
        return Scheme(rule_of(rule), tuple(boundary.mapped(lambda u: lattice.quantise(u).tolist()) for boundary in self.boundaries))

    def caveats(self) -> list[str]:
        viscosity, span = self.spec.law.viscosity, float(np.ptp(self.u0))
        if not (viscosity and span):
            return []
        # A difference of under `dx^2 / (viscosity dt)` levels between neighbours may never move.
        along = zip(self.spec.grid.counts, self.spacings, strict=True)
        stuck = self.lattice.delta * max(n * dx * dx / (viscosity * self.dt) for n, dx in along)
        if stuck <= _STUCK_SHARE * span:
            return []
        wanted = self.bits + math.ceil(math.log2(stuck / span / _STUCK_SHARE))
        fix = f"quantisation.bits = {wanted}" if wanted <= MAX_BITS else "fewer grid.cells"
        return [
            f"at {self.bits} bits, gentle gradients stop diffusing: a rise of {stuck:.2g} across "
            f"the domain may never flatten. It takes {fix}."
        ]

    def quantities(self, u: Floats) -> dict[str, Quantity]:
        return {"u": Quantity(u, float(np.abs(u).max()), self.lattice.delta)}

    @property
    def law(self) -> str:
        viscosity, named = (
            self.spec.law.viscosity,
            list(zip("fgh", AXES, self.fluxes, strict=False)),
        )
        terms = "".join(f" + {name}(u)_{axis}" for name, axis, _ in named)
        fluxes = ", ".join(f"{name} = {flux.text}" for name, _, flux in named)
        return f"u_t{terms} = {f'{viscosity:g} lap u' if viscosity else 0} with {fluxes}"

    def tables(self) -> dict[str, Ints]:
        assert isinstance(self.scheme, Scheme)
        each = [_tables_of(axis) for axis in self.scheme.rule.maps.axes]
        stacked = {name: np.array([tables[name] for tables in each]) for name in each[0]}
        kept = {name: table if len(each) > 1 else table[0] for name, table in stacked.items()}
        return {"q": self.scheme.rule.lattice.levels(), **kept}

    def float_advance(self, u: Floats, steps: int, scheme: str | None = None) -> Floats:
        law, own = self.spec.law, numerical_fluxes(self.spec)
        along = zip(self.fluxes, self.alphas, self.boundaries, self.spacings, strict=True)
        axes = [
            FloatAxis(
                NumericalFluxes(confined(flux, self.bounds), self.bounds, alpha),
                boundary,
                self.dt / dx,
                law.viscosity / dx,
            )
            for flux, alpha, boundary, dx in along
        ]
        step = (
            forward_euler(axes, own) if own and not scheme else named_step(scheme or law.rule, axes)
        )
        return checked_run(step, u, steps)

    def exact_solution(self) -> Floats | None:
        from ..golden.exact.selection import exact_solution, periodic_solution

        spec, end = self.spec, self.spec.time.end
        initial = profile(self.u0 if spec.initial.file else spec.initial.u, "initial.u", spec)
        domain, viscosity = spec.grid.extents, spec.law.viscosity
        if len(domain) == 1 and not viscosity:
            return exact_solution(
                self.fluxes[0], initial, domain[0], self.boundaries[0], self.centres[0], end
            )
        if not all(boundary.periodic for boundary in self.boundaries):
            return None
        return periodic_solution(
            self.fluxes, viscosity, initial, self.bounds, domain, self.centres, end
        )


class ScalarPlanner(Planner):
    def __init__(self, spec: Spec, for_hardware: bool) -> None:
        check_table_size(spec, spec.quantisation.bits or 0, for_hardware)
        self.spec, self.advice, self._for_hardware = spec, [], for_hardware
        law, grid = spec.law, spec.grid
        self._fluxes = [
            spec._formula(text, ("u",), "law.flux")
            for text in each_axis(spec, "0" if law.flux is None else law.flux)
        ]
        if spec.initial.file is None:
            u0 = sampled(spec.initial.u, "initial.u", spec)
        else:
            read = read_values(
                spec.initial.file, grid.counts[::-1], grid.extents, self.advice.append
            )
            u0 = sampled(read, "initial.file", spec)
        self._u0 = u0
        self._boundaries = tuple(
            Boundary(_side(left, u0.take([0], -1 - axis)), _side(right, u0.take([-1], -1 - axis)))
            for axis, (left, right) in enumerate(grid.sides)
        )
        fixed = [value for boundary in self._boundaries for value in boundary.fixed_values]
        self._data = min([float(u0.min()), *fixed]), max([float(u0.max()), *fixed])
        self.advice += _constant_flux_advice(spec, self._fluxes, self._data)

    @property
    def most_bits(self) -> int:
        if self.spec.law.numerical_flux is not None:
            return MAX_PAIR_BITS
        plain = self.spec.hardware.tables == "rom" or self.spec.quantisation.rounding != "monotone"
        return MAX_ROM_BITS if plain else MAX_BITS

    def first_limits(self) -> Interval:
        """The spec's own range, or else one that is sure to hold if that is usable."""
        spec, data = self.spec, self._data
        if spec.quantisation.range:
            check_within(data, spec.quantisation.range)
            return spec.quantisation.range
        crossings = [spec.time.end / dx for dx in spacings(spec)]
        axes = map(Axis, self._fluxes, self._boundaries, spec.grid.counts, crossings)
        sure = solution_range(list(axes), data)
        if sure == data:
            return sure
        for flux in self._fluxes:
            # A flux that fails on the data itself is the user's to mend.
            flux.finite(np.array(finite_ends([flux], data)), fix="Change the flux, or the data")

        def affordable(beside: Interval) -> bool:
            return self._rate(sure) <= _MOST_WASTE_IN_STEPS * max(self._rate(beside), 1)

        try:
            if affordable(data) or affordable(self._visited):
                self.problem(sure, None).scheme  # noqa: B018 (raises if the range is unusable)
                return sure
        except InputError:
            pass
        return self._visited

    def tightened(self, limits: Interval) -> Interval:
        if self.spec.quantisation.range or limits == self._data or limits is self._visited:
            return limits
        tight = self._visited
        return tight if tight[1] - tight[0] < (limits[1] - limits[0]) / 2 else limits

    def problem(self, limits: Interval, bits: int | None) -> ScalarProblem:
        spec, fluxes, asked = self.spec, self._fluxes, self.spec.quantisation
        width = bits or asked.bits or usual_bits(spec, self._data, limits)
        lattice = lattice_over(limits, width, None if bits else asked.delta)
        # A width that is tried only for the sake of advice need not suit the hardware.
        check_table_size(spec, lattice.bits, self._for_hardware and not bits)
        bounds = finite_ends(fluxes, limits)
        alphas, rate = speed_bounds(spec, fluxes, lattice, bounds)
        steps = step_count(spec, rate)
        return ScalarProblem(
            spec, self._boundaries, self._u0, steps, rate, lattice, limits, fluxes, alphas, bounds
        )

    def widened(self, problem: Problem, stop: StateError) -> Interval | None:
        if self.spec.quantisation.range or not isinstance(stop, RangeError):
            return None
        (low, high), value = finite_ends(self._fluxes, problem.limits), stop.value
        # A wall can pile up much more, and a rule that is not monotone overshoots by little.
        walled = any(boundary.has_wall for boundary in self._boundaries)
        room = max((high - low) / (2 if walled else 16), 2 * max(value - high, low - value))
        if value > high:
            wider = low, within_domain(self._fluxes, high, high + room)
        else:
            wider = within_domain(self._fluxes, low, low - room), high
        return wider if wider[1] - wider[0] > high - low + problem.lattice.delta else None

    def blames_rounding(self, problem: Problem, stop: StateError) -> bool:
        """At the edge of the flux's domain, a table that is one quantum off is enough."""
        assert isinstance(stop, RangeError)
        outside = max(stop.value - stop.bounds[1], stop.bounds[0] - stop.value)
        return not self.spec.quantisation.range and outside < 2.5 * problem.lattice.delta

    def explained(self, problem: Problem, stop: StateError) -> StateError:
        spec = self.spec
        if spec.quantisation.range:
            return stop.with_fix("Widen quantisation.range, or remove it to have it chosen")
        if self.widened(problem, stop) is None:
            return stop.with_fix(
                "law.flux is not finite beyond that range. A wall piles up or drains u until the "
                "flux is 0: make it 0 at that end of its domain, or open the wall"
            )
        if spec.time.steps or spec.law.alpha:
            key = "time.steps" if spec.time.steps else "law.alpha"
            return stop.with_fix(f"A wider range has faster waves: remove {key}, or raise it")
        return stop.with_fix(
            "The solution outgrows every range: use a monotone rule, or an earlier time.end"
        )

    @cached_property
    def _visited(self) -> Interval:
        """The states that a float run visits, with a margin."""
        spec, seen = self.spec, finite_ends(self._fluxes, self._data)
        if any(boundary.has_wall for boundary in self._boundaries):
            lengths = [high - low for low, high in spec.grid.extents]
            seen = visited_range(
                self._fluxes,
                self._boundaries,
                lengths,
                spec.law.viscosity,
                self._u0.clip(*seen),
                seen,
                spec.time.end,
            )
        return with_margin(self._fluxes, seen, 1 / 16)

    def _rate(self, bounds: Interval) -> float:
        """About the number of steps that a range takes."""
        spec, ends = self.spec, finite_ends(self._fluxes, bounds)
        along = zip(self._fluxes, spacings(spec), strict=True)
        rates = ((top_speed(flux, ends) + 2 * spec.law.viscosity / dx) / dx for flux, dx in along)
        return spec.time.end * sum(rates)


def _constant_flux_advice(spec: Spec, fluxes: list[Formula], data: Interval) -> list[str]:
    """A flux of 0 is meant, if something else moves. Any other constant was meant as a speed."""
    reach = max(data[1] - data[0], abs(data[0]), abs(data[1]), 1.0)
    u = np.append(np.linspace(*data, 65), data[0] + reach * np.linspace(-2.1, 3.2, 64))
    samples = [flux(u) for flux in fluxes]
    constant = [bool((values == values[0]).all()) for values in samples]
    nothing_moves = all(constant) and not spec.law.viscosity
    return [
        f"law.flux: {flux.text} does not depend on u, so it carries nothing. "
        "To carry u at a speed a, write a*u."
        for flux, values, flat in zip(fluxes, samples, constant, strict=True)
        if flat and (values[0] or nothing_moves)
    ][:1]


def _side(written: Any, edge: Floats) -> Side:
    if written == "fixed":
        if edge.min() != edge.max():
            problem = '"fixed" holds one value, and the data varies along that side'
            raise InputError("grid.boundary", problem, "Give the value as a number")
        return Side("fixed", float(edge.min()))
    return Side(written) if isinstance(written, str) else Side("fixed", written)  # type: ignore[arg-type]


def _tables_of(rule: AxisMaps) -> dict[str, Ints]:
    if isinstance(rule, SplitMaps):
        return {"phi_plus": rule.phi_plus, "phi_minus": rule.phi_minus}
    diffusion = rule.diffusion if isinstance(rule, GodunovMaps) else None
    return {"phi": rule.table, **(_tables_of(diffusion) if diffusion else {})}  # type: ignore[attr-defined]
