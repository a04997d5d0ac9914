"""The equations that a user types, and HLL's or Rusanov's flux for them."""

import functools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ...golden.boundary import Boundary
from ...golden.errors import listed
from ...golden.fixed.numbers import Fixed
from ...golden.hll import Cell, Waves
from ...golden.limiters import LIMITERS
from ...golden.system_rule import Formulas
from ...golden.terms.calculation import Calculation
from ...golden.terms.guarded import Guards
from ...golden.terms.term import Term, variable
from ...golden.waves import AxisLaw
from ...spec.schema import Spec
from ...spec.typed_keys import each_axis, reflected_by_axis, speeds_by_axis
from ..law import Discretisation
from ..system.equations import SystemEquations
from ..system.fixed_point import Step, SystemFlux, by_side
from ..system.row_data import SystemData
from .checks import distinct

# A law of this many terms takes about as long a step as the built-in gas does.
_TERMS_OF_A_GAS = 50
_COMPARED_CELLS = 200


class TypedEquations(SystemEquations):
    """``axes`` has the fluxes and the typed speeds along each axis."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.description = f"a system in {listed(self.keys.rows)}, typed as formulas"
        if self.keys.is_scalar:
            self.description = "a scalar law in fixed point"

    def read_terms(self) -> list[Term]:
        spec, scope, law = self.spec, self.scope, self.spec.law
        axes, fluxes, table = len(spec.grid.counts), [], law.flux or "0"
        for row in self.keys.rows:
            field = "law.flux" if self.keys.is_scalar else f"law.flux.{row}"
            written = table[row] if isinstance(table, dict) else table
            fluxes.append([scope.read(each, field) for each in each_axis(written, axes, field)])
        pairs = [()] * axes if self.keys.is_scalar else speeds_by_axis(spec)
        speeds = [tuple(scope.read(each, "law.speeds") for each in pair) for pair in pairs]
        by_variable = dict(zip(map(variable, self.keys.rows), fluxes, strict=True))
        self.axes = [AxisLaw.of(by_variable, *each) for each in enumerate(speeds)]
        self.positives = {scope.forcing.hoisted(scope.terms[x]): x for x in law.positive or ()}
        for axis in self.axes:
            for flux, entries in zip(axis.fluxes, axis.jacobian, strict=True):
                for entry in entries:
                    scope.placed(entry, f"the derivative of {scope.place_of(flux)}")
        return [*self.positives, *(x for axis in self.axes for x in (*axis.fluxes, *axis.speeds))]

    @property
    def positive_terms(self) -> Mapping[Term, str]:
        return {term: name for term, name in self.positives.items() if term.operands}


class HllFlux(SystemFlux):
    """The flux of some ``axes``, which holds in the states ``visited``."""

    equations: TypedEquations

    def __init__(self, data: SystemData, axes: Sequence[AxisLaw], visited: Floats) -> None:
        super().__init__(data)
        self.radius, self.reflected = self.spec.law.order, reflected_by_axis(self.spec)
        self.axes, self.visited, self._positive = axes, visited, self.equations.positives
        if len(self.keys.rows) == 1:
            self.axes = [axis.bounded_over(self.equations.by_name(visited)) for axis in axes]
        size = max(len(self._calculations["fields"].order) / _TERMS_OF_A_GAS, 1)
        self.step_work = size * self.step_work[0], size * self.step_work[1]

    @cached_property
    def limiter(self) -> str:
        """The spec's limiter, which defaults to minmod if a flux is not convex.

        Only minmod leads such a flux to the entropy solution.
        """
        if "limiter" in self.spec.law.model_fields_set:
            return self.spec.law.limiter
        is_convex = all(axis.is_convex for axis in self.axes)
        if len(self.keys.rows) > 1:
            cells = self.equations.by_name(distinct(self.visited, _COMPARED_CELLS))
            is_convex = not any(axis.variables and axis.has_inflection(cells) for axis in self.axes)
        return self.spec.law.limiter if is_convex else "minmod"

    def guarded_terms(self) -> list[Term]:
        return [*super().guarded_terms(), *self.fields]

    def float_speeds(self, cells: Floats) -> list[float]:
        waves = self._waves[self.spec.law.rule]
        values = self._calculations["speeds"](self.equations.by_name(cells))
        return [float(np.max(each.speed(values))) for each in waves]

    def float_flux(self, name: str | None, axis: int, step: Step, *window: Floats) -> Any:
        rule, window = name or self.spec.law.rule, window if name else tuple(self.middle(window))
        # The window's cells overlap, so one calculation of the whole line serves them all.
        line = np.concatenate([window[0], *(u[..., -1:] for u in window[1:])], axis=-1)
        values = self._calculation(rule, axis, len(window) // 2)(self.equations.by_name(line))
        faces = window[0].shape[-1]
        cells = [
            {x: v[..., k : k + faces] if np.ndim(v) else v for x, v in values.items()}
            for k in range(len(window))
        ]
        found = self._fluxes(rule, axis, step, cells, self._is_positive)
        return by_side(found, window[0])[0]

    def cell(self, *rows: Any) -> Mapping[str, Any]:
        values = self._calculations["fields"](dict(zip(self.rows.names, rows, strict=False)))
        return {name: values[term] for term, name in self.fields.items()}

    def formulas(self, chosen: Discretisation) -> Formulas:
        guards, rule, fields = self.guards(chosen), self.spec.law.rule, self.fields
        steps = [Step(chosen.pass_dt, dx) for dx in chosen.spacings]
        fix, named = self.equations.positivity_fix, self.equations.positive_terms.items()
        positive = {term: (f"its {name} is not positive", fix) for term, name in named}

        def cell(*rows: Fixed) -> dict[str, Fixed]:
            named = dict(zip(self.rows.names, rows, strict=False))
            values = guards(self._calculations["fields"], named, positive)
            return {name: values[term].shortened(3) for term, name in fields.items()}

        def by_term(cell: SimpleNamespace) -> Cell:
            return {x: x.setting if x.is_constant else getattr(cell, n) for x, n in fields.items()}

        def flux(axis: int, *window: SimpleNamespace) -> list[Any]:
            cells = list(map(by_term, window))
            return self._fluxes(rule, axis, steps[axis], cells, partial(self._is_sound, guards))

        def wave_speed(axis: int, cell: SimpleNamespace) -> Any:
            return self._waves[rule][axis].speed(by_term(cell))

        ratios = [step.ratio for step in steps]
        return Formulas(cell, flux, self.quanta(chosen), ratios, wave_speed)

    def fields_read(self, axis: int) -> Mapping[str, str]:
        read = self._read(self.spec.law.rule, axis, self.radius)
        return {self.fields[term]: self.equations.scope.text(term) for term in read}

    def mirror(self, axis: int) -> list[int] | None:
        return None if len(self.keys.rows) == 1 else super().mirror(axis)

    @cached_property
    def _waves(self) -> dict[str, list[Waves]]:
        # An input is the same in both cells of a face, so it is no material.
        coefficients = [
            x for x in self.rows.coefficients if x not in self.equations.forcing.of_time
        ]
        edition = self.spec.law.edition

        def waves(rule: str, axis: AxisLaw, ends: Boundary) -> Waves:
            leave = edition > 2 and any(side.kind == "outflow" for side in ends.sides)
            return axis.waves(rule, coefficients, sharp=edition > 1, leave=leave)

        along = self.axes, self.data.boundaries
        return {rule: [*map(partial(waves, rule), *along)] for rule in self.keys.rules}

    def _read(self, rule: str, axis: int, order: int) -> list[Term]:
        """Return all that the faces of an axis read of a cell."""
        names = set(self.keys.rows if self.spec.law.viscosity else ())
        names = names.union(*(term.variables for term in self._positive if order > 1))
        return [*self._waves[rule][axis].read(order), *map(variable, sorted(names))]

    @cached_property
    def fields(self) -> dict[Term, str]:
        """Each field's name. None is the user's, so none can clash with a word of Verilog's."""
        axes, rule = range(len(self.axes)), self.spec.law.rule
        read = (term for axis in axes for term in self._read(rule, axis, self.radius))
        return {
            x: f"term{n}"
            for n, x in enumerate(dict.fromkeys([*self.equations.positive_terms, *read]))
        }

    @cached_property
    def _calculations(self) -> dict[Any, Calculation]:
        waves = self._waves[self.spec.law.rule]
        speeds = (x for each in waves for x in (each.spread, each.centre) if x is not None)
        roots = {"fields": self.fields, "speeds": speeds, "positive": self._positive}
        return {name: Calculation(terms) for name, terms in roots.items()}

    def _calculation(self, *face: Any) -> Calculation:
        if face not in self._calculations:
            self._calculations[face] = Calculation(self._read(*face))
        return self._calculations[face]

    def _fluxes(
        self,
        rule: str,
        axis: int,
        step: Step,
        window: Sequence[Cell],
        is_positive: Callable[[Mapping[str, Any]], Any],
    ) -> list[Any]:
        """Return the numerical flux of each variable, in float or in fixed point."""
        waves, (left, right) = self._waves[rule][axis], self.middle(window)
        limiter = LIMITERS[self.limiter] if len(window) > 2 else None
        first_order, found = waves.fluxes_at(window, step.ratio, limiter)

        def trial(cell: Cell, outwards: int) -> dict[str, Any]:
            """Return what this face alone would make of a cell in twice the step."""
            state = {x.setting: value for x, value in cell.items() if x.operation == "variable"}
            for q, own, flux in zip(waves.variables, waves.fluxes, found, strict=True):
                gain = cell[own] - flux if outwards > 0 else flux - cell[own]
                state[q.setting] = cell[q] + gain * (2 * step.ratio)
            return state

        if limiter and self._positive and found:
            safe = np.minimum(is_positive(trial(left, +1)), is_positive(trial(right, -1)))
            found = [np.where(safe, *pair) for pair in zip(found, first_order, strict=True)]
        fluxes = dict.fromkeys(map(variable, self.keys.rows), 0.0)
        fluxes |= zip(waves.variables, found, strict=True)
        if viscosity := self.spec.law.viscosity:
            return [
                flux + (left[q] - right[q]) * (viscosity / step.dx) for q, flux in fluxes.items()
            ]
        return list(fluxes.values())

    def _is_positive(self, state: Mapping[str, Floats]) -> Any:
        values = self._calculations["positive"](state)
        return functools.reduce(np.minimum, (values[term] > 0 for term in self._positive))

    def _is_sound(self, guards: Guards, state: Mapping[str, Fixed]) -> Fixed:
        """Return whether a trial state is positive. One that would raise a fault is not."""
        arithmetic = next(iter(state.values())).arithmetic
        with arithmetic.faults_set_aside() as raised:
            values = guards(self._calculations["positive"], state)
        flags = [value > 0 for value in values.values()]
        flags += [1 - Fixed(arithmetic, fault.flag, 0) for fault in raised]
        return functools.reduce(Fixed.minimum, flags)
