"""A system that a user types as formulas, and a scalar law with coefficients or a source.

Its numerical flux is that of Harten, Lax and van Leer (1983), or Rusanov's (1961), both of which
are in ``golden/hll.py``. Where second order would make a quantity of ``law.positive`` negative, a
face falls back to first order, by the test of Hu, Adams and Shu (2013).
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Interval
from ..golden.boundary import AXES
from ..golden.errors import listed
from ..golden.fixed.numbers import Fixed
from ..golden.hll import Cell, Waves
from ..golden.limiters import LIMITERS
from ..golden.survey import Survey
from ..golden.system_rule import Formulas
from ..golden.terms.calculation import Calculation
from ..golden.terms.guarded import Guards
from ..golden.terms.term import Term, variable
from ..golden.waves import AxisLaw
from ..spec.schema import Spec
from ..spec.typed_keys import each_axis, reflected_by_axis, speeds_by_axis
from .law import Discretisation, Quantity
from .surveyed import HEADROOM, Step
from .system import System
from .typed_checks import check_speeds, check_walls, distinct, thinned

# A law of this many terms takes about as long a step as the built-in gas does.
_TERMS_OF_A_GAS = 50
_COMPARED_CELLS = 200


class TypedSystem(System):
    """A law whose fluxes a user types. Its rows are ``law.variables``, or else ``u`` alone."""

    def __init__(
        self, spec: Spec, *, for_hardware: bool = False, start: Floats | None = None
    ) -> None:
        self.radius, self.reflected = spec.law.order, reflected_by_axis(spec)
        super().__init__(spec, for_hardware=for_hardware, start=start)
        self._visited = self.initial_cells
        check_walls(self, self._typed)
        size = max(len(self._calculations["fields"].order) / _TERMS_OF_A_GAS, 1)
        self.step_work = size * self.step_work[0], size * self.step_work[1]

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
        self._typed = [AxisLaw.of(by_variable, *each) for each in enumerate(speeds)]
        self._positive = {scope.terms[name]: name for name in law.positive or ()}
        for axis in self._typed:
            for flux, entries in zip(axis.fluxes, axis.jacobian, strict=True):
                for entry in entries:
                    scope.placed(entry, f"the derivative of {scope.place_of(flux)}")
        return [*self._positive, *(x for axis in self._typed for x in (*axis.fluxes, *axis.speeds))]

    @property
    def description(self) -> str:
        if self.keys.is_scalar:
            return "a scalar law in fixed point"
        return f"a system in {listed(self.keys.rows)}, typed as formulas"

    @property
    def limiter(self) -> str:
        """The spec's limiter, which defaults to minmod if a flux is not convex.

        Only minmod leads such a flux to the entropy solution.
        """
        is_own = "limiter" in self.spec.law.model_fields_set
        is_convex = all(axis.is_convex for axis in self._axes)
        return self.spec.law.limiter if is_own or is_convex else "minmod"

    @property
    def positive_terms(self) -> Mapping[Term, str]:
        return {term: name for term, name in self._positive.items() if term.operands}

    def watched(self) -> list[Term]:
        return [*super().watched(), *self._fields]

    def first_limits(self) -> Survey:
        """Survey the problem, and check the typed speeds on its data and on what it visits."""
        check_speeds(self, self._typed, self.initial_cells, "the initial data")
        seen = super().first_limits()
        # The run may reach states where the flux has faster waves, or is not convex.
        known, self._visited = self._axes, np.hstack([self.initial_cells, seen.cells])
        for name in ("_axes", "_waves", "_fields", "_calculations"):
            vars(self).pop(name, None)
        if len(self.keys.rows) == 1 and not all(axis.is_convex for axis in (*known, *self._axes)):
            seen = super().first_limits()
        check_speeds(self, self._typed, seen.cells, "the pilot's run")
        return seen

    def unpacked(self, arrays: Mapping[str, Any]) -> Survey:
        # The limiter, and a single row's wave speeds, follow from what the first survey visits.
        self.first_limits()
        return super().unpacked(arrays)

    def ranges(self, seen: Survey) -> list[Interval]:
        """Return each row's range. A row that stays near 0 gets room for its flux's rounding."""
        spans = Calculation(self._fields).spans(self.by_name(seen.cells))
        largest, speeds = seen.largest.copy(), self.float_speeds(seen.cells)
        for axis, speed in zip(self._axes, speeds, strict=True):
            for q, flux in zip(axis.variables, axis.fluxes, strict=True):
                size, k = max(map(abs, spans.get(flux, (0,)))), self.keys.rows.index(q.setting)
                largest[k] = max(largest[k], size / speed / 8 if speed else 0)
        for k in np.flatnonzero(largest[: len(self.keys.rows)] == 0).tolist():
            largest[k] = self._harmless_size(seen.cells, k) / HEADROOM
        return super().ranges(replace(seen, largest=largest))

    def float_speeds(self, cells: Floats) -> list[float]:
        waves = self._waves[self.spec.law.rule]
        values = self._calculations["speeds"](self.by_name(cells))
        return [float(np.max(each.speed(values))) for each in waves]

    def float_flux(self, name: str | None, axis: int, step: Step, *window: Floats) -> Any:
        rule, window = name or self.spec.law.rule, window if name else tuple(self.middle(window))
        # The window's cells overlap, so one calculation of the whole line serves them all.
        line = np.concatenate([window[0], *(u[..., -1:] for u in window[1:])], axis=-1)
        values = self._calculation(rule, axis, len(window) // 2)(self.by_name(line))
        faces = window[0].shape[-1]
        cells = [
            {x: v[..., k : k + faces] if np.ndim(v) else v for x, v in values.items()}
            for k in range(len(window))
        ]
        found = self._fluxes(rule, axis, step, cells, self._is_positive)
        return np.array([np.broadcast_to(flux, window[0].shape[1:]) for flux in found])

    def cell(self, *rows: Any) -> Mapping[str, Any]:
        values = self._calculations["fields"](dict(zip(self.rows.names, rows, strict=False)))
        return {name: values[term] for term, name in self._fields.items()}

    def formulas(self, chosen: Discretisation) -> Formulas:
        guards, rule, fields = self.guards(chosen), self.spec.law.rule, self._fields
        steps = [Step(chosen.dt, dx) for dx in chosen.spacings]

        def cell(*rows: Fixed) -> dict[str, Fixed]:
            named = dict(zip(self.rows.names, rows, strict=False))
            values = guards(self._calculations["fields"], named, self.positive_faults)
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

    def quantities(self, u: Floats, quanta: Any) -> dict[str, Quantity]:
        """Return the variables, and each flux that a coefficient weights.

        A strain that is small in a stiff material is a large stress there.
        """
        found = super().quantities(u, quanta)
        fluxes = {
            f"the flux of {q.setting}" + f" along {name}" * (len(self._axes) > 1): flux
            for name, axis in zip(AXES, self._axes, strict=False)
            for q, flux in zip(axis.variables, axis.fluxes, strict=True)
            if len(self.keys.rows) > 1 and self._coefficients_in(flux)
        }
        calculation, nudged = Calculation(fluxes.values()), u.copy()
        nudged[: len(self.keys.rows)].T[...] += quanta
        values, others = (calculation(self.by_name(each)) for each in (u, nudged))
        return found | {
            name: Quantity(values[x], np.abs(values[x]).max(), np.abs(others[x] - values[x]).max())
            for name, x in fluxes.items()
        }

    def fields_read(self, axis: int) -> Mapping[str, str]:
        read = self._read(self.spec.law.rule, axis, self.radius)
        return {self._fields[term]: self.scope.text(term) for term in read}

    def mirror(self, axis: int) -> list[int] | None:
        return None if len(self.keys.rows) == 1 else super().mirror(axis)

    @cached_property
    def _axes(self) -> list[AxisLaw]:
        if len(self.keys.rows) == 1:
            return [axis.bounded_over(self.by_name(self._visited)) for axis in self._typed]
        cells = self.by_name(distinct(self._visited, _COMPARED_CELLS))
        return [
            replace(axis, is_convex=not (axis.variables and axis.has_inflection(cells)))
            for axis in self._typed
        ]

    @cached_property
    def _waves(self) -> dict[str, list[Waves]]:
        coefficients = self.rows.coefficients
        return {rule: [x.waves(rule, coefficients) for x in self._axes] for rule in self.keys.rules}

    def _read(self, rule: str, axis: int, order: int) -> list[Term]:
        """Return all that the faces of an axis read of a cell."""
        names = set(self.keys.rows if self.spec.law.viscosity else ())
        names = names.union(*(term.variables for term in self._positive if order > 1))
        return [*self._waves[rule][axis].read(order), *map(variable, sorted(names))]

    @cached_property
    def _fields(self) -> dict[Term, str]:
        """Each field's name. None is the user's, so none can clash with a word of Verilog's."""
        axes, rule = range(len(self._axes)), self.spec.law.rule
        read = (term for axis in axes for term in self._read(rule, axis, self.radius))
        return {x: f"term{n}" for n, x in enumerate(dict.fromkeys([*self.positive_terms, *read]))}

    @cached_property
    def _calculations(self) -> dict[Any, Calculation]:
        waves = self._waves[self.spec.law.rule]
        speeds = (x for each in waves for x in (each.spread, each.centre) if x is not None)
        roots = {"fields": self._fields, "speeds": speeds, "positive": self._positive}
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

    def _harmless_size(self, cells: Floats, row: int) -> float:
        """Return a size for a row that is 0 throughout: up to 1, and too small to change much."""
        calculation, tried = Calculation(self._fields), thinned(cells, 64).copy()
        usual = calculation.spans(self.by_name(tried))
        for size in 16.0 ** -np.arange(16):
            tried[row] = size
            spans = calculation.spans(self.by_name(tried))
            sizes = (
                [max(map(abs, each[x])) for each in (usual, spans)] for x in usual if x in spans
            )
            if all(now <= 2 * before for before, now in sizes if before):
                break
        return float(size)
