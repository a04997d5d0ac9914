"""Run one spec for many values of its parameters."""

import contextlib
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .cluster import ClusterLike, backend_for
from .engines import Cpu, cores
from .golden.errors import FqnmError, InputError, listed
from .golden.progress import Progress, silent
from .inputs.loading import SpecLike, load
from .notebook import with_progress_bar
from .problems.preparation import advice_on, settle, warn
from .problems.tuning import Tuning
from .result import Result
from .runs.time_loop import solve
from .spec.schema import Spec

if TYPE_CHECKING:
    from .cluster.dask_tiles import OnCluster
    from .cluster.workers import Workers

_Outcome = tuple[Result | FqnmError, list[str]]
"""A run's result or what stopped it, and its warnings."""
_Start = Callable[[Spec], Callable[[], _Outcome]]
"""It starts a run, and returns the function that waits for it."""

_MOST_NAMED = 3


@with_progress_bar
def sweep(
    spec: SpecLike,
    /,
    *,
    snapshots: int = 0,
    engine: str = "auto",
    threads: int | None = None,
    cluster: ClusterLike | None = None,
    progress: Progress = silent,
    **parameters: Iterable[float],
) -> list[Result | FqnmError]:
    """Run a ``spec`` for each value of some of its ``parameters``, and return the ``Result``s.

    ``sweep(spec, k=[1, 2])`` gives what ``run`` gives for each ``k``, in order. Several lists are
    taken side by side, so they must be of one length. A run that fails is named in a warning, and
    its error takes its place in the list. If all fail, the first error is raised.

    The runs share the ``threads``, or the workers of the ``cluster``. ``Model.run`` describes
    those, and ``snapshots``, ``engine`` and ``progress``.
    """
    cases = _cases(loaded := load(spec), parameters)
    with backend_for(engine, threads, cluster) as backend:
        if isinstance(backend, Cpu):
            place = _on_threads(backend, len(cases), snapshots)
        else:
            place = _on_workers(cast("OnCluster", backend).workers, snapshots)
        with place as (start, at_once):
            outcomes = list(_in_turn(loaded, cases, start, at_once, progress))
    results = [result for result, _ in outcomes]
    if len(errors := [x for x in results if isinstance(x, FqnmError)]) == len(results):
        errors[0].add_note(f"That was for {_named(cases[0])}, and no run of the sweep ended.")
        raise errors[0]
    causes = defaultdict[str, list[str]](list)
    for case, (result, advice) in zip(cases, outcomes, strict=True):
        if isinstance(result, FqnmError):
            warn([f"the run for {_named(case)} failed: {result}"])
        for message in advice:
            causes[message].append(_named(case))
    for message, names in causes.items():
        others = [f"{len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
        warn([f"for {listed(names[:_MOST_NAMED] + others)}, {message}"])
    return results


def _cases(spec: Spec, parameters: Mapping[str, Any]) -> list[dict[str, Any]]:
    if not parameters:
        raise InputError("parameters", "none is given", "Write sweep(spec, k=[0.1, 0.2])")
    columns = []
    for name, values in parameters.items():
        if name not in spec.parameters:
            fix = f"Use {listed(spec.parameters, 'or')}" if spec.parameters else "Add it there"
            raise InputError(name, "it is not among the spec's [parameters]", fix)
        is_list = np.iterable(values) and not isinstance(values, str | Mapping)
        columns.append(column := [*values] if is_list else [])
        if not column or not all(map(np.isscalar, column)):
            raise InputError(name, "it is not a list of values", f"Write {name}=[0.1, 0.2]")
        if len(column) != len(columns[0]):
            problem = f"it has {len(column)} values, and the first list has {len(columns[0])}"
            raise InputError(name, problem, "Give one for each run")
    plain = ([np.asarray(x).item() for x in column] for column in columns)
    return [dict(zip(parameters, row, strict=True)) for row in zip(*plain, strict=True)]


def _named(case: Mapping[str, Any]) -> str:
    text = ", ".join(f"{name} = {value}" for name, value in case.items())
    return f"({text})" if len(case) > 1 else text


def _in_turn(
    spec: Spec, cases: list[dict[str, Any]], start: _Start, at_once: int, progress: Progress
) -> Iterator[_Outcome]:
    """Yield each outcome. Only a few runs are begun ahead, since each holds its data and tables."""
    begun = deque[Callable[[], _Outcome] | FqnmError]()
    for number in range(len(cases)):
        progress(f"Run {number + 1} of {len(cases)}")
        for case in cases[number + len(begun) : number + 2 * at_once]:
            try:
                begun.append(start(spec.replace(parameters=case)))
            except FqnmError as error:
                begun.append(error)
        try:
            yield (wait, []) if isinstance(wait := begun.popleft(), FqnmError) else wait()
        except FqnmError as error:
            yield error, []


def _solved(job: Spec | Tuning, cpu: Cpu, snapshots: int, progress: Progress = silent) -> _Outcome:
    tuning = settle(job, cpu=cpu.for_pilots) if isinstance(job, Spec) else job
    result, held = solve(tuning, cpu, snapshots, None, progress)
    return result, advice_on(held)


@contextlib.contextmanager
def _on_threads(cpu: Cpu, runs: int, snapshots: int) -> Iterator[tuple[_Start, int]]:
    """Choose on this thread, and step on others. Only machine code lets two threads run at once."""
    threads, is_over = cpu.threads or cores(), threading.Event()
    each = Cpu(cpu.engine, max(threads // runs, 1))
    rule = None

    def unless_over(_: str) -> None:
        if is_over.is_set():
            raise CancelledError

    def start(spec: Spec) -> Callable[[], _Outcome]:
        nonlocal each, rule
        problem = (tuning := settle(spec, cpu=each.for_pilots)).problem
        # If two runs have had one rule, so will the rest, and then it pays to compile it.
        each = replace(each, runs=runs if problem.scheme.rule is rule else 1)
        rule = problem.scheme.rule
        job = partial(_solved, tuning, each, snapshots, unless_over)
        is_apart = threads > 1 and each.compiles(problem.scheme, problem.q0, problem.steps)
        return pool.submit(job).result if is_apart else job

    with ThreadPoolExecutor(threads) as pool:
        try:
            yield start, threads
        finally:
            is_over.set()


@contextlib.contextmanager
def _on_workers(workers: "Workers", snapshots: int) -> Iterator[tuple[_Start, int]]:
    """Give each run whole to one worker, which also chooses for it unless that takes our files."""

    def start(spec: Spec) -> Callable[[], _Outcome]:
        job = settle(spec) if spec._files() else spec
        return workers.begun(partial(_solved, job, Cpu(threads=1), snapshots))

    yield start, workers.threads()
