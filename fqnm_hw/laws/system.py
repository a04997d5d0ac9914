"""What systems of laws share. A new one gives its keys and its formulas, and gets the rest.

The formulas are written once, with NumPy's functions. On arrays they are the float baseline, and
on fixed-point numbers they record the rule that the three evaluators run.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.baselines.stepping import FloatAxis, FloatScheme
from ..golden.boundary import AXES
from ..golden.coarsening import averaged, greatest_within
from ..golden.errors import InputError, listed
from ..golden.lattice import NARROW_BITS, Lattice, SystemLattice, widest_beside
from ..golden.rule import Rule
from ..golden.system_rule import Formulas, Rows, system_rule
from ..golden.terms.calculation import Calculation
from ..golden.terms.guarded import Guards
from ..golden.terms.term import Term
from ..inputs.initial import coefficient_fields, initial_primitives
from ..inputs.on_grid import place_of
from ..spec.boundaries import state_at_side
from ..spec.schema import Spec
from ..spec.systems import SYSTEMS, keys_of
from .law import Discretisation, Quantity
from .scope import Scope
from .sides import Layer, SideValues
from .sources import SourceTerms
from .surveyed import Step, SurveyedLaw

# The least of a coefficient that keeps its sign should still hold about this many bits.
_BITS_AT_THE_LEAST = 10
_FEWEST_REMAINDER_BITS = 6
# A coarse cell holds two materials if a coefficient's mean is this share of its span off centre.
_MIXED = 0.05

_Cell = TypeVar("_Cell")
Number = Any
"""An array of floats, or a fixed-point number."""


class System(SurveyedLaw):
    """A law with several rows, whose rule is in fixed point.

    ``class Mine(System, name="mine")`` is what ``law.system = "mine"`` then names. It sets ``keys``
    and gives ``flux`` and ``wave_speed``; all else has a default. One whose fixed-point form needs
    care of its own gives ``formulas``, ``odd_fields``, ``float_flux`` and ``float_speeds``.
    """

    named: ClassVar[dict[str, type["System"]]] = {}

    radius = 1
    """A face reads this many cells on each side."""
    reflected: Sequence[Sequence[str]] = ((), (), ())
    """For each axis, the rows that change sign behind a wall."""

    step_work = 900.0, 0.9
    reference_refinement: int | None = 8
    positivity_fix = "Use more bits, or a lower time.cfl"
    float_positivity_fix = "Take more steps"

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name:
            cls.named[name], SYSTEMS[name] = cls, cls.keys

    def __init__(
        self, spec: Spec, *, for_hardware: bool = False, start: Floats | None = None
    ) -> None:
        self.spec, self.keys = spec, keys_of(spec)  # type: ignore[assignment]
        self.scope = Scope(spec, self.keys.rows)
        self._terms, own = self.read_terms(), self.source(SimpleNamespace(**self.scope.terms))
        self.sources = SourceTerms(spec, self.scope, self.keys.rows, own)
        self._terms += self.sources.rates.values()
        read = frozenset().union(*(term.variables for term in self._terms))
        further = (name for name in spec.coefficients if name in read)
        coefficients = tuple(dict.fromkeys([*self.keys.coefficients, *further]))
        changing, steady = self.further_rows()
        for name in {*changing, *steady} & spec.coefficients.keys():
            problem = f"{self.keys.noun} has a row called {name}"
            raise InputError(f"coefficients.{name}", problem, f"Call it {name}_0, say")
        components, coefficients = (*self.keys.rows, *changing), (*coefficients, *steady)
        taken = (*components, *coefficients)
        self.rows = Rows(components, coefficients, self.sources.remainders(taken))
        super().__init__(spec, for_hardware=for_hardware, start=start)
        self._check_formulas()

    @property
    def totals(self) -> tuple[str, ...]:
        return super().totals if self.keys.is_scalar else self.keys.rows

    def further_rows(self) -> tuple[Sequence[str], Sequence[str]]:
        """Return the components and the coefficients that only the scheme sees."""
        return (), ()

    def further_fields(self) -> Mapping[str, Floats]:
        """Return the value in each cell of the coefficients that only the scheme sees."""
        return {}

    def read_terms(self) -> list[Term]:
        """Read the spec's own formulas, other than its sources, and return their terms."""
        return []

    @property
    def positive_terms(self) -> Mapping[Term, str]:
        """The shorthands that must stay above 0, with their names."""
        return {}

    def watched(self) -> list[Term]:
        """Return the terms that the rule works out, whose parts a survey gives their widths."""
        return list(self.sources.rates.values())

    def conserved(self, *primitives: Floats) -> Floats:
        """Return the variables, from the keys of ``[initial]``, with a vector's parts in turn."""
        return np.array(primitives)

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

    def source(self, state: Any) -> Mapping[str, Number]:
        """Return the rate at which each variable grows, beside ``law.source``.

        The ``state`` has the variables and the coefficients as attributes.
        """
        return {}

    def formulas(self, chosen: Discretisation) -> Formulas:
        """Return the formulas for fixed point, with the units that they work in."""
        ratios = [chosen.dt / dx for dx in chosen.spacings]
        return Formulas(self.cell, self.flux, self.quanta(chosen), ratios, self.wave_speed)

    def fields_read(self, axis: int) -> Mapping[str, str] | None:
        """Return the fields that an axis reads, with what messages call them, if not all."""
        return None

    def odd_fields(self, axis: int, chosen: Discretisation) -> list[str] | None:
        """Return the fields that change sign behind a wall, by trying a mirror on random cells.

        A ghost cell gets its fields from the cell inside, so each must be even or odd.
        """
        if (signs := self.mirror(axis)) is None or not self.boundaries[axis].has_wall:
            return None if signs is None else []
        random, odd, parts = np.random.default_rng(0), [], chosen.lattice.parts
        rows = np.array([p.reconstruct(random.uniform(p.q_min, p.q_max, 256)) for p in parts])
        with np.errstate(all="ignore"):
            fields, images = (self.cell(*self._steady(u)) for u in (rows, (rows.T * signs).T))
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
        found = self.flux(axis, *(SimpleNamespace(**self.cell(*self._steady(u))) for u in window))
        return tuple(by_side(found, window[0].shape[1:]))

    def float_speeds(self, cells: Floats) -> list[float]:
        cell = SimpleNamespace(**self.cell(*self._steady(cells)))
        return [float(np.max(self.wave_speed(axis, cell))) for axis in range(len(self.boundaries))]

    def quiet_states(self, lattice: SystemLattice) -> Iterable[Ints]:
        """See ``Rule.quiet_states``."""
        return ()

    @property
    def description(self) -> str:
        return f"the {self.spec.law.system} system"

    def by_name(self, state: Any) -> dict[str, Any]:
        return dict(zip(self.rows.names, state, strict=True))

    def middle(self, window: Sequence[_Cell]) -> Sequence[_Cell]:
        """Return the two cells that meet at a window's face."""
        return window[len(window) // 2 - 1 : len(window) // 2 + 1]

    def quanta(self, chosen: Discretisation) -> list[float]:
        """Return a quantum of each variable and coefficient."""
        return list(self._steady(chosen.lattice.delta.tolist()))

    def state_text(self, cell: Floats) -> str:
        """Return one cell's variables and coefficients as a message lists them."""
        values = zip(self.rows.names, self._steady(cell), strict=False)
        return listed(f"{name} = {value:.4g}" for name, value in values)

    @cached_property
    def initial_cells(self) -> Floats:
        """Every cell of the data, and of the sides whose values are given, by row."""
        return self._with_fixed_sides(self.u0)

    @property
    def positive_faults(self) -> dict[Term, tuple[str, str]]:
        """The problem and the fix to report for each shorthand that stops being positive."""
        named = self.positive_terms.items()
        return {x: (f"its {name} is not positive", self.positivity_fix) for x, name in named}

    @property
    def checks(self) -> list[str]:
        guards = ["the width of each part of a formula"] * bool(self.watched())
        return [*self.positive_terms.values(), *super().checks, *guards]

    def guards(self, chosen: Discretisation) -> Guards:
        """Return the widths of the formulas' parts, from the data and from what a survey saw."""
        seen, calculation = chosen.limits, Calculation(self.watched())
        # A row that stays near 0 in float still has rounding noise, and a core must allow it some.
        some = np.array([part.bounds[1] / 16 for part in chosen.lattice.parts])
        stirred = np.where(seen.largest < some, some, seen.cells.T).T
        cells = np.hstack([self.initial_cells, seen.cells, stirred])
        return Guards(calculation.spans(self.by_name(cells)), seen.room, self.scope.describe)

    def initial_state(self) -> Floats:
        """Return the real variables at t = 0, then the coefficients, then remainders of 0."""
        spec, advise = self.spec, self.advice.append
        coefficients = coefficient_fields(spec, advise)
        if self.start is None:
            variables = self.conserved(*initial_primitives(spec, self.keys, coefficients, advise))
        else:
            variables = self.start.reshape(-1, *spec.grid.counts[::-1])
        coefficients |= self.further_fields()
        steady = [coefficients[name] for name in self.rows.coefficients]
        remainders = [np.zeros(spec.grid.counts[::-1])] * len(self.rows.remainders)
        return np.array([*variables, *steady, *remainders])

    def coarser_state(self, u: Floats, counts: Sequence[int]) -> Floats:
        """Average a state onto a coarser grid, but take the middle cell where materials meet.

        The mean of two materials can be far stiffer than either.
        """
        mean = super().coarser_state(u, counts)
        along = zip(u.shape[1:], counts[::-1], strict=True)
        middle = u[:, *np.ix_(*((2 * np.arange(new) + 1) * old // (2 * new) for old, new in along))]
        rows = range(len(self.keys.rows), len(self._steady(u)))
        mixed = [np.abs(mean[k] - middle[k]) > _MIXED * np.ptp(u[k]) for k in rows]
        return self._with_its_sources(u, np.where(np.any(mixed, axis=0), middle, mean))

    @np.errstate(all="ignore")
    def _with_its_sources(self, u: Floats, coarse: Floats) -> Floats:
        """Give a coarse cell that has lost a source the coefficients of its most strongly fed cell.

        An inlet may be one cell, which the middle cell misses and a mean may switch off.
        """
        counts, calculation = coarse.shape[:0:-1], self.sources.calculation
        for rate in self.sources.rates.values():
            if not (rows := [*map(self.rows.names.index, self._coefficients_in(rate))]):
                continue
            fed, kept = (np.abs(calculation(self.by_name(x))[rate]) for x in (u, coarse))
            if (lost := kept < averaged(fed, counts) / 2).any():
                coarse = coarse.copy()
                strongest = u.reshape(len(u), -1)[rows][:, greatest_within(fed, counts)]
                coarse[rows] = np.where(lost, strongest, coarse[rows])
        return coarse

    def _coefficients_in(self, term: Term) -> list[str]:
        return [name for name in self.rows.coefficients if name in term.variables]

    def survey_sample(self, most: int) -> Floats:
        sample = super().survey_sample(most)
        is_fed_in_places = any(map(self._coefficients_in, self.sources.rates.values()))
        return self.coarser_state(self.u0, sample.shape[:0:-1]) if is_fed_in_places else sample

    def layer_at_side(self, written: Any, values: SideValues, edge: Floats) -> Layer:
        state = state_at_side(written, self.keys, len(values.shape))
        layers = {key: values.read(value) for key, value in state.items()}

        def layer(time: float) -> Floats:
            primitives = {key: each(time) for key, each in layers.items()}
            for key in self.keys.positive:
                if key in primitives and (least := primitives[key].min()) <= 0:
                    problem = f"{key} is {least:g} at t = {time:.6g}"
                    raise InputError(values.field, problem, "Keep it above 0")
            return np.array([*self.conserved(*primitives.values()), *edge[len(self.keys.rows) :]])

        return layer

    def further_parts(self, bits: int, steps: int) -> list[Lattice]:
        fields = self.by_name(self.u0)
        # What a source adds is rounded to the remainder's last bit, once or twice in a step.
        point = min(max((2 * steps).bit_length(), _FEWEST_REMAINDER_BITS), NARROW_BITS - 1)
        remainder = Lattice(1.0, -(2 ** (point - 1)), 2 ** (point - 1))
        names = self._steady(self.rows.names)[len(self.keys.rows) :]
        steady = [_coefficient_lattice(fields[name], bits) for name in names]
        return steady + [remainder] * len(self.rows.remainders)

    def rule(self, chosen: Discretisation) -> Rule:
        """Record the formulas in fixed point, or refuse scales that 64 bits cannot hold."""
        guarded = (
            partial(self.guards(chosen), self.sources.calculation) if self.rows.remainders else dict
        )
        try:
            rule = system_rule(
                chosen.lattice,
                self.rows,
                self.formulas(chosen),
                self.sources.worked_out(guarded, chosen.dt),
                radius=self.radius,
                odd_fields=[self.odd_fields(axis, chosen) for axis in range(len(self.boundaries))],
                positive=self.positive,
                positivity_fix=self.positivity_fix,
            )
        except OverflowError:
            problem = "the components' scales are too far apart for 64-bit arithmetic"
            fix = "Remove delta and range, or use fewer bits"
            raise InputError("quantisation", problem, fix) from None
        return replace(rule, quiet_states=partial(self.quiet_states, chosen.lattice))

    def float_scheme(self, chosen: Discretisation, name: str | None = None) -> FloatScheme:
        if name not in (None, *self.keys.rules):
            fix = f"Use {' or '.join(self.keys.rules)}"
            raise InputError("scheme", f"{name!r} is not for {self.keys.noun}", fix)
        return self._float_scheme(name or self.spec.law.rule, chosen.dt, chosen.spacings)

    def tables(self, rule: Rule) -> dict[str, Ints]:
        faces = zip(AXES, rule.faces, strict=False)
        graphs = {"cell": rule.cell} | {axis: face.graph for axis, face in faces}
        return {
            f"{place}_{number}": node.settings[0].array().copy()
            for place, graph in graphs.items()
            for number, node in enumerate(graph.look_ups)
        }

    def quantities(self, u: Floats, quanta: Any) -> dict[str, Quantity]:
        rows = zip(self.keys.rows, u, np.ravel(quanta), strict=False)
        return {name: Quantity(row, float(np.abs(row).max()), delta) for name, row, delta in rows}

    def curves(self, u: Floats) -> Mapping[str, Floats]:
        return dict(zip(self.keys.rows, [u] if self.keys.is_scalar else u, strict=True))

    def _steady(self, rows: Any) -> Any:
        """Return the variables and the coefficients, without the remainders."""
        return rows[: len(self.rows.components) + len(self.rows.coefficients)]

    def _check_formulas(self) -> None:
        """Refuse data on which a formula is not finite, or a shorthand is not positive."""
        cells, scope = self.by_name(self.initial_cells), self.scope

        def refusal(term: Term, failing: Any, problem: str, fix: str) -> InputError:
            cell = int(np.argmax(failing + np.zeros(self.initial_cells.shape[1])))
            state = self.state_text(self.initial_cells[:, cell])
            problem = f"{problem} at {place_of(cell, self.spec)}, where {state}"
            return InputError(scope.place_of(term), problem, fix)

        for term, values in Calculation(self._terms)(cells).items():
            if term in self.positive_terms and not np.all(values > 0):
                problem = f"{self.positive_terms[term]} is not positive"
                raise refusal(term, ~(values > 0), problem, "Change [initial], or law.positive")
            if not np.isfinite(values).all():
                problem, fix = f"{scope.text(term)} is not finite", "Change it, or [initial]"
                raise refusal(term, ~np.isfinite(values), problem, fix)

    def _float_source(self, dt: float, u: Floats, time: float) -> Floats:
        """Return a state after the sources alone have acted on it for some ``time``."""
        state = self.by_name(u)
        changes = self.sources.worked_out(self.sources.calculation, dt).change(state, time)
        return np.array([row + changes.get(name, 0) for name, row in state.items()])

    def _float_scheme(self, name: str | None, dt: float, sizes: Sequence[float]) -> FloatScheme:
        def flux(axis: int, step: Step, *window: Floats) -> Any:
            found = self.float_flux(name, axis, step, *window)
            if len(self.rows.names) == len(self.keys.rows):
                return found
            still = np.zeros_like(window[0][len(self.keys.rows) :])
            sided = isinstance(found, tuple)
            return tuple(np.concatenate([each, still]) for each in (found if sided else [found]))

        def axis(number: int, step: Step) -> FloatAxis:
            between, ends = partial(flux, number, step), self.boundaries[number]
            return FloatAxis(between, ends, step.ratio, self.radius, self.mirror(number))

        def positives(u: Floats) -> Mapping[str, Floats]:
            names = (each.name for each in self.positive.values())
            found = dict(zip(names, self.positive_parts(u), strict=True))
            values = Calculation(self.positive_terms)(self.by_name(u))
            return found | {name: values[x] + 0 * u[0] for x, name in self.positive_terms.items()}

        return FloatScheme(
            [axis(number, Step(dt, dx)) for number, dx in enumerate(sizes)],
            partial(self._float_source, dt) if self.sources.rates else None,
            positives=positives,
            positivity_fix=self.float_positivity_fix,
            split=self.radius > 1,
            dt=dt,
        )


def by_side(fluxes: Sequence[Any], faces: tuple[int, ...]) -> Floats:
    """Return what leaves and what enters, by row, from fluxes of which some are such pairs."""
    found = np.zeros((2, len(fluxes), *faces))
    for row, each in enumerate(fluxes):
        found[0, row], found[1, row] = each if isinstance(each, tuple) else (each, each)
    return found


def _coefficient_lattice(field: Floats, bits: int) -> Lattice:
    """Return levels for a field's own range, with a quantum that is a power of two."""
    low, high = float(field.min()), float(field.max())
    least, greatest = sorted([abs(low), abs(high)])
    if low * high > 0:
        contrast = math.ceil(math.log2(greatest / least))
        bits = min(max(bits, contrast + _BITS_AT_THE_LEAST), widest_beside(bits))
    delta = 2.0 ** (math.frexp(greatest or 1)[1] - bits + (low < 0 < high))
    if round(greatest / delta) >= 2 ** (bits - (low < 0 < high)):
        delta *= 2
    part = Lattice.from_delta(low, high, delta)
    return Lattice(delta, max(part.q_min, 1), part.q_max) if low > 0 else part
