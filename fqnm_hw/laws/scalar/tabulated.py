"""A scalar law's numerical flux, whose integers are read from tables."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ...golden.arrays import Interval, Ints
from ...golden.baselines.first_order import SCHEMES, NumericalFluxes
from ...golden.baselines.second_order import limited
from ...golden.baselines.stepping import FloatAxis, FloatScheme
from ...golden.boundary import PERIODIC, Boundary
from ...golden.columns import Column
from ...golden.compiled.floats import pointwise_scalar
from ...golden.errors import InputError
from ...golden.formula import Formula
from ...golden.maps.axis import AxisMaps
from ...golden.maps.correction import FluxShape
from ...golden.maps.godunov import GodunovMaps
from ...golden.maps.graphs import rule_of
from ...golden.maps.limited import LimitedAxis, LimitedMaps
from ...golden.maps.split import SplitMaps
from ...golden.maps.tabulation import SampledAxis, TableChoice, tabulated
from ...golden.maps.transfer_maps import TransferMaps
from ...golden.ranges import confined, finite_ends
from ...golden.rule import Rule
from ...golden.sampling import sample_flux
from ...spec.schema import Spec
from ..law import Discretisation, NumericalFlux

# Godunov's rule compares the states with each extremum of the flux.
_MOST_EXTREMA = 8
# A first-order run in float of fewer updates than this is over before LLVM would have loaded.
_WORTH_COMPILING = 400_000
# The rules that are in use, by all that makes them. Runs that differ only in their data share one.
_RULES = WeakValueDictionary[object, Rule]()


@dataclass(frozen=True)
class TabulatedFlux(NumericalFlux):
    """The spec's rule for the ``fluxes`` of each axis. Its limits are the range of ``u``."""

    spec: Spec
    fluxes: list[Formula]
    boundaries: Sequence[Boundary]

    step_work = 100, 0.03
    table_forms = ("rom", "compact")
    usual_lanes = 2

    def rule(self, chosen: Discretisation) -> Rule:
        law, asked = self.spec.law, self.spec.quantisation
        scheme = law.rule, law.order, law.limiter, law.viscosity, self.spec.hardware.tables
        scales = chosen.lattice, *chosen.limits, *chosen.speeds, chosen.dt, *chosen.spacings
        key = *self.fluxes, *_numerical_fluxes(self.spec), *scheme, asked.rounding, *scales
        return _RULES.get(key) or _RULES.setdefault(key, rule_of(self.maps(chosen)))

    def float_scheme(self, chosen: Discretisation, name: str | None = None) -> FloatScheme:
        if name not in (None, *SCHEMES):
            raise InputError("scheme", f"{name!r} is unknown", f"Use one of {', '.join(SCHEMES)}")
        law, bounds, axes = self.spec.law, finite_ends(self.fluxes, chosen.limits), []
        is_long = chosen.steps * (1000 + math.prod(chosen.spec.grid.counts)) > _WORTH_COMPILING
        along = self.fluxes, chosen.speeds, self.boundaries, chosen.spacings
        for flux, alpha, boundary, dx, own in zip_longest(*along, _numerical_fluxes(self.spec)):
            limiter = law.limiter if law.order == 2 and name != "weno5" else None
            scheme = name or own or law.rule, chosen.dt / dx, law.viscosity / dx, limiter
            axis = _float_axis(flux, bounds, alpha, *scheme, compiles=is_long or bool(limiter))
            axes.append(replace(axis, boundary=boundary))
        return FloatScheme(axes, runge_kutta=name == "weno5", split=law.order == 2, dt=chosen.dt)

    def tables(self, rule: Rule) -> dict[str, Ints]:
        assert rule.maps is not None
        each = [_tables_of(axis) for axis in rule.maps.axes]
        if isinstance(rule.maps, LimitedMaps):
            for tables, sweep in zip(each, rule.maps.sweeps, strict=True):
                tables["psi"] = sweep.psi.look_up(np.arange(rule.maps.lattice.size))
        stacked = {name: np.array([tables[name] for tables in each]) for name in each[0]}
        kept = {name: table if len(each) > 1 else table[0] for name, table in stacked.items()}
        return {"q": rule.maps.lattice.levels(), **kept}

    def maps(self, chosen: Discretisation) -> TransferMaps | LimitedMaps:
        spec, lattice, bounds = self.spec, chosen.lattice, finite_ends(self.fluxes, chosen.limits)
        samples = [Column.of(sample_flux(flux, lattice, bounds)) for flux in self.fluxes]
        along = zip_longest(samples, chosen.speeds, chosen.spacings, _numerical_fluxes(spec))
        axes = [
            SampledAxis(lattice, flux, alpha, chosen.dt / dx, spec.law.viscosity / dx, own)
            for flux, alpha, dx, own in along
        ]
        choice = TableChoice(spec.law.rule, spec.quantisation.rounding, spec.hardware.tables)
        if spec.law.order == 1:
            return tabulated(axes, choice)
        shapes = (FluxShape.of(confined(flux, bounds), bounds, choice.rule) for flux in self.fluxes)
        sweeps = (LimitedAxis.tabulated(*each, choice) for each in zip(axes, shapes, strict=True))
        return LimitedMaps(tuple(sweeps), spec.law.limiter)


