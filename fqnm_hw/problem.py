"""Settle everything that a spec leaves open: the data, the lattice, the time step, the rule."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .golden.arrays import Floats, Ints
from .golden.boundary import Boundary, Side
from .golden.errors import FqnmWarning, InputError
from .golden.formula import Formula
from .golden.lattice import MAX_BITS, MAX_MAGNITUDE, Lattice
from .golden.ranges import solution_range
from .golden.rules import splitting
from .golden.rules.two_point import MAX_PAIR_BITS
from .golden.sampling import sample_flux
from .golden.solver import Scheme
from .rule_choice import transfer_rule
from .spec.data_file import read_values
from .spec.loading import SpecLike, load
from .spec.schema import MAX_STEPS, Spec

DEFAULT_CFL = 0.9
# Float noise in a wave speed must not cost a step, or the exact shift at CFL 1.
_CFL_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    spec: Spec
    flux: Formula
    boundary: Boundary
    """Fixed values are real here; the scheme's are levels."""
    x: Floats
    u0: Floats
    bounds: tuple[float, float]
    dx: float
    steps: int
    alpha: float
    """The bound on the wave speed that the time step and the dissipation follow."""
    scheme: Scheme
    advice: tuple[str, ...]

    @property
    def lattice(self) -> Lattice:
        return self.scheme.rule.lattice

    @property
    def dt(self) -> float:
        return self.spec.time.end / self.steps

    @property
    def cfl(self) -> float:
        return self.alpha * self.dt / self.dx

    @cached_property
    def q0(self) -> Ints:
        return self.lattice.quantise(self.u0)


def prepare(spec: SpecLike, *, warn_if_not_monotone: bool = True) -> Problem:
    """The problem of a spec, with its advice issued as warnings."""
    problem = settle(load(spec))
    advice = list(problem.advice)
    certificate = problem.scheme.rule.certificate
    if warn_if_not_monotone and not certificate.monotone:
        own_flux = problem.spec.law.numerical_flux is not None
        cure = "a split rule or godunov" if own_flux else 'quantisation.rounding = "monotone"'
        advice.append(
            f"the rule is not monotone at {certificate.violations} levels, so a step can make new "
            f"extrema. `fqnm check` shows such a state; {cure} cures it."
        )
    for message in advice:
        warnings.warn(message, FqnmWarning, stacklevel=3)
    return problem


def settle(spec: Spec) -> Problem:
    flux = Formula(spec.law.flux, ("u",), "law.flux")
    start, stop = spec.grid.domain
    dx = (stop - start) / spec.grid.cells
    x = start + (np.arange(spec.grid.cells) + 0.5) * dx
    u0 = _initial_data(spec, x)
    boundary = Boundary(*(_side(side) for side in spec.grid.boundary))

    values = [float(u0.min()), float(u0.max()), *boundary.fixed_values]
    data = min(values), max(values)
    bounds = spec.quantisation.range or solution_range(flux, data, boundary, spec.time.end / dx)
    _check_within(data, bounds)
    # Bits that cover parts of the range which the data does not use buy no accuracy.
    unused = math.log2((bounds[1] - bounds[0]) / (data[1] - data[0])) if data[0] < data[1] else 0
    grid_bits = math.log2(spec.grid.cells)
    wanted = math.ceil(grid_bits) + 5 + max(math.floor(unused), 0)
    limit = MAX_BITS if spec.law.numerical_flux is None else MAX_PAIR_BITS
    lattice = _lattice(spec, bounds, min(wanted, limit))

    samples = sample_flux(flux, lattice, bounds)
    alpha = _alpha(spec, splitting.wave_speed(samples, lattice))
    steps = _step_count(spec, alpha, dx)
    rule = transfer_rule(spec, lattice, samples, alpha, spec.time.end / steps / dx)

    advice = []
    # Follows the measured width at which the error is a tenth above the float scheme's.
    if math.log2(lattice.size) - unused < min(1.5 * grid_bits - 1, grid_bits + 4):
        advice.append(
            f"{lattice.bits} bits are too narrow for {spec.grid.cells} cells: rounding, not the "
            f"grid, will limit the accuracy. It takes quantisation.bits = {wanted} to match float"
            + (f", and the limit is {limit}." if wanted > limit else ".")
        )
    scheme = Scheme(rule, boundary.quantised(lattice))
    return Problem(spec, flux, boundary, x, u0, bounds, dx, steps, alpha, scheme, tuple(advice))


