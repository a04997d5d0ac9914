"""A system's numerical flux.

The formulas are written once, with NumPy's functions. On arrays they are the float baseline, and
on fixed-point numbers they record the rule that the three evaluators run.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.baselines.stepping import FloatAxis, FloatScheme
from ...golden.boundary import AXES
from ...golden.compiled.floats import Pointwise
from ...golden.errors import InputError
from ...golden.rule import Rule
from ...golden.system_rule import Formulas, system_rule
from ...golden.terms.calculation import Calculation, Spans
from ...golden.terms.guarded import Guards
from ...golden.terms.term import Term
from ..law import Discretisation, NumericalFlux
from .row_data import SystemData

_Cell = TypeVar("_Cell")
Number = Any
"""An array of floats, or a fixed-point number."""


class Step(NamedTuple):
    """The size of a step in time, and of a cell along one axis."""

    dt: float
    dx: float

    @property
    def ratio(self) -> float:
        return self.dt / self.dx


class SystemFlux(NumericalFlux):
    """A subclass gives ``flux`` and ``wave_speed``, and all else has a default.

    One whose fixed-point form needs care of its own gives ``formulas``, ``odd_fields``,
    ``float_flux`` and ``float_speeds`` instead.
    """

    radius = 1
    """A face reads this many cells on each side."""
    reflected: Sequence[Sequence[str]] = ((), (), ())
    """For each axis, the rows that change sign behind a wall."""

    step_work = 900.0, 0.9

    def __init__(self, data: SystemData) -> None:
        self.spec, self.data, self.equations = data.spec, data, data.equations
        self.keys, self.rows = data.equations.keys, data.equations.rows

    def guarded_terms(self) -> list[Term]:
        """Return the terms that the rule works out, whose parts a survey gives their widths."""
        return list(self.equations.sources.rates.values())

    def cell(self, *rows: Number) -> Mapping[str, Number]:
        """Return a cell's fields, which its faces read, from its variables and coefficients."""
        return dict(zip(self.rows.names, rows, strict=False))

    def flux(self, axis: int, *window: Any) -> Sequence[Number | tuple[Number, Number]]:
        """Return the numerical flux of each component, from the cells around a face.

        Each cell has its fields as attributes. If the two sides of a face differ, a component's
        flux is the pair of what leaves the lower cell and what enters the upper one.
        """
        raise NotImplementedError

    def wave_speed(self, axis: int, cell: Any) -> Number:
        """Return the size of a cell's fastest wave along an axis."""
        raise NotImplementedError

    def formulas(self, chosen: Discretisation) -> Formulas:
        """Return the formulas for fixed point, with the units that they work in."""
        ratios = [chosen.pass_dt / dx for dx in chosen.spacings]
        return Formulas(self.cell, self.flux, self.quanta(chosen), ratios, self.wave_speed)

    def fields_read(self, axis: int) -> Mapping[str, str] | None:
        """Return the fields that an axis reads, with what messages call them, if not all."""
        return None

    def odd_fields(self, axis: int, chosen: Discretisation) -> list[str] | None:
        """Return the fields that change sign behind a wall, by trying a mirror on random cells.

        A ghost cell gets its fields from the cell inside, so each must be even or odd.
        """
        if (signs := self.mirror(axis)) is None or not self.data.boundaries[axis].has_wall:
            return None if signs is None else []
        random, odd, parts = np.random.default_rng(0), [], chosen.lattice.parts
        rows = np.array([p.reconstruct(random.uniform(p.q_min, p.q_max, 256)) for p in parts])
        with np.errstate(all="ignore"):
            fields, images = (
                self.cell(*self.equations.steady(u)) for u in (rows, (rows.T * signs).T)
            )
        for name, label in (self.fields_read(axis) or {name: name for name in fields}).items():
            if not np.allclose(images[name], fields[name], atol=0, equal_nan=True):
                if not np.allclose(images[name], -fields[name], atol=0, equal_nan=True):
                    problem = f"{label} is neither even nor odd in a mirror, so it has no wall"
                    raise InputError("grid.boundary", problem, "Use another kind of side")
                odd.append(name)
        return odd

    def mirror(self, axis: int) -> list[int] | None:
        """Return the sign of each row behind a wall, or None if a wall is a closed face."""
        return [-1 if row in self.reflected[axis] else 1 for row in self.rows.names]

    def float_flux(self, name: str | None, axis: int, step: Step, *window: Floats) -> Any:
        """Return a rule's flux of each variable between states, or the pair for the two sides.

        With no ``name`` it is the most robust rule's, at first order.
        """
        found = self.flux(
            axis, *(SimpleNamespace(**self.cell(*self.equations.steady(u))) for u in window)
        )
        return tuple(by_side(found, window[0]))

    def float_speeds(self, cells: Floats) -> list[float]:
        """Return the fastest wave of some cells along each axis."""
        cell = SimpleNamespace(**self.cell(*self.equations.steady(cells)))
        return [
            float(np.max(self.wave_speed(axis, cell))) for axis in range(len(self.data.boundaries))
        ]

    def quiet_states(self, chosen: Discretisation) -> Iterable[Ints]:
        """See ``Rule.quiet_states``."""
        return ()

    def middle(self, window: Sequence[_Cell]) -> Sequence[_Cell]:
        """Return the two cells that meet at a window's face."""
        return window[len(window) // 2 - 1 : len(window) // 2 + 1]

    def quanta(self, chosen: Discretisation) -> list[float]:
        """Return a quantum of each variable and coefficient."""
        return list(self.equations.steady(chosen.lattice.delta.tolist()))

    @property
    def checks(self) -> list[str]:
        guards = ["the width of each part of a formula"] * bool(self.guarded_terms())
        rows = (each.name for each in self.equations.positive.values())
        return [*self.equations.positive_terms.values(), *rows, "range", "wave speed", *guards]

    def guards(self, chosen: Discretisation) -> Guards:
        """Return the widths of the formulas' parts, from the data and from what a survey saw."""
        seen, calculation = chosen.limits, Calculation(self.guarded_terms())
        # A row that stays near 0 in float still has rounding noise, and a core must allow it some.
        some = np.array([part.bounds[1] / 16 for part in chosen.lattice.parts])
        stirred = np.where(seen.largest < some, some, seen.cells.T).T
        cells = self.equations.by_name(np.hstack([seen.cells, stirred]))
        spans = calculation.spans(cells, self._spans_in_the_data)
        return Guards(spans, seen.room, self.equations.scope.describe)

    @cached_property
    def _spans_in_the_data(self) -> Spans:
        return Calculation(self.guarded_terms()).spans(self.equations.by_name(self.data.cells))

    def rule(self, chosen: Discretisation) -> Rule:
        """Record the formulas in fixed point, or refuse scales that 64 bits cannot hold."""
        guarded = (
            partial(self.guards(chosen), self.equations.sources.calculation)
            if self.rows.remainders
            else dict
        )
        try:
            rule = system_rule(
                chosen.lattice,
                self.rows,
                self.formulas(chosen),
                self.equations.sources.worked_out(guarded, chosen.pass_dt),
                radius=self.radius,
                passes=self.spec._passes,
                odd_fields=[
                    self.odd_fields(axis, chosen) for axis in range(len(self.data.boundaries))
                ],
                positive=self.equations.positive,
                positivity_fix=self.equations.positivity_fix,
            )
        except OverflowError:
            problem = "the components' scales are too far apart for 64-bit arithmetic"
            fix = "Remove delta and range, or use fewer bits"
            raise InputError("quantisation", problem, fix) from None
        inputs, quiet = tuple(self.equations.forcing.of_time), partial(self.quiet_states, chosen)
        return replace(rule, inputs=inputs, quiet_states=quiet)

    def float_scheme(self, chosen: Discretisation, name: str | None = None) -> FloatScheme:
        if name not in (None, *self.keys.rules):
            fix = f"Use {' or '.join(self.keys.rules)}"
            raise InputError("scheme", f"{name!r} is not for {self.keys.noun}", fix)
        scheme = self.in_float(name or self.spec.law.rule, chosen.pass_dt, chosen.spacings)
        return replace(scheme, forced=self.data.forced, dt=chosen.dt, passes=self.spec._passes)

    def tables(self, rule: Rule) -> dict[str, Ints]:
        faces = zip(AXES, rule.faces, strict=False)
        graphs = {"cell": rule.cell} | {axis: face.graph for axis, face in faces}
        return {
            f"{place}_{number}": node.settings[0].array().copy()
            for place, graph in graphs.items()
            for number, node in enumerate(graph.look_ups)
        }

    def _float_source(self, dt: float, u: Floats, time: float) -> Floats:
        """Return a state after the sources alone have acted on it for some ``time``."""
        state = self.equations.by_name(u)
        changes = self.equations.sources.worked_out(self.equations.sources.calculation, dt).change(
            state, time
        )
        return np.stack([row + changes.get(name, 0) for name, row in state.items()])

    def in_float(self, name: str | None, dt: float, sizes: Sequence[float]) -> FloatScheme:
        """Return a rule's float scheme for cells of these sizes. With no name, the most robust."""

        def flux(axis: int, step: Step, *window: Floats) -> Any:
            found = self.float_flux(name, axis, step, *window)
            if len(self.rows.names) == len(self.keys.rows):
                return found
            still = np.zeros_like(window[0][len(self.keys.rows) :])
            sided = isinstance(found, tuple)
            return tuple(np.concatenate([each, still]) for each in (found if sided else [found]))

        def axis(number: int, step: Step) -> FloatAxis:
            between, ends = Pointwise(partial(flux, number, step)), self.data.boundaries[number]
            return FloatAxis(between, ends, step.ratio, self.radius, self.mirror(number))

        positive_terms = Calculation(self.equations.positive_terms)

        def positives(u: Floats) -> Mapping[str, Floats]:
            names = (each.name for each in self.equations.positive.values())
            found = dict(zip(names, self.equations.positive_parts(u), strict=True))
            values = positive_terms(self.equations.by_name(u))
            return found | {
                name: values[x] + 0 * u[0] for x, name in self.equations.positive_terms.items()
            }

        return FloatScheme(
            [axis(number, Step(dt, dx)) for number, dx in enumerate(sizes)],
            Pointwise(partial(self._float_source, dt)) if self.equations.sources.rates else None,
            positives=positives,
            positivity_fix=self.equations.float_positivity_fix,
            split=self.radius > 1,
            dt=dt,
        )


def by_side(fluxes: Sequence[Any], like: Floats) -> Floats:
    """Return what leaves and what enters, by row, from fluxes of which some are such pairs."""
    found = np.zeros_like(like, shape=(2, len(fluxes), *like.shape[1:]))
    for row, each in enumerate(fluxes):
        found[0, row], found[1, row] = each if isinstance(each, tuple) else (each, each)
    return found
