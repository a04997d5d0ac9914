"""What a whole run gave, so that the steps of a pilot need not be taken again."""

import contextlib
import itertools
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engines import Backend, Cpu, Stepper, advanced
from ..golden.arrays import Ints
from ..golden.solver import Scheme
from ..golden.taps import rim
from .problem import Problem


def states_at(
    marks: Sequence[int], problem: Problem, scheme: Scheme, cpu: Cpu, *note: Any
) -> list[Ints]:
    """Return a problem's states after some counts of steps from 0. See ``advanced``."""
    states = [problem.q0]
    for done, end in itertools.pairwise(marks):
        states.append(advanced(cpu, scheme, states[-1], end - done, done, problem.steps, *note))
    return states


@dataclass(frozen=True, eq=False)
class Trace(Backend):
    """Some of a watched problem's states, and all its readings. As a back end, it replays them."""

    states: list[Ints]
    readings: Ints
    inflows: list[int]
    """The quanta of each component that came in through the sides."""
    engine: str

    @classmethod
    def of(cls, problem: Problem, marks: Sequence[int], cpu: Cpu) -> "Trace":
        """Run a problem, and keep its states after the numbers of steps in ``marks``."""
        own, rows = problem.scheme.taps, range(len(problem.scheme.rule.components))
        # A law that keeps its own balance has taps for its sides already.
        is_open = not (problem.watch.meters or all(x.periodic for x in problem.boundaries))
        sides = [rim(row, problem.spec.grid.counts) for row in rows if is_open]
        scheme = problem.scheme.with_taps((*own, *sides)) if sides else problem.scheme
        states = states_at(marks, problem, scheme, cpu, (parts := list[Ints]()).append)
        readings, crossings = np.hsplit(np.concatenate(parts), [len(own)])
        inflows = crossings.sum(axis=0, dtype=object).tolist() or [0] * len(rows)
        engine = "compiled" if cpu.compiles(scheme, problem.q0, problem.steps) else "numpy"
        return cls(states, readings, inflows, engine)

    def stepping(
        self, scheme: Scheme, q: Ints, done: int, steps: int
    ) -> AbstractContextManager[Stepper]:
        return contextlib.nullcontext(_Replay(self, q, self.engine))


@dataclass
class _Replay:
    trace: Trace
    q: Ints
    engine: str
    done: int = 0

    def advance(self, most: int, stride: int = 1) -> Ints:
        self.q, self.done = self.trace.states[-1].copy(), len(self.trace.readings)
        assert most == self.done
        return self.trace.readings

    def state(self) -> Ints:
        return self.q

    finished = state
