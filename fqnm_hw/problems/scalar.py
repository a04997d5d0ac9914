"""A scalar law."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.baselines.first_order import NumericalFluxes
from ..golden.baselines.stepping import FloatAxis, forward_euler, named_step
from ..golden.boundary import AXES, Boundary, Side
from ..golden.errors import InputError
from ..golden.formula import Formula
from ..golden.ranges import Axis, solution_range
from ..golden.rules.godunov import GodunovRule
from ..golden.rules.rule import AxisRule
from ..golden.rules.split import SplitRule
from ..golden.solver import Scheme
from ..spec.data_file import read_values
from ..spec.schema import Spec
from .base import Problem
from .rule_choice import check_table_size, each_axis, numerical_fluxes, speed_bounds, transfer_rule
from .sampling import profile, sampled, spacings
from .time_step import step_count
from .width import chosen_lattice, diffusion_advice


@dataclass(frozen=True, eq=False)
class ScalarProblem(Problem):
    scheme: Scheme
    fluxes: list[Formula]
    alphas: list[float]
    """Each axis's bound on the wave speed, which Lax-Friedrichs' dissipation follows."""
    bounds: tuple[float, float]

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
        each = [_tables_of(axis) for axis in self.scheme.rule.axes]
        stacked = {name: np.array([tables[name] for tables in each]) for name in each[0]}
        kept = {name: table if len(each) > 1 else table[0] for name, table in stacked.items()}
        return {"q": self.scheme.rule.lattice.levels(), **kept}

    def float_solution(self, scheme: str | None) -> Floats:
        law, own = self.spec.law, numerical_fluxes(self.spec)
        along = zip(self.fluxes, self.alphas, self.boundaries, self.spacings, strict=True)
        axes = [
            FloatAxis(
                NumericalFluxes(flux, self.bounds, alpha),
                boundary,
                self.dt / dx,
                law.viscosity / dx,
            )
            for flux, alpha, boundary, dx in along
        ]
        step = (
            forward_euler(axes, own) if own and not scheme else named_step(scheme or law.rule, axes)
        )
        u = self.u0
        for _ in range(self.steps):
            u = step(u)
        return u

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


def settle_scalar(spec: Spec, for_hardware: bool) -> ScalarProblem:
    check_table_size(spec, spec.quantisation.bits or 0, for_hardware)
    law, grid, end, cell_sizes = spec.law, spec.grid, spec.time.end, spacings(spec)
    fluxes = [
        spec._formula(text, ("u",), "law.flux")
        for text in each_axis(spec, "0" if law.flux is None else law.flux)
    ]
    if spec.initial.file is None:
        u0 = sampled(spec.initial.u, "initial.u", spec)
    else:
        u0 = sampled(read_values(spec.initial.file, grid.counts[::-1]), "initial.file", spec)
    boundaries = tuple(
        Boundary(
            *(
                _side(side, u0.take([edge], -1 - axis))
                for side, edge in zip(sides, (0, -1), strict=True)
            )
        )
        for axis, sides in enumerate(grid.sides)
    )

    values = [float(u0.min()), float(u0.max()), *(v for b in boundaries for v in b.fixed_values)]
    data = min(values), max(values)
    crossings = [end / dx for dx in cell_sizes]
    bounds = spec.quantisation.range or solution_range(
        list(map(Axis, fluxes, boundaries, grid.counts, crossings)), data
    )
    lattice, advice = chosen_lattice(spec, data, bounds)
    check_table_size(spec, lattice.bits, for_hardware)

    alphas, rate = speed_bounds(spec, fluxes, lattice, bounds)
    steps = step_count(spec, rate)
    dt = end / steps
    rule = transfer_rule(spec, fluxes, lattice, bounds, alphas, dt)
    scheme = Scheme(rule, tuple(b.quantised(lattice) for b in boundaries))
    if law.viscosity:
        advice += diffusion_advice(
            spec, lattice, data, [law.viscosity * dt / dx / dx for dx in cell_sizes]
        )
    return ScalarProblem(
        spec, boundaries, u0, steps, rate, scheme, tuple(advice), fluxes, alphas, bounds
    )


def _side(written: Any, edge: Floats) -> Side:
    if written == "fixed":
        if edge.min() != edge.max():
            problem = '"fixed" holds one value, and the data varies along that side'
            raise InputError("grid.boundary", problem, "Give the value as a number")
        return Side("fixed", float(edge.min()))
    return Side(written) if isinstance(written, str) else Side("fixed", written)  # type: ignore[arg-type]


def _tables_of(rule: AxisRule) -> dict[str, Ints]:
    if isinstance(rule, SplitRule):
        return {"phi_plus": rule.phi_plus, "phi_minus": rule.phi_minus}
    diffusion = rule.diffusion if isinstance(rule, GodunovRule) else None
    return {"phi": rule.table, **(_tables_of(diffusion) if diffusion else {})}  # type: ignore[attr-defined]
