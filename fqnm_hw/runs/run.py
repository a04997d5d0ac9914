"""A run that is under way: its state, which a back end holds, and what its taps have read."""

import numpy as np

from ..engines import Stepper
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
        self.problem, self.done, self.first_state = problem, 0, problem.q0
        watch, variables = problem.watch, len(problem.lattice.visible.parts)
        self.entered: int | None = 0 if watch.inflow else None
        if (count := problem.steps * len(watch.gauges)) > _MOST_READINGS:
            too_many = f"{count:,} readings are over the limit of {_MOST_READINGS:,}"
            raise InputError("output.gauges", too_many, "Use fewer gauges, or end sooner")
        kept = np.zeros(0, np.int64)
        if stored:
            self.first_state, self.done = self._whole(stored), stored.done
            self.entered = stored.entered if watch.inflow else None
            kept = stored.gauge_steps[stored.gauge_steps < self.done]
        self._steps = np.append(
            kept, np.arange(self.done, (problem.steps + 1) * bool(watch.gauges))
        )
        self._readings = np.zeros((len(self._steps), len(watch.gauges)), np.int64)
        self._shape = variables, len(watch.gauges) // variables
        if watch.gauges:
            if stored and kept.size:
                self._readings[: kept.size] = stored.gauges[: kept.size].reshape(kept.size, -1)
            rows = problem.lattice.rows(self.first_state)
            self._readings[kept.size] = TapReader(watch.gauges)(rows, {})

    def advance(self, most: int) -> None:
        """Take from 1 to ``most`` steps."""
        readings, gauges = self.stepper.advance(most), len(self.problem.watch.gauges)
        if gauges:
            start = len(self._steps) - self.problem.steps + self.done
            self._readings[start : start + len(readings)] = readings[:, :gauges]
        entered = self.entered
        if entered is not None:
            entered += sum(readings[:, gauges].tolist())
        self.done, self.entered = self.stepper.done, entered

    def stored(self, q: Ints) -> RunState:
        """Return all that it has found, with ``q`` as its whole state."""
        problem, taken = self.problem, self._steps <= self.done
        rows, own = problem.lattice.rows(q), len(problem.lattice.parts)
        return RunState(
            self.done,
            problem.visible_rows(q),
            rows[len(problem.lattice.visible.parts) : own],
            dict(zip(problem.scheme.rule.accumulators, rows[own:], strict=True)),
            self._steps[taken],
            self._readings[taken].reshape(taken.sum(), *self._shape),
            self.entered,
        )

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
