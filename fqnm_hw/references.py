"""What a problem's integer solution is judged against: a float scheme, and the exact solution."""

import numpy as np

from .golden.arrays import Floats
from .golden.baselines.first_order import NumericalFluxes
from .golden.baselines.stepping import forward_euler, named_step
from .golden.formula import Formula
from .problem import Problem
from .rule_choice import numerical_flux
from .spec.fields import plain_choice


def float_solution(problem: Problem, scheme: str | None) -> Floats:
    """From the unquantised data, with the same steps. The default is the spec's own rule."""
    ratio, own = problem.dt / problem.dx, numerical_flux(problem.spec)
    if scheme is None and own is not None:
        step = forward_euler(own, problem.boundary, ratio)
    else:
        fluxes = NumericalFluxes(problem.flux, problem.bounds, problem.alpha)
        name = str(plain_choice(scheme or problem.spec.law.rule))
        step = named_step(name, fluxes, problem.boundary, ratio)
    u = problem.u0
    for _ in range(problem.steps):
        u = step(u)
    return u


def exact_solution(problem: Problem) -> Floats | None:
    from .golden.exact import selection

    spec = problem.spec

    def from_cells(x: Floats) -> Floats:
        cells = ((x - spec.grid.domain[0]) / problem.dx).astype(np.int64)
        return problem.u0[np.clip(cells, 0, problem.u0.size - 1)]

    written = spec.initial.u
    is_formula = isinstance(written, str) or callable(written)
    return selection.exact_solution(
        problem.flux,
        Formula(written, ("x",), "initial.u") if is_formula else from_cells,  # type: ignore[arg-type]
        spec.grid.domain,
        problem.boundary,
        problem.x,
        spec.time.end,
    )
