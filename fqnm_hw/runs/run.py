"""A run that is under way: its state, which a back end holds, and what its taps have read."""

from collections import Counter

import numpy as np

from ..engines import SelfPaced, Stepper, paced
from ..golden.arrays import Ints
from ..golden.errors import InputError
from ..golden.taps import TapReader
from ..problems.problem import Problem
from ..storage.run_state import RunState

_MOST_READINGS = 100_000_000


class Run:
    """A watched ``problem`` after ``done`` steps. It begins at t = 0, or from a ``stored`` state.

    A gauge is read at the start and after every step, since a wave may pass a cell in a few. So is
    a section, whose first reading is 0. ``counts`` has the quanta in each account.
    """

    stepper: Stepper | SelfPaced

    def __init__(self, problem: Problem, stored: RunState | None) -> None:
        names = [each.name for each in problem.watch.accumulators if each.update]
        if stored and not all(name in stored.accumulators for name in names):
            problem = problem.watching(problem.watch.within(stored.accumulators))
        self.problem, self.done, self.taken, self.first_state = problem, 0, 0, problem.q0
        watch, variables = problem.watch, len(problem.lattice.visible.parts)
        self.counts = dict.fromkeys(watch.accounts, 0)
        self._shape = variables, len(watch.gauges) // variables
        self._columns = len(watch.gauges) + len(watch.sections) // 2
        self._steps, self._readings = [np.zeros(0, np.int64)], [np.zeros((0, self._columns), int)]
        self._check_readings(problem.steps >> problem.scheme.rule.doublings)
        if stored:
            self.first_state, self.done, self.taken = self._whole(stored), stored.done, stored.taken
            self.counts = {k: stored.counts.get(k, 0) for k in watch.counting(stored.counts)}
            if count := len(stored.gauge_steps):
                parts = (np.reshape(x, (count, -1)) for x in (stored.gauges, stored.sections))
                self._record(stored.gauge_steps, np.hstack([*parts]))
        if self.done not in self._steps[-1]:
            first = TapReader(watch.gauges)(problem.lattice.rows(self.first_state))
            self._record(np.array([self.done]), np.pad(first, (0, len(watch.sections) // 2)))

    def start_on(self, stepper: Stepper | SelfPaced) -> None:
        problem, self.stepper = self.problem, stepper
        self._take = paced(problem.scheme, stepper, self.first_state, problem.steps)

    def advance(self, most: int) -> None:
        """Take some steps, of which only the last may reach or pass ``most`` of the shortest."""
        (readings, stride), watch = self._take(most), self.problem.watch
        self._check_readings(taken := self.taken + len(readings))
        gauges, both, metered = np.hsplit(
            readings, np.cumsum([len(watch.gauges), len(watch.sections)])
        )
        counts = Counter(self.counts)
        for meter, column in zip(watch.meters, metered.T, strict=True):
            gains, losses = (sum(np.maximum(x, 0).tolist()) for x in (column, -column))
            counts.update({meter.net: gains - losses, meter.gains: gains, meter.losses: losses})
        steps = self.done + stride * np.arange(1, len(readings) + 1)
        self._record(steps, np.hstack([gauges, both[:, ::2] - both[:, 1::2]]))
        counted = {name: counts[name] for name in self.counts}
        self.done, self.taken, self.counts = self.stepper.done, taken, counted

    def stored(self, q: Ints) -> RunState:
        """Return all that it has found, with ``q`` as its whole state."""
        problem = self.problem
        rows, own = problem.lattice.rows(q), len(problem.lattice.parts)
        gauges, sections = np.hsplit(np.concatenate(self._readings), [len(problem.watch.gauges)])
        return RunState(
            self.done,
            problem.visible_rows(q),
            rows[len(problem.lattice.visible.parts) : own],
            dict(zip(problem.scheme.rule.accumulators, rows[own:], strict=True)),
            np.concatenate(self._steps),
            gauges.reshape(len(gauges), *self._shape),
            sections,
            self.counts,
            self.taken,
        )

    def _record(self, steps: Ints, readings: Ints) -> None:
        if self._columns and len(steps):
            self._steps.append(steps)
            self._readings.append(readings.reshape(len(steps), self._columns).astype(np.int64))

    def _check_readings(self, steps: int) -> None:
        if (count := steps * self._columns) > _MOST_READINGS:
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