@functools.lru_cache(4)
def _float_axis(
    flux: Formula,
    bounds: Interval,
    alpha: float,
    scheme: str | Formula,
    dt_per_dx: float,
    viscosity_per_dx: float,
    limiter: str | None,
    *,
    compiles: bool,
) -> FloatAxis:
    """A pilot's coarser grids, and the runs of a sweep, often share one."""
    fluxes = NumericalFluxes(confined(flux, bounds), bounds, alpha)
    axis = fluxes.axis(scheme, PERIODIC, dt_per_dx, viscosity_per_dx)
    if limiter:
        axis = limited(axis, fluxes, str(scheme), viscosity_per_dx, limiter)
    return replace(axis, flux=pointwise_scalar(axis.flux)) if compiles else axis


def with_scheme_for(spec: Spec, fluxes: Sequence[Formula], span: Interval) -> Spec:
    """Return a spec with the defaults for a flux that is not convex in its data's ``span``, if so.

    Engquist and Osher's rule would spread a shock over a cell for each extremum that it spans.
    """
    if spec.law.order == 1 or spec.law.edition == 1:
        return spec
    bounds = finite_ends(fluxes, span)
    shapes = [FluxShape.of(confined(flux, bounds), bounds, "godunov") for flux in fluxes]
    if not any(shape.inflections for shape in shapes):
        return spec
    extrema = max(len(shape.may_go_right.changes) for shape in shapes)
    rule = "godunov" if 0 < extrema <= _MOST_EXTREMA else spec.law.rule
    return spec._with_law_defaults(rule=rule, limiter="generalised-minmod")


def _tables_of(rule: AxisMaps) -> dict[str, Ints]:
    if isinstance(rule, SplitMaps):
        return {"phi_plus": rule.phi_plus, "phi_minus": rule.phi_minus}
    diffusion = rule.diffusion if isinstance(rule, GodunovMaps) else None
    return {"phi": rule.table, **(_tables_of(diffusion) if diffusion else {})}  # type: ignore[attr-defined]


def each_axis(spec: Spec, written: Any) -> tuple[Any, ...]:
    """Return a key's value for every axis; a single value stands for all of them."""
    return written if isinstance(written, tuple) else (written,) * len(spec.grid.counts)


def _numerical_fluxes(spec: Spec) -> list[Formula]:
    """Return the user's own two-point flux for each axis, or nothing if a rule is named."""
    written = spec.law.numerical_flux
    sources = () if written is None else each_axis(spec, written)
    return [spec._formula(source, ("uL", "uR"), "law.numerical_flux") for source in sources]
