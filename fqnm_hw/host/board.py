"""Run a spec on a board that holds its bitstream."""

import time
from collections.abc import Iterator
from typing import Self

from numpy.typing import ArrayLike

from ..engines import Cpu, advanced
from ..golden.arrays import Ints
from ..golden.errors import InputError, ToolError
from ..golden.progress import Progress, silent
from ..golden.solver import Scheme
from ..hardware.designs import board_engine_of
from ..inputs.loading import SpecLike
from ..model import Model, Result
from ..notebook import with_progress_bar
from ..rtl_gen.board.protocol import BAUD, Operation, Request, ghost_buffer_depth
from ..rtl_gen.driven import own_series
from ..rtl_gen.engines.shared import masses
from ..rtl_gen.engines.shared.register_map import Register
from ..rtl_gen.engines.shared.run_control import CONTROL, CYCLES, ID, STATUS, STEPS
from .board_run import OnBoard, run_on_board
from .link import TRIES, Link

_SECONDS_BETWEEN_POLLS = 0.01


class Board:
    """The driver of an FPGA board that holds the image which ``bitstream`` built for a spec.

    ``spec`` may also be a ``Model``. ``port`` names the serial port, and ``baud`` is the rate that
    the image was built for. ``timeout`` is the longest wait for a reply, in seconds. Use the driver
    as a context manager, or call ``close``.

    A board that holds another design raises ``InputError``, and one that does not answer raises
    ``ToolError``. A corrupted request or reply is repeated.
    """

    def __init__(
        self, spec: SpecLike | Model, port: str, *, baud: int = BAUD, timeout: float = 2
    ) -> None:
        self._model = spec if isinstance(spec, Model) else Model(spec)
        self._model._confirm()
        self._design = design = board_engine_of(self._model._problem.in_hardware)
        self._manifest = design.manifest
        self._link = Link(str(port), baud, timeout, design.words * design.word_bytes)
        self.cycles = 0
        """The clocks that the board has spent on steps."""
        try:
            if (found := self._read(ID)) != design.identity:
                raise InputError(
                    "port",
                    f"the board holds another design: {found:08X}, not {design.identity:08X}",
                    "Program it with the image that `fqnm bitstream` builds from this spec",
                )
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the serial port."""
        self._link.close()

    @property
    def retries(self) -> int:
        """The number of requests that timed out, or whose reply had a wrong checksum."""
        return self._link.retries

    @with_progress_bar
    def run(self, *, snapshots: int = 0, progress: Progress = silent) -> Result:
        """Run the spec to its end time on the board, and return the ``Result``.

        ``snapshots`` and ``progress`` are as in ``Model.run``.
        """
        return run_on_board(self._model._problem, self._advance, snapshots, progress)

    def step(self, q: ArrayLike, steps: int = 1, *, done: int = 0) -> Ints:
        """Return the state, in quanta, that ``q`` becomes after ``steps`` steps on the board.

        ``q`` must have the shape of the spec's grid. ``done`` is as in ``Model.step``.
        """
        if not 0 <= steps < 2**32:
            raise InputError("steps", f"{steps} is out of range", "Use 0 to 4294967295")
        state, shape = self._model.step(q, 0, done=done), self._model.q0.shape
        if state.shape != shape:
            raise InputError("q", f"its shape is {state.shape}", f"Give the grid's, {shape}")
        problem = self._model._problem.in_hardware
        whole = problem.with_hidden_rows(state)
        board = OnBoard(self._advance, len(problem.scheme.rule.rows))
        unwatched = problem.scheme.with_taps(())
        return problem.visible_rows(advanced(board, unwatched, whole, steps, done, done + steps))

    def _advance(self, q: Ints, steps: int, done: int, stride: int) -> tuple[Ints, int]:
        frame, scheme = self._manifest.to_bytes(q), self._design.core.scheme.strided(stride)
        self._write(CONTROL, CONTROL.mask("STOP", "ACKNOWLEDGE"), Operation.THEN_LOAD, frame)
        for taken, count in self._runs(steps):
            if not self._ran(scheme, count, done + taken):
                return self._before_the_fault(q, steps, done, stride)
            if not taken:
                self._check_sums(masses.MASS_BEFORE, q)
            self.cycles += self._read(CYCLES)
        fetch, send = Operation.WRITE | Operation.THEN_FETCH, CONTROL.mask("STOP", "SEND")
        reply = self._link.exchange(Request(fetch, CONTROL.offset, send, expected=len(frame)))
        result = self._manifest.from_bytes(reply.frame)
        self._check_sums(masses.MASS_AFTER, result)
        return result, steps

    def _before_the_fault(self, q: Ints, steps: int, done: int, stride: int) -> tuple[Ints, int]:
        """A board does not tell which step failed, so the golden model finds that."""
        scheme, first = self._design.core.scheme, done * stride
        with Cpu().stepping(scheme, q, first, steps) as model:
            while len(model.advance(steps - (model.done - first) // stride, stride)):
                if model.done == first + steps * stride:
                    model.finished()
                    raise ToolError(
                        "the board raised error on a run that the model completes. "
                        "Try a slower clock."
                    )
            sound = (model.done - first) // stride
        return self._advance(q, sound, done, stride) if sound else (q, 0)

    def _runs(self, steps: int) -> Iterator[tuple[int, int]]:
        """Yield the steps before each run and in it. A run's ghost cells must all fit the board."""
        core, most = self._design.core, max(steps, 1)
        if core.driven:
            held = (ghost_buffer_depth(core.stages, core.ghost_cells) - 1) // core.ghost_cells
            most = held - held % core.stages
        for taken in range(0, max(steps, 1), most):
            yield taken, min(most, steps - taken)

    def _ran(self, scheme: Scheme, steps: int, done: int) -> bool:
        """Step the grid that the board holds. Returns whether it did so without an error."""
        core = self._design.core
        if core.driven and steps:
            ghosts = self._manifest.ghost_bytes(own_series(scheme, core.cells, steps, done))
            # The DONE of the run before would pass for a sign that this one had started.
            self._write(CONTROL, CONTROL.mask("ACKNOWLEDGE"))
            self._write(STEPS, steps, Operation.THEN_FEED, ghosts)
        else:
            self._write(STEPS, steps)
        self._start()
        return "ERROR" not in self._wait(steps)

    def _check_sums(self, register: Register, state: Ints) -> None:
        sums = []
        for page in masses.pages(self._manifest.components):
            if page is not None:
                self._write(masses.MASS_PAGE, page)
            sums += masses.sums_in(self._read(register))
        if sums != self._design.masses(state):
            raise ToolError(f"{register.name} is not the grid's sum. Try a slower clock.")

    def _start(self) -> None:
        """Start the engine. START is repeated only if it was lost, or the steps would run twice."""
        start = Request(Operation.WRITE, CONTROL.offset, CONTROL.mask("START"))
        for _ in range(TRIES):
            if self._link.attempt(start) or STATUS.raised(self._read(STATUS)) & {"BUSY", "DONE"}:
                return
        raise self._link.silence()

    def _wait(self, steps: int) -> set[str]:
        while "DONE" not in (status := STATUS.raised(self._read(STATUS))):
            # The high word is read last and may have just carried, hence the allowance.
            overdue = self._read(CYCLES) > 2 * self._design.clocks(steps) + 2**32
            if "BUSY" not in status or overdue:
                raise ToolError("the board was reset, or has hung. Program it again.")
            time.sleep(_SECONDS_BETWEEN_POLLS)
        return status

    def _write(
        self, register: Register, value: int, then: Operation = Operation.WRITE, frame: bytes = b""
    ) -> None:
        self._link.exchange(Request(Operation.WRITE | then, register.offset, value, frame))

    def _read(self, register: Register) -> int:
        requests = (Request(Operation.READ, register.offset + 4 * n) for n in range(register.words))
        return sum(self._link.exchange(each).value << 32 * n for n, each in enumerate(requests))
