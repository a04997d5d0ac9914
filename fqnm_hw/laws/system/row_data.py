"""A system's data: each row's value in each cell, and at the sides."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...golden.arrays import Floats
from ...golden.coarsening import averaged, greatest_within
from ...golden.errors import InputError
from ...golden.terms.calculation import Calculation
from ...golden.terms.term import Term
from ...inputs.initial import coefficient_fields, initial_primitives
from ...inputs.on_grid import place_of
from ...spec.boundaries import state_at_side
from ...spec.schema import Spec
from ...spec.systems import keys_of
from ..data import Data
from ..side_values import Layer, SideValues, steady
from .equations import SystemEquations

# A coarse cell holds two materials if a coefficient's mean is this share of its span off centre.
_MIXED = 0.05


class Given(NamedTuple):
    """What was read of ``[initial]`` and ``[coefficients]``. ``Data`` explains the rest."""

    variables: Floats
    coefficients: Mapping[str, Floats]
    advice: list[str]
    is_stored: bool

    @classmethod
    def read(cls, spec: Spec, conserved: Callable[..., Floats], start: Floats | None) -> "Given":
        """Read the coefficients, and the variables unless they are the stored ``start``."""
        advice, keys = list[str](), keys_of(spec)
        coefficients = coefficient_fields(spec, advice.append)
        if start is not None:
            return cls(start.reshape(-1, *spec.grid.counts[::-1]), coefficients, advice, True)
        assert keys is not None
        primitives = initial_primitives(spec, keys, coefficients, advice.append)
        return cls(conserved(*primitives), coefficients, advice, False)


class SystemData(Data):
    """``hidden`` has the values of rows that only the scheme sees. Any others start at 0."""

    def __init__(
        self, equations: SystemEquations, given: Given, hidden: Mapping[str, Floats] | None = None
    ) -> None:
        self.equations, spec = equations, equations.spec
        rows = dict(zip(equations.keys.rows, given.variables, strict=True))
        rows = {**given.coefficients, **rows, **(hidden or {}), **equations.forcing.at_first()}
        u0 = np.zeros((len(equations.rows.names), *spec.grid.counts[::-1]))
        for name, row in equations.by_name(u0).items():
            row[...] = rows.get(name, 0) if name not in equations.rows.remainders.values() else 0
        super().__init__(spec, u0, given.advice, is_stored=given.is_stored)
        self._check_formulas()

    @cached_property
    def cells(self) -> Floats:
        """Every cell of the data, and of the sides whose values are given, by row."""
        return self.with_sides(self.u0)

    def with_sides(self, u: Floats) -> Floats:
        """Return every cell of a state, and the ghost cells that are not images of those."""
        return np.hstack([u.reshape(len(u), -1), self.side_cells])

    def inputs(self, starts: Floats, dt: float) -> Floats:
        return self.equations.forcing.means(starts, dt)

    def forced(self, u: Floats, start: Any, dt: float) -> Floats:
        """Return a state with the inputs of the step that begins at ``start``, in each cell."""
        if inputs := self.equations.forcing.of_time:
            rows = self.equations.by_name(u := u.copy())
            for name, value in zip(inputs, self.inputs(np.ravel(start), dt), strict=True):
                rows[name][...] = value.reshape(np.shape(start))
        return u

    def _with_inputs(self, layer: Layer, values: SideValues) -> Layer:
        """A face that reads an input must find it in the ghost cells too."""
        if not self.equations.forcing.read_by(self.equations.face_terms).of_time:
            return layer
        values.may_change()
        return partial(self._forced_layer, layer)

    def _forced_layer(self, layer: Layer, times: Floats) -> Floats:
        return self.forced(layer(times), times, 0)

    def coarser(self, u: Floats, counts: Sequence[int]) -> Floats:
        """Average a state onto a coarser grid, but take the middle cell where materials meet.

        The mean of two materials can be far stiffer than either.
        """
        mean = super().coarser(u, counts)
        along = zip(u.shape[1:], counts[::-1], strict=True)
        middle = u[:, *np.ix_(*((2 * np.arange(new) + 1) * old // (2 * new) for old, new in along))]
        rows = range(len(self.equations.keys.rows), len(self.equations.steady(u)))
        mixed = [np.abs(mean[k] - middle[k]) > _MIXED * np.ptp(u[k]) for k in rows]
        return self._with_its_sources(u, np.where(np.any(mixed, axis=0), middle, mean))

    @np.errstate(all="ignore")
    def _with_its_sources(self, u: Floats, coarse: Floats) -> Floats:
        """Give a coarse cell that has lost a source the coefficients of its most strongly fed cell.

        An inlet may be one cell, which the middle cell misses and a mean may switch off.
        """
        equations, counts = self.equations, coarse.shape[:0:-1]
        calculation = equations.sources.calculation
        for rate in equations.sources.rates.values():
            if not (rows := [*map(equations.rows.names.index, equations.coefficients_in(rate))]):
                continue
            fed, kept = (np.abs(calculation(equations.by_name(x))[rate]) for x in (u, coarse))
            if (lost := kept < averaged(fed, counts) / 2).any():
                coarse = coarse.copy()
                strongest = u.reshape(len(u), -1)[rows][:, greatest_within(fed, counts)]
                coarse[rows] = np.where(lost, strongest, coarse[rows])
        return coarse

    def sample(self, most: int) -> Floats:
        """Return the data on a grid with at most this many cells along an axis, for a survey."""
        sample = self.u0[:, *(slice(None, None, -(-n // most)) for n in self.u0.shape[1:])]
        rates = self.equations.sources.rates.values()
        is_fed_in_places = any(map(self.equations.coefficients_in, rates))
        return self.coarser(self.u0, sample.shape[:0:-1]) if is_fed_in_places else sample

    def layer_at_side(self, written: Any, values: SideValues, edge: Floats) -> Layer:
        state = state_at_side(written, self.equations.keys, len(values.shape))
        layers = {key: values.read(value, key) for key, value in state.items()}
        return partial(self._layer, layers, values.field, edge)

    def _layer(
        self, layers: Mapping[str, Layer], field: str, edge: Floats, times: Floats
    ) -> Floats:
        keys, primitives = self.equations.keys, {key: each(times) for key, each in layers.items()}
        for key in keys.positive:
            if key in primitives and (failing := primitives[key] <= 0).any():
                time = np.where(failing, times, np.inf).min()
                least = np.where(times == time, primitives[key], np.inf).min()
                raise InputError(field, f"{key} is {least:g} at t = {time:.6g}", "Keep it above 0")
        others = steady(edge[len(keys.rows) :], times)
        return np.array([*self.equations.conserved(*primitives.values()), *others])

    def _check_formulas(self) -> None:
        """Refuse data on which a formula is not finite, or a shorthand is not positive."""
        equations, scope = self.equations, self.equations.scope

        def refusal(term: Term, failing: Any, problem: str, fix: str) -> InputError:
            cell = int(np.argmax(failing + np.zeros(self.cells.shape[1])))
            state = equations.state_text(self.cells[:, cell])
            problem = f"{problem} at {place_of(cell, self.spec)}, where {state}"
            return InputError(scope.place_of(term), problem, fix)

        for term, values in Calculation(equations.terms)(equations.by_name(self.cells)).items():
            if term in equations.positive_terms and not np.all(values > 0):
                problem = f"{equations.positive_terms[term]} is not positive"
                raise refusal(term, ~(values > 0), problem, "Change [initial], or law.positive")
            if not np.isfinite(values).all():
                problem, fix = f"{scope.text(term)} is not finite", "Change it, or [initial]"
                raise refusal(term, ~np.isfinite(values), problem, fix)
