"""What watches the time loop from outside."""

import bisect
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..engines import Backend
from ..golden.arrays import Ints
from ..golden.errors import InputError
from ..golden.progress import Progress
from ..pace import Pace
from ..problems.problem import Problem
from .run import Run

_MOST_SNAPSHOT_CELLS = 250_000_000


class Observer:
    """It is called before the first step, and after each part of a run."""

    pauses: Collection[int] = ()
    """The steps at which a part must end, or as soon after them as its stride allows."""

    def __call__(self, run: Run) -> None:
        raise NotImplementedError


def evenly_spaced(steps: int, intervals: int) -> Ints:
    """Return the steps that cut a run into equal intervals, as nearly as whole steps can."""
    return np.unique(np.linspace(0, steps, min(intervals, steps) + 1).round().astype(int))


class Snapshots(Observer):
    """Keeps the variables at the first step and at ``count`` later ones, unless that is 0.

    One that falls within a long step is taken at its end, and ``steps`` says when each was.
    """

    def __init__(self, problem: Problem, count: int, backend: Backend) -> None:
        shown, first = problem.visible_rows(problem.q0), problem.first_step
        steps = problem.steps - first
        if count < 0 or min(count, steps) * shown.size > _MOST_SNAPSHOT_CELLS:
            fix = f"Use 0 to {_MOST_SNAPSHOT_CELLS // shown.size}"
            raise InputError("snapshots", f"{count} of {shown.size} cells cannot be kept", fix)
        self.pauses: list[int] = (first + evenly_spaced(steps, count)).tolist() if count else []
        self._states, self.steps = backend.allocated((len(self.pauses), *shown.shape)), list[int]()

    def __call__(self, run: Run) -> None:
        if self.is_due(run.done):
            self._take(run.done, run.problem.visible_rows(run.stepper.state()))

    @property
    def states(self) -> Ints:
        return self._states[: len(self.steps)]

    def is_due(self, done: int) -> bool:
        passed = bisect.bisect_right(self.pauses, self.steps[-1]) if self.steps else 0
        return bisect.bisect_right(self.pauses, done) > passed

    def arrays(self) -> dict[str, Any]:
        """Return those taken, but for the first, which the problem has."""
        taken = {f"snapshot_{number}": self._states[number] for number in range(1, len(self.steps))}
        return taken | {"snapshot_steps": np.array(self.steps, np.int64)}

    def restore(self, first: Ints, arrays: Mapping[str, Any]) -> None:
        due = self.pauses[: bisect.bisect_right(self.pauses, arrays["done"])]
        for number, done in enumerate(arrays.get("snapshot_steps", due)):
            self._take(int(done), arrays[f"snapshot_{number}"] if number else first)

    def _take(self, done: int, variables: Ints) -> None:
        self._states[len(self.steps)] = variables
        self.steps.append(done)


class ProgressReport(Observer):
    def __init__(self, run: Run, progress: Progress) -> None:
        self._pace = Pace(run.problem.steps, progress, run.done)

    def __call__(self, run: Run) -> None:
        if run.done < run.problem.steps:
            self._pace(run.done)
