"""A board as a back end of the time loop. The host watches whatever the board does not."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..engines import Backend, Stepper
from ..golden.arrays import Ints
from ..golden.errors import InputError
from ..golden.progress import Progress
from ..golden.solver import Scheme
from ..problems.preparation import warn
from ..problems.problem import Problem
from ..result import Result
from ..runs.time_loop import run_once

Advance = Callable[[Ints, int, int, int], tuple[Ints, int]]
"""It takes a state, a number of steps, the number that were taken before, and their stride.

It gives the state after those that came before any fault, and their count.
"""

# With snapshots this close, to read the grid after every step costs little more.
_CLOSE_SNAPSHOTS = 4


def run_on_board(problem: Problem, advance: Advance, snapshots: int, progress: Progress) -> Result:
    """A board sends its whole grid down a serial line for each reading, so it is seldom read."""
    watch, enough = problem.asked_watch, -(-problem.steps // _CLOSE_SNAPSHOTS)
    if watch.sections:
        cause = "an engine does not send what crosses a face"
        raise InputError("output.sections", cause, "Remove them, or run without the board")
    watch = watch._replace(meters=(), accounts=watch.counting(()))
    if watch.maps and not (problem.spec.hardware.watches or watch.gauges or snapshots >= enough):
        advice = f"Ask for {enough} snapshots, or build the image with hardware.watches = true"
        warn([f"the result has no maps, since the board's state is read too seldom. {advice}."])
        watch = watch._replace(maps={})
    board = OnBoard(advance, len(problem.in_hardware.scheme.rule.rows))
    return run_once(problem.watching(watch), board, snapshots, None, progress)


@dataclass
class OnBoard(Backend):
    advance: Advance
    rows: int
    """How many of a state's rows the board holds."""

    def stepping(
        self, scheme: Scheme, q: Ints, done: int, steps: int
    ) -> contextlib.AbstractContextManager[Stepper]:
        return contextlib.nullcontext(_BoardSteps(self, scheme, q, done))


@dataclass
class _BoardSteps:
    board: OnBoard
    scheme: Scheme
    q: Ints
    done: int
    engine: str = "board"

    def advance(self, most: int, stride: int = 1) -> Ints:
        rule, q = self.scheme.rule, self.q.copy()
        on_host = len(rule.rows) > self.board.rows
        steps, held = (
            1 if on_host or self.scheme.taps else most,
            rule.lattice.rows(q)[: self.board.rows],
        )
        held[...], steps = self.board.advance(
            rule.lattice.state(held), steps, self.done // stride, stride
        )
        self.done += steps * stride
        self.q = self.scheme.swept(-1, q, self.done)[0] if on_host and steps else q
        readings = self.scheme.read_taps(rule.lattice.rows(self.q))
        return np.broadcast_to(readings, (steps, len(readings)))

    def state(self) -> Ints:
        return self.q

    finished = state
