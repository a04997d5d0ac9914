"""A law with a choice of lattice and time step: all that a run or a core is made from."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..engines import Stepper, pilot_stepper, stepper_for
from ..golden.arrays import Floats, Ints
from ..golden.boundary import Boundary
from ..golden.coarsening import coarser
from ..golden.errors import InputError
from ..golden.solver import Scheme
from ..laws.law import Discretisation, Law, Quantity
from ..laws.sides import Series
from ..storage.states import States

_WORK_BY_ORDER = {1: 1, 2: 3}
# A driven side's range comes from samples. A peak this much higher between them is clipped.
_MISSED_PEAK = 1e-3
# To call NumPy takes as long as to work on this many cells.
_CELLS_PER_CALL = 1000
# Up to this size of state, laying out the compiled engine's buffers is much of a run's time.
_MOST_VALUES_TO_KEEP_BUFFERS = 2**16

AFRESH = (
    'start a new run from the same values: write them with load_result(path).save("start.csv") '
    "in Python, and give that as initial.file. Its clock starts at 0"
)
BEYOND_THE_RESULT = (
    "A run that goes on from a result keeps its range and time step, and has outgrown them. To "
    f"have them chosen again, run from the first data to the later time.end; or {AFRESH}"
)


class Earlier(NamedTuple):
    """The ``result`` that a run goes on from, and the ``field`` that messages blame for it."""

    result: States
    field: str


@dataclass(frozen=True, eq=False)
class Problem(Discretisation):
    """Any law with its chosen lattice and time step, its initial state and its integer scheme.

    ``u0`` is the law's own data, or a coarser copy for a pilot.
    """

    law: Law
    u0: Floats
    earlier: Earlier | None = None
    """A result that has the first steps already. ``u0`` and ``steps`` still count from t = 0."""

    @classmethod
    def of(cls, law: Law, limits: Any = None, bits: int | None = None) -> "Problem":
        """Discretise a law. Without ``limits`` or ``bits``, take its first guess at each."""
        chosen = law.discretised(law.first_limits() if limits is None else limits, bits)
        return cls(**{x.name: getattr(chosen, x.name) for x in fields(chosen)}, law=law, u0=law.u0)

    @property
    def first_step(self) -> int:
        return self.earlier.result.steps if self.earlier else 0

    @property
    def dt(self) -> float:
        # A quotient could differ from the earlier time step in its last bit.
        return self.earlier.result.dt if self.earlier else super().dt

    @property
    def boundaries(self) -> tuple[Boundary, ...]:
        """One for each axis, x first. Their values are real here, and integers in the scheme."""
        return self.law.boundaries

    @cached_property
    def q0(self) -> Ints:
        """The initial state in quanta, with the rows that users do not see."""
        return self._quantised(self.u0)

    def _quantised(self, u: Any) -> Ints:
        return self.law.quantised(u, self.lattice)

    @cached_property
    def scheme(self) -> Scheme:
        """The integer scheme. Tables are costly, so they are built only when they are used."""
        ends = (each.mapped(lambda u: self._quantised(u).tolist()) for each in self.boundaries)
        driven = (each.mapped(lambda u: partial(self._ghosts, u), "driven") for each in ends)
        return Scheme(self.law.rule(self), tuple(driven))

    def _ghosts(self, series: Series, done: int, shape: tuple[int, ...]) -> Ints:
        """Return a driven side's levels for a step, which are those of the middle of the step."""
        time = min((done + 0.5) * self.dt, self.spec.time.end)
        u = series(time, shape)
        q = self._quantised(u)
        for part, row in zip(self.lattice.parts, self.lattice.rows(u), strict=True):
            low, high = part.bounds
            if max(low - row.min(), row.max() - high) > part.delta + _MISSED_PEAK * (high - low):
                if self.earlier:
                    problem = f"at t = {time:.6g} it leaves the range [{low:.6g}, {high:.6g}]"
                    raise InputError(series.field, problem, BEYOND_THE_RESULT)
                problem = f"at t = {time:.6g} it has a peak too brief for the search for a range"
                raise InputError(series.field, problem, "Give a quantisation.range that holds it")
        return q

    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints:
        """Take steps with whichever engine would finish the whole run sooner."""
        return self._stepper.advance(q, steps, done)

    @cached_property
    def _stepper(self) -> Stepper:
        return pilot_stepper(self.scheme, self._updates)

    @property
    def _updates(self) -> int:
        """The values that a run updates, as NumPy's time counts them."""
        return max(self.q0.size, _CELLS_PER_CALL * len(self.lattice.parts)) * self.steps

    def stepper(self, engine: str, threads: int | None) -> Stepper:
        """Return what takes a whole run's steps, with the arguments of ``Model.run``.

        A small grid keeps its compiled stepper for the next run.
        """
        if (found := self._kept_steppers.get((engine, threads))) is None:
            found = stepper_for(self.scheme, self._updates, engine, threads)
            if found is not self.scheme and self.q0.size <= _MOST_VALUES_TO_KEEP_BUFFERS:
                self._kept_steppers[engine, threads] = found
        return found

    @cached_property
    def _kept_steppers(self) -> dict[tuple[str, int | None], Stepper]:
        return {}

    @property
    def lattice_as_json(self) -> list[list[float]]:
        """Each row's quantum and its least and greatest level, as files store them."""
        return [[float(x.delta), int(x.q_min), int(x.q_max)] for x in self.lattice.parts]

    def shown(self, state: NDArray[Any]) -> NDArray[Any]:
        """Return a state's variables, which are all that users see of it."""
        return self.lattice.shown(state)

    def whole(self, variables: Ints) -> Ints:
        """Return a state with these variables, the coefficients, and no remainders."""
        if self.shown(self.q0).shape == self.q0.shape:
            return variables
        if len(self.q0) == 1:
            return variables[None]
        state = self.q0.copy()
        self.shown(state)[...] = variables
        return state

    @property
    def is_tied_to_its_grid(self) -> bool:
        """Whether it has values for the spec's own cells, so that no other grid can be stepped."""
        driven = len(self.boundaries) > 1 and any(each.is_driven for each in self.boundaries)
        return driven or len(self.lattice.parts) > len(self.lattice.visible.parts)

    def release_tables(self) -> None:
        """Free the scheme's memory. It is built again if it is needed."""
        for name in ("scheme", "_stepper", "_kept_steppers"):
            vars(self).pop(name, None)

    def coarsened(self, factor: int) -> "Problem":
        """The same problem and lattice on cells ``factor`` times as large, at the same CFL."""
        spec, fine = self.spec, self.spec.grid.counts
        counts = coarser(fine, factor)
        steps = max(-(-self.steps * new // old) for new, old in zip(counts, fine, strict=True))
        steps = max(steps, self.least_steps)
        grid = spec.grid.model_copy(update={"cells": counts if len(counts) > 1 else counts[0]})
        return replace(
            self,
            spec=spec.model_copy(update={"grid": grid}),
            u0=self.law.coarser_state(self.u0, counts),
            steps=steps,
            rate=self.rate * steps / self.steps,
        )

    def work(self, factor: int = 1) -> float:
        """The cost of a NumPy step on a grid coarsened by ``factor``, in about microseconds.

        It is a count, never a timing, so that what depends on it is the same on every machine.
        """
        fixed, for_each_cell = self.law.step_work
        counts = coarser(self.spec.grid.counts, factor)
        return (
            _WORK_BY_ORDER[self.spec.law.order]
            * len(counts)
            * (fixed + for_each_cell * math.prod(counts))
        )

    def float_advance(
        self, u: Floats, steps: int, scheme: str | None = None, done: int = 0
    ) -> Floats:
        """Take steps in float64, by default with the spec's own rule. They may raise an error."""
        return self.law.float_scheme(self, scheme).advance(u, steps, done)

    def float_solution(self, scheme: str | None = None) -> Floats:
        """Run to the end time from the unquantised data, with the same steps."""
        return self.float_advance(self.u0, self.steps, scheme)

    def tables(self) -> dict[str, Ints]:
        """Return the integers that the rule reads."""
        return self.law.tables(self.scheme.rule)

    def quantities(self, u: Floats) -> dict[str, Quantity]:
        return self.law.quantities(u, self.lattice.visible.delta)
