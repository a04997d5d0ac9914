"""The back ends that take a run's steps. All give the same integers."""

import contextlib
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from .golden.arrays import Ints
from .golden.compiled.cost import has_compiler, is_worth_compiling
from .golden.errors import InputError, StateError, ToolError
from .golden.pacing import Pacer, Taken, last_doublings
from .golden.solver import Scheme

if TYPE_CHECKING:
    from .golden.compiled.stepper import CompiledScheme

# Up to this many cells, laying out the compiled engine's buffers is much of a run's time.
_MOST_CELLS_TO_KEEP_BUFFERS = 2**16


class Holder(Protocol):
    """A state after ``done`` steps, in a back end's own form. Results name its ``engine``."""

    engine: str
    done: int

    def state(self) -> Ints:
        """Return the whole state."""

    def finished(self) -> Ints:
        """Check the last state for faults, and return it."""


class Stepper(Holder, Protocol):
    def advance(self, most: int, stride: int = 1) -> Ints:
        """Take up to ``most`` steps, and return their readings, indexed ``[step][tap]``.

        Each counts as ``stride`` in ``done``. None is taken only if the first would fail.
        """


@runtime_checkable
class SelfPaced(Holder, Protocol):
    def take(self, most: int) -> Taken:
        """Take the steps that ``Pacer.take`` would."""


class Backend:
    """A place where steps are taken."""

    def stepping(
        self, scheme: Scheme, q: Ints, done: int, steps: int
    ) -> AbstractContextManager[Stepper | SelfPaced]:
        """Hold the state ``q``, which is ``done`` steps into a run of ``steps``."""
        raise NotImplementedError

    def suited(self, problem: Any) -> Any:
        """Get ready for a watched problem, and return it in the form to run. Or refuse it."""
        return problem

    def allocated(self, shape: tuple[int, ...]) -> Ints:
        """Return an uninitialised array for states that a run keeps."""
        return np.empty(shape, np.int64)

    @property
    def for_pilots(self) -> "Cpu":
        return Cpu()


@dataclass(frozen=True)
class Cpu(Backend):
    """This machine, with up to ``threads`` threads, or else one for each core.

    ``engine`` is ``numpy``, ``compiled``, or ``auto``, which compiles if that should finish sooner.
    That is more often so if several ``runs`` have one rule.
    """

    engine: str = "auto"
    threads: int | None = None
    runs: int = 1

    def __post_init__(self) -> None:
        if self.engine not in ("auto", "numpy", "compiled"):
            raise InputError("engine", f"{self.engine!r} is unknown", "Use auto, numpy or compiled")
        if self.threads is not None and self.threads < 1:
            raise InputError("threads", f"{self.threads} is too few", "Use 1 or more")
        if self.engine == "compiled" and not has_compiler():
            raise ToolError("The compiled engine needs llvmlite. Install it from conda-forge")

    @property
    def for_pilots(self) -> "Cpu":
        # A pilot may be too short to be worth compiling, even if its run is not.
        return self if self.engine == "numpy" else replace(self, engine="auto")

    def stepping(
        self, scheme: Scheme, q: Ints, done: int, steps: int
    ) -> AbstractContextManager[Stepper]:
        if isinstance(stepper := self.stepper(scheme, q, steps), Scheme):
            return contextlib.nullcontext(_InNumpy(scheme, q, done))
        return stepper.stepping(q, done)

    def stepper(self, scheme: Scheme, q: Ints, steps: int) -> "Scheme | CompiledScheme":
        """Return what can ``advance`` a state like ``q``, in a run of so many steps."""
        if not self.compiles(scheme, q, steps):
            return scheme
        from .golden.compiled.stepper import CompiledScheme

        threads, is_small = self.threads or cores(), q.size <= _MOST_CELLS_TO_KEEP_BUFFERS
        kept = vars(scheme).setdefault("compiled", {}) if is_small else {}
        return kept.get(threads) or kept.setdefault(threads, CompiledScheme(scheme, threads))

    def compiles(self, scheme: Scheme, q: Ints, steps: int) -> bool:
        if self.engine != "auto":
            return self.engine == "compiled"
        cells = q.size // len(scheme.rule.rows)
        return is_worth_compiling(scheme.rule, cells, steps * self.runs) and has_compiler()


def paced(
    scheme: Scheme, stepper: Stepper | SelfPaced, q: Ints, end: int
) -> Callable[[int], Taken]:
    """Return a function that takes some steps of a run from the state ``q``, or raises their error.

    Only the last of them may reach or pass the count that it is given.
    """
    if isinstance(stepper, SelfPaced):
        taking = stepper.take
    else:
        pacer = Pacer(scheme.rule.doublings, end, 2 ** last_doublings(scheme.rule, q))

        def taking(most: int) -> Taken:
            return pacer.take(stepper.advance, stepper.done, most)

    def take(most: int) -> Taken:
        if not len((taken := taking(most)).readings):
            scheme.explain_failure(stepper.state(), stepper.done)
        return taken

    return take


def advanced(
    backend: Backend,
    scheme: Scheme,
    q: Ints,
    steps: int,
    done: int,
    of: int,
    note: Callable[[Ints], None] = lambda readings: None,
) -> Ints:
    """Return a state some ``steps`` later, after ``done`` steps ``of`` a run.

    ``note`` is given the taps' readings as they come, indexed ``[step][tap]``.
    """
    with backend.stepping(scheme, q, done, of) as stepper:
        take = paced(scheme, stepper, q, done + steps)
        while stepper.done < done + steps:
            note(take(done + steps - stepper.done).readings)
        return stepper.finished()


@dataclass
class _InNumpy:
    scheme: Scheme
    q: Ints
    done: int
    engine: str = "numpy"

    def advance(self, most: int, stride: int = 1) -> Ints:
        try:
            q, readings = self.scheme.strided(stride).tapped_step(self.q, self.done // stride + 1)
        except StateError:
            return np.zeros((0, len(self.scheme.taps)), np.int64)
        self.q, self.done = q, self.done + stride
        return np.array([readings], np.int64)

    def state(self) -> Ints:
        return self.q

    def finished(self) -> Ints:
        return self.scheme.advance(self.q, 0, self.done)


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
