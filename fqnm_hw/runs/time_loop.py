"""The time loop, for every law and every back end."""

import bisect
import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from ..engines import Backend, Cpu
from ..golden.errors import StateError
from ..golden.progress import Progress
from ..problems.advice import pinning_keys
from ..problems.preparation import advice_on, warn
from ..problems.problem import Problem
from ..problems.tuning import Tuning
from ..result import Result
from ..storage.npz import reporting_damage
from ..storage.run_state import RunState
from .checkpoint import Checkpoint
from .observers import Observer, ProgressReport, Snapshots
from .results import result_of
from .run import Run


def solve(
    first: Tuning, backend: Backend, snapshots: int, saved: Checkpoint | None, progress: Progress
) -> tuple[Result, Tuning]:
    """Run a choice to its end, and choose again if it is outgrown. Return the one that held too."""
    tuning = saved.chosen(first) if saved else first
    is_auto = isinstance(backend, Cpu) and backend.engine == "auto"
    may_replay = is_auto and not (snapshots or saved)
    while True:
        try:
            problem, trace = backend.suited(tuning.problem.watched), tuning.pilot.trace
            place = trace if trace and may_replay else backend
            result = run_once(problem, place, snapshots, saved, progress)
            break
        except StateError as stop:
            stopped = stop
        if saved:
            saved.remove()
        tuning = tuning.on(backend.for_pilots).retune_after(stopped)
        progress("Starting again, with a range and a time step that hold")
    if tuning.retunings > first.retunings:
        warn(message for message in advice_on(tuning) if message not in advice_on(first))
    if tuning.problem is not first.problem and not first.is_confirmable:
        advice = "the range or the time step was chosen again. For hardware, give the spec"
        warn([f"{advice} {pinning_keys(tuning.problem)}."])
    return result, tuning


def run_once(
    problem: Problem, backend: Backend, count: int, saved: Checkpoint | None, progress: Progress
) -> Result:
    """Take a watched problem's steps, after any that are stored, and keep ``count`` snapshots."""
    snapshots, run = Snapshots(problem, count, backend), run_of(problem)
    if saved and saved.is_unread:
        with saved.arrays() as arrays:
            snapshots.restore(problem.visible_rows(run.first_state), arrays)
            run = _run_from(problem, arrays)
        saved.resumed_at = run.done
        progress(f"Resuming from step {run.done} of {problem.steps}, which {saved.path} holds")
    with contextlib.ExitStack() as stack:
        stepping = backend.stepping(run.problem.scheme, run.first_state, run.done, problem.steps)
        run.start_on(stack.enter_context(stepping))
        saving = [stack.enter_context(saved.saving(run, snapshots, progress))] if saved else []
        _loop(run, [snapshots, *saving, ProgressReport(run, progress)])
        return result_of(run, run.stepper.finished(), snapshots, backend)


def run_of(problem: Problem) -> Run:
    """Return a watched problem's run at t = 0, or at the end of the result that it goes on from."""
    if not (earlier := problem.earlier):
        return Run(problem, None)
    with reporting_damage("the result", earlier.field, "whole", "Run the earlier spec again"):
        return _run_from(problem, earlier.arrays)


def _run_from(problem: Problem, arrays: Mapping[str, Any]) -> Run:
    return Run(problem, RunState.read(arrays, problem.scheme.rule.accumulators))


def _loop(run: Run, observers: Sequence[Observer]) -> None:
    pauses = sorted({run.problem.steps}.union(*(each.pauses for each in observers)))
    while True:
        for observe in observers:
            observe(run)
        if run.done == run.problem.steps:
            return
        run.advance(pauses[bisect.bisect_right(pauses, run.done)] - run.done)
