"""Take a run to its end, with reports and checkpoints on the way."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, cast

from ..golden.arrays import Ints
from ..golden.compiled.cost import operations
from ..golden.errors import ToolError
from ..golden.progress import Progress
from ..pace import Pace
from .checkpoint import Checkpoint
from .record import Run

if TYPE_CHECKING:
    from ..golden.compiled.stepper import CompiledScheme, Stepping

# About a second of NumPy, counted in operations on cells.
_OPERATIONS_PER_REPORT = 500_000_000


class Runner(Protocol):
    """Whatever takes the steps of a run."""

    engine: str

    def parts(self) -> Iterator[int]:
        """Take the steps that are left, and yield now and then how many have been taken."""

    def collect(self) -> None:
        """Bring the ``Run`` up to the step that was last yielded."""


@dataclass
class Local:
    """A ``Runner`` that drives the steps from this process.

    ``advance(q, steps, done)`` takes up to ``stride`` steps from a state, after ``done`` earlier
    ones. ``engine`` is the name that the result reports.
    """

    run: Run
    advance: Callable[[Ints, int, int], Ints]
    stride: int
    engine: str

    @classmethod
    def of(cls, run: Run, engine: str, threads: int | None) -> Runner:
        """Return a runner for NumPy or the compiled engine, as ``stepper_for`` chooses."""
        scheme, cells = run.problem.scheme, run.q.size
        stepper = run.problem.stepper(engine, threads)
        if (run.flood or run.gauges.cells) and stepper is not scheme:
            return _OftenRead(run, cast("CompiledScheme", stepper))
        work = max(cells // len(scheme.rule.rows), 1000) * operations(scheme.rule)
        stride = _OPERATIONS_PER_REPORT * (1 if stepper is scheme else 100) // work
        ran = "numpy" if stepper is scheme else "compiled"
        return cls(run, stepper.advance, max(stride, 1), ran)

    def parts(self) -> Iterator[int]:
        run = self.run
        if run.done == run.problem.steps:
            # A cluster may have been stopped before it looked for faults in the last state.
            self.advance(run.q, 0, run.done)
        for before, step in run.readings(run.done):
            while run.done < step:
                reached = min(run.done + self.stride, step)
                q = self.advance(run.q, reached - run.done, run.done)
                run.is_consistent = False
                if reached == step:
                    run.read(q, before, step)
                run.reach(q, reached)
                run.is_consistent = True
                yield reached

    def collect(self) -> None:
        """Do nothing, since ``parts`` keeps the run up to date."""


@dataclass
class _OftenRead:
    """Compiled steps for a run whose gauges or depths are read after every step or nearly.

    To convert all its rows that often would take as long as the steps, so they stay as levels.
    """

    run: Run
    stepper: "CompiledScheme"
    engine: str = "compiled"
    _state: "Stepping | None" = None

    def parts(self) -> Iterator[int]:
        run = self.run
        with self.stepper.stepping(run.q, run.done) as state:
            self._state = state
            for before, step in run.readings(run.done):
                run.is_consistent = False
                state.advance(step - state.done)
                if run.reads_every_row(before, step):
                    run.read(q := state.state(), before, step)
                    run.reach(q, step)
                else:
                    if run.gauges.cells:
                        rows = run.gauges.at(step)
                        rows[...] = state.cells(run.gauges.index)[: len(rows)]
                    if run.flood:
                        run.flood.read(state.row(0)[None], before, step)
                run.is_consistent = True
                yield step
            run.reach(state.finished(), state.done)

    def collect(self) -> None:
        if self._state and self._state.done > self.run.done:
            self.run.reach(self._state.state(), self._state.done)


def finish(run: Run, runner: Runner, saved: Checkpoint | None, progress: Progress) -> None:
    """Take the steps that are left, after any that the checkpoint holds."""
    steps = run.problem.steps
    if saved and saved.restore(run):
        progress(f"Resuming from step {run.done} of {steps}, which {saved.path} holds")
    report = Pace(steps, progress, run.done)
    try:
        with _patient_interrupts(run) if saved else contextlib.nullcontext(list[int]()) as waiting:
            report(run.done)
            for done in runner.parts():
                if waiting:
                    raise KeyboardInterrupt
                if done < steps:
                    if saved and saved.is_due:
                        saved.save(run, runner.collect)
                    report(done)
            runner.collect()
            if waiting:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        # The same Ctrl-C may have ended the workers. Any earlier checkpoint then stands.
        with contextlib.suppress(ToolError):
            if saved and run.is_consistent and saved.save(run, runner.collect):
                progress(f"Saved step {run.done} of {steps} in {saved.path}. Run again to resume")
        raise


@contextlib.contextmanager
def _patient_interrupts(run: Run) -> Iterator[list[int]]:
    """Hold back one Ctrl-C that comes while the run could not be saved. Yield the signals held."""
    waiting = list[int]()

    def interrupt(number: int, _: object) -> None:
        if run.is_consistent or waiting:
            raise KeyboardInterrupt
        waiting.append(number)

    with contextlib.ExitStack() as stack:
        is_main = threading.current_thread() is threading.main_thread()
        for number in (signal.SIGINT, signal.SIGTERM) if is_main else ():
            if signal.getsignal(number) is signal.default_int_handler:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield waiting
