"""What watches the time loop from outside."""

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
    """The steps after which a part must end."""

    def __call__(self, run: Run) -> None:
        raise NotImplementedError


def evenly_spaced(steps: int, intervals: int) -> Ints:
    """Return the steps that cut a run into equal intervals, as nearly as whole steps can."""
    return np.unique(np.linspace(0, steps, min(intervals, steps) + 1).round().astype(int))


class Snapshots(Observer):
    """Keeps the variables at the first step and at ``count`` later ones, unless that is 0."""

    def __init__(self, problem: Problem, count: int, backend: Backend) -> None:
        shown, first = problem.visible_rows(problem.q0), problem.first_step
        steps = problem.steps - first
        if count < 0 or min(count, steps) * shown.size > _MOST_SNAPSHOT_CELLS:
            fix = f"Use 0 to {_MOST_SNAPSHOT_CELLS // shown.size}"
            raise InputError("snapshots", f"{count} of {shown.size} cells cannot be kept", fix)
        self.pauses: list[int] = (first + evenly_spaced(steps, count)).tolist() if count else []
        self.states, self._taken = backend.allocated((len(self.pauses), *shown.shape)), 0

    def __call__(self, run: Run) -> None:
        if self.is_due(run.done):
            self.take(run.problem.visible_rows(run.stepper.state()))

    def is_due(self, done: int) -> bool:
        return self._taken < len(self.pauses) and self.pauses[self._taken] <= done

    def take(self, variables: Ints) -> None:
        self.states[self._taken] = variables
        self._taken += 1

    def arrays(self) -> dict[str, Ints]:
        """Return those taken, but for the first, which the problem has."""
        return {f"snapshot_{number}": self.states[number] for number in range(1, self._taken)}

    def restore(self, first: Ints, arrays: Mapping[str, Any]) -> None:
        while self.is_due(arrays["done"]):
            self.take(arrays[f"snapshot_{self._taken}"] if self._taken else first)


class ProgressReport(Observer):
    def __init__(self, run: Run, progress: Progress) -> None:
        self._pace = Pace(run.problem.steps, progress, run.done)

    def __call__(self, run: Run) -> None:
        if run.done < run.problem.steps:
            self._pace(run.done)