def _side(written: str | float) -> Side:
    return Side(written) if isinstance(written, str) else Side("fixed", written)  # type: ignore[arg-type]


def _initial_data(spec: Spec, x: Floats) -> Floats:
    if spec.initial.file is not None:
        field, u0 = "initial.file", read_values(spec.initial.file)
    elif isinstance(spec.initial.u, np.ndarray):
        field, u0 = "initial.u", spec.initial.u
    else:
        profile = Formula(spec.initial.u or "", ("x",), "initial.u")
        return profile.finite(x, fix="Change the formula or grid.domain")
    if u0.shape != x.shape:
        found = f"{u0.size} values" if u0.ndim == 1 else f"an array of shape {u0.shape}"
        problem = f"{found} for {x.size} cells"
        raise InputError(field, problem, "Give one value for each cell, or change grid.cells")
    if not np.isfinite(u0).all():
        cell = int(np.argmin(np.isfinite(u0)))
        raise InputError(field, f"cell {cell} is {u0[cell]}", "Give every cell a finite value")
    return u0


def _check_within(data: tuple[float, float], bounds: tuple[float, float]) -> None:
    slack = 1e-12 * (bounds[1] - bounds[0])
    if data[0] < bounds[0] - slack or data[1] > bounds[1] + slack:
        raise InputError(
            "quantisation.range",
            f"the initial and boundary data run from {data[0]:.10g} to {data[1]:.10g}, outside "
            f"the range [{bounds[0]:.10g}, {bounds[1]:.10g}]",
            "Widen the range, or remove it to have it chosen",
        )


def _lattice(spec: Spec, bounds: tuple[float, float], default_bits: int) -> Lattice:
    low, high = bounds
    bits, delta = spec.quantisation.bits or default_bits, spec.quantisation.delta
    if delta and (high - low) / delta > 2**MAX_BITS - 2:
        raise InputError(
            "quantisation.delta",
            f"{delta:g} over the range [{low:g}, {high:g}] needs more than {MAX_BITS} bits",
            f"Use {(high - low) / 2**MAX_BITS * 1.01:.3g} or more",
        )
    quantum = delta or (high - low) / 2**bits
    if not 1e-150 < quantum < 1e150 or max(abs(low), abs(high)) / quantum > MAX_MAGNITUDE:
        raise InputError(
            "quantisation.range",
            f"[{low:.17g}, {high:.17g}] in steps of {quantum:.3g} is beyond float64's precision",
            "Shift or rescale u, or use fewer bits",
        )
    return Lattice.from_delta(low, high, delta) if delta else Lattice.from_bits(low, high, bits)


def _alpha(spec: Spec, speed: float) -> float:
    alpha = spec.law.alpha
    if alpha is not None and alpha < speed * (1 - _CFL_TOLERANCE):
        problem = f"{alpha:g} is below the fastest wave in the range, {speed:.8g}"
        raise InputError("law.alpha", problem, "Raise it, or remove it to have it chosen")
    return alpha or speed


def _step_count(spec: Spec, alpha: float, dx: float) -> int:
    time = spec.time
    crossings = alpha * time.end / dx * (1 - _CFL_TOLERANCE)
    needed = crossings if time.steps else crossings / (time.cfl or DEFAULT_CFL)
    if not needed <= MAX_STEPS:
        raise InputError(
            "time.end",
            f"waves of speed {alpha:.3g} need {needed:.3g} steps, over the limit of {MAX_STEPS:,}",
            "End sooner, use fewer cells, or narrow quantisation.range",
        )
    if time.steps and time.steps < needed:
        raise InputError(
            "time.steps",
            f"{time.steps} steps give a CFL number of {needed / time.steps:.4g}, above 1",
            f"Use {math.ceil(needed)} steps or more",
        )
    return time.steps or max(math.ceil(needed), 1)
