"""Steps on a board whose image keeps the grid on chip."""

import time
from collections.abc import Iterator

from ..engines import Cpu
from ..golden.arrays import Ints
from ..golden.errors import ToolError
from ..golden.solver import Scheme
from ..hardware.board_designs import board_engine_of, usual_stages
from ..problems.problem import Problem
from ..rtl_gen.board.protocol import BAUD, Operation, Request, ghost_buffer_depth
from ..rtl_gen.driven import own_series
from ..rtl_gen.engines.shared import masses
from ..rtl_gen.engines.shared.register_map import Register
from ..rtl_gen.engines.shared.run_control import CONTROL, CYCLES, ID, STATUS, STEPS
from ..rtl_gen.job.protocol import SERIAL
from .link import TRIES, Link, another_design

REQUEST_BYTES = 22
"""Those of a request with no frame, and of its reply."""
_SECONDS_BETWEEN_POLLS = 0.01


def line_seconds(requests: int, moved: int) -> float:
    """Return the time that a line at the usual rate takes for some requests, and their bytes."""
    return requests * SERIAL.turnaround + 10 * moved / BAUD


class OnChipDriver:
    """The engine at the end of a serial ``link``. It has spent ``clocks`` on steps."""

    def __init__(self, problem: Problem, port: str, baud: int, timeout: float) -> None:
        usual, self.clocks = board_engine_of(problem), 0
        self._requests_while_busy = 0
        self.link = Link(port, baud, timeout, usual.words * usual.word_bytes)
        try:
            found = self._read(ID)
            designs = (board_engine_of(problem, n) for n in usual_stages(problem))
            if not (design := next((each for each in designs if each.identity == found), None)):
                raise another_design(found, usual.identity)
        except BaseException:
            self.close()
            raise
        self._design, self._manifest = design, design.manifest

    def close(self) -> None:
        self.link.close()

    def seconds_at(self, mhz: float) -> float:
        """Return the time that its work so far would take a real board."""
        link, free = self.link, self._requests_while_busy
        moved = link.bytes_sent + link.bytes_received - free * REQUEST_BYTES
        return line_seconds(link.exchanges - free, moved) + self.clocks / (1e6 * mhz)

    def advance(self, q: Ints, steps: int, done: int, stride: int) -> tuple[Ints, int]:
        frame, scheme = self._manifest.to_bytes(q), self._design.core.scheme.strided(stride)
        self._write(CONTROL, CONTROL.mask("STOP", "ACKNOWLEDGE"), Operation.THEN_LOAD, frame)
        for taken, count in self._runs(steps):
            if not self._ran(scheme, count, done + taken):
                return self._before_the_fault(q, steps, done, stride)
            if not taken:
                self._check_sums(masses.MASS_BEFORE, q)
            self.clocks += self._read(CYCLES)
        fetch, send = Operation.WRITE | Operation.THEN_FETCH, CONTROL.mask("STOP", "SEND")
        reply = self.link.exchange(Request(fetch, CONTROL.offset, send, expected=len(frame)))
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
        return self.advance(q, sound, done, stride) if sound else (q, 0)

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
            if self.link.attempt(start) or STATUS.raised(self._read(STATUS)) & {"BUSY", "DONE"}:
                return
        raise self.link.silence()

    def _wait(self, steps: int) -> set[str]:
        while "DONE" not in (status := STATUS.raised(self._read(STATUS))):
            # The high word is read last and may have just carried, hence the allowance.
            overdue = self._read(CYCLES) > 2 * self._design.clocks(steps) + 2**32
            if "BUSY" not in status or overdue:
                raise ToolError("the board was reset, or has hung. Program it again.")
            self._requests_while_busy += STATUS.words + CYCLES.words
            time.sleep(_SECONDS_BETWEEN_POLLS)
        return status

    def _write(
        self, register: Register, value: int, then: Operation = Operation.WRITE, frame: bytes = b""
    ) -> None:
        self.link.exchange(Request(Operation.WRITE | then, register.offset, value, frame))

    def _read(self, register: Register) -> int:
        requests = (Request(Operation.READ, register.offset + 4 * n) for n in range(register.words))
        return sum(self.link.exchange(each).value << 32 * n for n, each in enumerate(requests))
