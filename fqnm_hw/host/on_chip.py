"""Steps on a board whose image keeps the grid on chip, at the end of a serial line."""

from ..hardware.board_designs import board_engine_of, usual_stages
from ..problems.problem import Problem
from ..rtl_gen.board.protocol import BAUD, Operation, Request, ghost_buffer_depth
from ..rtl_gen.engines.shared.register_map import Register
from ..rtl_gen.engines.shared.run_control import CONTROL, CYCLES, STATUS, STEPS
from ..rtl_gen.job.protocol import SERIAL
from .engine_driver import EngineDriver
from .link import TRIES, Link

REQUEST_BYTES = 22
"""Those of a request with no frame, and of its reply."""


def line_seconds(requests: int, moved: int) -> float:
    """Return the time that a line at the usual rate takes for some requests, and their bytes."""
    return requests * SERIAL.turnaround + 10 * moved / BAUD


class OnChipDriver(EngineDriver):
    link: Link

    def __init__(self, problem: Problem, port: str, baud: int, timeout: float) -> None:
        usual = board_engine_of(problem)
        self.link = Link(port, baud, timeout, usual.words * usual.word_bytes)
        super().__init__(board_engine_of(problem, n) for n in usual_stages(problem))

    def close(self) -> None:
        self.link.close()

    def seconds_at(self, mhz: float) -> float:
        """Return the time that its work so far would take a real board."""
        link, free = self.link, self.polls * (STATUS.words + CYCLES.words)
        moved = link.bytes_sent + link.bytes_received - free * REQUEST_BYTES
        return line_seconds(link.exchanges - free, moved) + self.clocks / (1e6 * mhz)

    def _word(self, offset: int) -> int:
        return self.link.exchange(Request(Operation.READ, offset)).value

    def _write(
        self, register: Register, value: int, then: Operation = Operation.WRITE, frame: bytes = b""
    ) -> None:
        self.link.exchange(Request(Operation.WRITE | then, register.offset, value, frame))

    def _load(self, frame: bytes) -> None:
        self._write(CONTROL, CONTROL.mask("STOP", "ACKNOWLEDGE"), Operation.THEN_LOAD, frame)

    def _start(self, steps: int, ghosts: bytes) -> None:
        """START is repeated only if it was lost, or the steps would run twice."""
        if ghosts:
            # The DONE of the run before would pass for a sign that this one had started.
            self._write(CONTROL, CONTROL.mask("ACKNOWLEDGE"))
        self._write(STEPS, steps, Operation.THEN_FEED if ghosts else Operation.WRITE, ghosts)
        start = Request(Operation.WRITE, CONTROL.offset, CONTROL.mask("START"))
        for _ in range(TRIES):
            if self.link.attempt(start) or STATUS.raised(self._read(STATUS)) & {"BUSY", "DONE"}:
                return
        raise self.link.silence()

    def _fetch(self, size: int) -> bytes:
        fetch, send = Operation.WRITE | Operation.THEN_FETCH, CONTROL.mask("STOP", "SEND")
        return self.link.exchange(Request(fetch, CONTROL.offset, send, expected=size)).frame

    @property
    def _ghost_room(self) -> int:
        return ghost_buffer_depth(self._design.core.stages, self._manifest.ghost_cells) - 1
