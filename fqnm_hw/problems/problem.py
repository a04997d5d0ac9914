"""A law with a choice of lattice and time step: all that a run or a core is made from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engines import Cpu, advanced, paced
from ..golden.accumulators import accumulating, at_the_start
from ..golden.arrays import Floats, Interval, Ints
from ..golden.boundary import Boundary
from ..golden.coarsening import coarser
from ..golden.errors import InputError
from ..golden.lattice import Lattice
from ..golden.rule import Rule
from ..golden.solver import Scheme
from ..laws.law import Discretisation, Law, Quantity
from ..laws.side_values import Series
from .watch import Watch

_WORK_BY_ORDER = {1: 1, 2: 3}
# The range of a driven side or an input comes from samples. A peak this much higher is clipped.
_MISSED_PEAK = 1e-3

AFRESH = (
    'start a new run from the same values: write them with load_result(path).save("start.csv") '
    "in Python, and give that as initial.file. Its clock starts at 0"
)
BEYOND_THE_RESULT = (
    "A run that goes on from a result keeps its range and time step, and has outgrown them. To "
    f"have them chosen again, run from the first data to the later time.end; or {AFRESH}"
)


class Earlier(NamedTuple):
    """The stored run that a run goes on from, and the ``field`` that messages blame for it."""

    arrays: Mapping[str, Any]
    steps: int
    dt: float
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
    watch: Watch = Watch()  # noqa: RUF009 (it is immutable)
    """What its ``scheme`` watches. ``q0`` has those further rows, and ``lattice`` does not."""
    unwatched: "Problem | None" = None
    shortest_step: float | None = None
    """Its ``dt``, if its ``steps`` are of several lengths."""

    def __getstate__(self) -> dict[str, Any]:
        # Rules hold closures and machine code, and are made again on demand.
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def of(cls, law: Law, limits: Any = None, bits: int | None = None) -> "Problem":
        """Discretise a law. Without ``limits`` or ``bits``, take its first guess at each."""
        limits = law.scaling.first_limits() if limits is None else limits
        return cls(**vars(law.scaling.discretised(limits, bits)), law=law, u0=law.data.u0)

    @property
    def first_step(self) -> int:
        return self.earlier.steps if self.earlier else 0

    @property
    def dt(self) -> float:
        # A quotient could differ from the earlier time step in its last bit.
        return self.earlier.dt if self.earlier else self.shortest_step or super().dt

    @property
    def boundaries(self) -> tuple[Boundary, ...]:
        """One for each axis, x first. Their values are real here, and integers in the scheme."""
        return self.law.data.boundaries

    @cached_property
    def q0(self) -> Ints:
        """The initial state in quanta, with the rows that users do not see."""
        if self.unwatched:
            return at_the_start(self.scheme.rule, self.watch.accumulators, self.unwatched.q0)
        return self._quantised(self.u0)

    def _quantised(self, u: Any) -> Ints:
        return self.law.data.quantised(u, self.lattice)

    @cached_property
    def scheme(self) -> Scheme:
        """The integer scheme. Tables are costly, so they are built only when they are used."""
        if self.unwatched:
            return self.watch.added_to(self.unwatched.scheme)
        ends = (each.mapped(lambda u: self._quantised(u).tolist()) for each in self.boundaries)
        driven = (each.mapped(lambda u: partial(self._ghosts, u), "driven") for each in ends)
        rule = self.law.flux.rule(self)
        return Scheme(
            rule, tuple(driven), partial(self._inputs, rule.inputs) if rule.inputs else None
        )

    def _ghosts(self, series: Series, done: Any, shape: tuple[int, ...], stride: Any = 1) -> Ints:
        """Return a driven side's levels for some steps, which are those of the middle of each."""
        times = np.minimum((done + 0.5) * (stride * self.dt), self.spec.time.end)
        rows = self.lattice.rows(u := series(times, shape)).reshape(len(self.lattice.parts), -1)
        if (outside := _is_outside(self._bounds, rows).any(axis=1)).any():
            self._refuse(series.field, "it", self.lattice.parts[outside.argmax()], times.min())
        return self._quantised(u)

    @cached_property
    def _bounds(self) -> Floats:
        return np.transpose([_with_slack(part) for part in self.lattice.parts])[..., None]

    def _inputs(self, names: tuple[str, ...], done: Ints, stride: Any = 1) -> Ints:
        parts = dict(zip(self.scheme.rule.rows, self.lattice.parts, strict=True))
        found, starts = [], done.astype(float) * (dt := stride * self.dt)
        for name, row in zip(names, self.law.data.inputs(starts, dt), strict=False):
            if (outside := _is_outside(_with_slack(parts[name]), row)).any() and not self.is_pilot:
                self._refuse("law", name, parts[name], float(starts[outside][0]))
            found.append(parts[name].quantise(row))
        return np.array(found + self.law.flux.own_inputs(self, done, stride))

    def _refuse(self, field: str, what: str, part: Lattice, time: float) -> None:
        if self.earlier:
            problem = "leaves the range [{:.6g}, {:.6g}]".format(*part.bounds)
            raise InputError(field, f"at t = {time:.6g} {what} {problem}", BEYOND_THE_RESULT)
        problem = f"at t = {time:.6g} {what} has a peak too brief for the search for a range"
        fix = "Give a quantisation.range that holds it" if what == "it" else "End sooner"
        raise InputError(field, problem, fix)

    @property
    def is_pilot(self) -> bool:
        """Whether it is a coarser copy of its law's problem."""
        return self.u0 is not self.law.data.u0

    def advance(self, q: Ints, steps: int, done: int = 0, cpu: Cpu = Cpu()) -> Ints:  # noqa: B008
        """Take steps with whichever engine would finish the whole run sooner."""
        return advanced(cpu, self.scheme, q, steps, done, self.steps)

    def as_it_steps(self, cpu: Cpu = Cpu()) -> "Problem":  # noqa: B008
        """Return the problem whose steps are those that its run takes, however long each is."""
        if not self.scheme.rule.doublings:
            return self
        strides: list[int] = []
        with cpu.stepping(self.scheme, self.q0, 0, self.steps) as stepper:
            take = paced(self.scheme, stepper, self.q0, self.steps)
            while stepper.done < self.steps:
                readings, stride = take(self.steps - stepper.done)
                strides += [stride] * len(readings)
        found = replace(self, steps=len(strides), shortest_step=self.dt)
        vars(found).update(scheme=self.scheme.scheduled(strides), q0=self.q0)
        return found

    @cached_property
    def asked_watch(self) -> Watch:
        """What its spec asks a run to watch."""
        return Watch.of(self.law, self, (self.unwatched or self).scheme.rule)

    @property
    def watched(self) -> "Problem":
        """The problem that a run steps, whose scheme has the accumulators and taps of its spec."""
        return self._watched if any(self.asked_watch) and not self.unwatched else self

    @cached_property
    def _watched(self) -> "Problem":
        return self.watching(self.asked_watch)

    def watching(self, watch: Watch) -> "Problem":
        return replace(self, watch=watch, unwatched=self.unwatched or self)

    @cached_property
    def general_rule(self) -> Rule | None:
        """Its scheme's rule in the form that serves other problems too, if its law has one."""
        if not (found := self.law.flux.general(self)):
            return None
        data, chosen, rule = found
        maps = {name: self.law.views.map_makers[name](data, chosen) for name in self.watch.maps}
        tallies = tuple(
            x.tap.row for x in self.law.views.meters(rule) if isinstance(x.tap.row, str)
        )
        kept = Watch(maps).accumulators
        return accumulating(Scheme(replace(rule, tallies=tallies), ()), kept).rule

    def as_a_job(self, favoured: str | None = None) -> "Problem":
        """Return the watched problem with just the accumulators that its general rule keeps."""
        problem = replace(self.watched, favoured=favoured) if favoured else self.watched
        if not (rule := problem.general_rule):
            return problem
        found = problem.watching(problem.watch.within(rule.accumulators))
        vars(found).update(general_rule=rule)
        return found

    @property
    def in_hardware(self) -> "Problem":
        """The problem that a core is made from."""
        return self.watched if self.spec.hardware.watches else self.unwatched or self

    def visible_rows(self, state: NDArray[Any]) -> NDArray[Any]:
        """Return a state's variables, which are all that users see of it."""
        return self.lattice.visible_rows(state)

    def with_hidden_rows(self, variables: Ints) -> Ints:
        """Return a state with these variables, the coefficients, and no remainders."""
        if self.visible_rows(self.q0).shape == self.q0.shape:
            return variables
        if len(self.q0) == 1:
            return variables[None]
        if np.array_equal(self.visible_rows(state := self.q0.copy()), variables):
            return state
        self.visible_rows(state)[...] = variables
        return self.law.data.completed(state, self.lattice)

    @property
    def is_tied_to_its_grid(self) -> bool:
        """Whether it has values for the spec's own cells, so that no other grid can be stepped."""
        driven = len(self.boundaries) > 1 and any(each.is_driven for each in self.boundaries)
        return driven or len(self.lattice.parts) > len(self.lattice.visible.parts)

    def release_tables(self) -> None:
        """Free the scheme's memory. It is built again if it is needed."""
        for name in ("scheme", "_watched"):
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
            u0=self.law.data.coarser(self.u0, counts),
            steps=steps,
            rate=self.rate * steps / self.steps,
        )

    def work(self, factor: int = 1) -> float:
        """The cost of a NumPy step on a grid coarsened by ``factor``, in about microseconds.

        It is a count, never a timing, so that what depends on it is the same on every machine.
        """
        fixed, for_each_cell = self.law.flux.step_work
        counts = coarser(self.spec.grid.counts, factor)
        return (
            _WORK_BY_ORDER[self.spec.law.order]
            * len(counts)
            * self.spec._passes
            * (fixed + for_each_cell * math.prod(counts))
        )

    def float_advance(self, u: Floats, steps: int, scheme: str | None = None) -> Floats:
        """Take steps in float64, by default with the spec's own rule. They may raise an error."""
        return self.law.flux.float_scheme(self, scheme).advance(u, steps)

    def float_solution(self, scheme: str | None = None) -> Floats:
        """Run to the end time from the unquantised data, with the same steps."""
        return self.float_advance(self.u0, self.steps, scheme)

    def tables(self) -> dict[str, Ints]:
        """Return the integers that the rule reads."""
        return self.law.flux.tables(self.scheme.rule)

    def quantities(self, u: Floats) -> dict[str, Quantity]:
        return self.law.views.quantities(u, self.lattice.visible.delta)


def _with_slack(part: Lattice) -> Interval:
    low, high = part.bounds
    slack = part.delta + _MISSED_PEAK * (high - low)
    return low - slack, high + slack


def _is_outside(bounds: Any, values: Floats) -> NDArray[np.bool_]:
    return np.asarray((values < bounds[0]) | (values > bounds[1]))
