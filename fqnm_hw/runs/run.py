"""A run that is under way: its state, which a back end holds, and what its taps have read."""

import numpy as np

from ..engines import Stepper, paced
from ..golden.arrays import Ints
from ..golden.errors import InputError
from ..golden.taps import TapReader
from ..problems.problem import Problem
from ..storage.run_state import RunState

_MOST_READINGS = 100_000_000


class Run:
    """A watched ``problem`` after ``done`` steps. It begins at t = 0, or from a ``stored`` state.

    A gauge is read at the start and after every step, since a wave may pass a cell in a few.
    """

    stepper: Stepper

    def __init__(self, problem: Problem, stored: RunState | None) -> None:
        names = [each.name for each in problem.watch.accumulators if each.update]
        if stored and not all(name in stored.accumulators for name in names):
            problem = problem.watching(problem.watch.within(stored.accumulators))
        self.problem, self.done, self.taken, self.first_state = problem, 0, 0, problem.q0
        watch, variables = problem.watch, len(problem.lattice.visible.parts)
        self.entered: int | None = 0 if watch.inflow else None
        self._shape = variables, len(watch.gauges) // variables
        self._steps, self._readings = [np.zeros(0, np.int64)], [np.zeros((0, *self._shape), int)]
        self._check_readings(problem.steps >> problem.scheme.rule.doublings)
        if stored:
            self.first_state, self.done, self.taken = self._whole(stored), stored.done, stored.taken
            self.entered = stored.entered if watch.inflow else None
            earlier = stored.gauge_steps < self.done
            self._record(stored.gauge_steps[earlier], stored.gauges[earlier])
        rows = problem.lattice.rows(self.first_state)
        self._record(np.array([self.done]), TapReader(watch.gauges)(rows, {}))

    def start_on(self, stepper: Stepper) -> None:
        problem, self.stepper = self.problem, stepper
        self._take = paced(problem.scheme, stepper, self.first_state, problem.steps)

    def advance(self, most: int) -> None:
        """Take some steps, of which only the last may reach or pass ``most`` of the shortest."""
        (readings, stride), gauges = self._take(most), len(self.problem.watch.gauges)
        self._check_readings(taken := self.taken + len(readings))
        self._record(self.done + stride * np.arange(1, len(readings) + 1), readings[:, :gauges])
        entered = self.entered
        if entered is not None:
            entered += sum(readings[:, gauges].tolist())
        self.done, self.taken, self.entered = self.stepper.done, taken, entered

    def stored(self, q: Ints) -> RunState:
        """Return all that it has found, with ``q`` as its whole state."""
        problem = self.problem
        rows, own = problem.lattice.rows(q), len(problem.lattice.parts)
        return RunState(
            self.done,
            problem.visible_rows(q),
            rows[len(problem.lattice.visible.parts) : own],
            dict(zip(problem.scheme.rule.accumulators, rows[own:], strict=True)),
            np.concatenate(self._steps),
            np.concatenate(self._readings),
            self.entered,
            self.taken,
        )

    def _record(self, steps: Ints, readings: Ints) -> None:
        if self.problem.watch.gauges and len(steps):
            self._steps.append(steps)
            self._readings.append(readings.reshape(len(steps), *self._shape).astype(np.int64))

    def _check_readings(self, steps: int) -> None:
        if (count := steps * len(self.problem.watch.gauges)) > _MOST_READINGS:
            too_many = f"{count:,} readings are over the limit of {_MOST_READINGS:,}"
            raise InputError("output.gauges", too_many, "Use fewer gauges, or end sooner")

    def _whole(self, stored: RunState) -> Ints:
        """Return the state with the stored rows. One that cannot be right is a ``ValueError``."""
        rule, q = self.problem.scheme.rule, self.problem.q0.copy()
        rows = rule.lattice.rows(q)
        given = stored.q.reshape(-1, *rows.shape[1:])
        rows[: len(given)] = given
        if len(stored.hidden):
            rows[len(given) : len(self.problem.lattice.parts)] = stored.hidden
        for name in stored.accumulators.keys() & rule.accumulators:
            rows[rule.rows.index(name)] = stored.accumulators[name]
        for part, row in zip(rule.lattice.parts, rows, strict=True):
            if row.min() < part.q_min or row.max() > part.q_max:
                raise ValueError("a level is outside its range")
        return q
