"""Steps on an engine, however its registers and its grid are reached."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable

from ..engines import Cpu
from ..golden.arrays import Ints
from ..golden.errors import ToolError
from ..golden.solver import Scheme
from ..rtl_gen.driven import own_series
from ..rtl_gen.engines.shared import masses
from ..rtl_gen.engines.shared.engine_design import EngineDesign
from ..rtl_gen.engines.shared.register_map import Register
from ..rtl_gen.engines.shared.run_control import CYCLES, ID, STATUS
from .link import Traffic, another_design

_SECONDS_BETWEEN_POLLS = 0.01


class EngineDriver(ABC):
    """Drives whichever of some ``designs`` is there. It has spent ``clocks`` on steps."""

    link: Traffic
    patience = 2
    """A run that takes this many times the clocks of its model has hung."""

    def __init__(self, designs: Iterable[EngineDesign]) -> None:
        self.clocks = self.polls = 0
        try:
            found, wanted = self._read(ID), []
            for design in designs:
                wanted.append(design.identity)
                if design.identity == found:
                    self._design, self._manifest = design, design.manifest
                    return
            raise another_design(found, wanted[0])
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _word(self, offset: int) -> int: ...

    @abstractmethod
    def _write(self, register: Register, value: int) -> None: ...

    @abstractmethod
    def _load(self, frame: bytes) -> None:
        """Stop the engine, and give it a grid."""

    @abstractmethod
    def _start(self, steps: int, ghosts: bytes) -> None: ...

    @abstractmethod
    def _fetch(self, size: int) -> bytes: ...

    @property
    @abstractmethod
    def _ghost_room(self) -> int:
        """The ghost cells that one run may have."""

    def advance(self, q: Ints, steps: int, done: int, stride: int) -> tuple[Ints, int]:
        core, most = self._design.core, max(steps, 1)
        if core.driven:
            most = self._ghost_room // self._manifest.ghost_cells // core.stages * core.stages
        self._load(frame := self._manifest.to_bytes(q))
        for taken in range(0, max(steps, 1), most):
            if not self._ran(core.scheme.strided(stride), min(most, steps - taken), done + taken):
                return self._before_the_fault(q, steps, done, stride)
            if not taken:
                self._check_sums(masses.MASS_BEFORE, q)
            self.clocks += self._read(CYCLES)
        result = self._manifest.from_bytes(self._fetch(len(frame)))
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

    def _ran(self, scheme: Scheme, steps: int, done: int) -> bool:
        """Step the grid that the engine holds. Returns whether no step failed."""
        design, ghosts = self._design, b""
        if design.core.driven and steps:
            cells = design.cells if design.core.cells else ()
            ghosts = self._manifest.ghost_bytes(own_series(scheme, cells, steps, done))
        self._start(steps, ghosts)
        status, before = design.status, -1
        while "DONE" not in (raised := status.raised(self._read(STATUS))):
            # The high word is read last and may have just carried, hence the allowance.
            clocks, most = self._read(CYCLES), self.patience * design.clocks(steps) + 2**32
            if "BUSY" not in raised or clocks > most or clocks == before:
                raise ToolError("the board was reset, or has hung. Program it again.")
            self.polls, before = self.polls + 1, clocks
            time.sleep(_SECONDS_BETWEEN_POLLS)
        for flag in raised & design.faults.keys() - {"ERROR", "BAD_FRAME"}:
            raise ToolError(f"the engine reports {flag}: {design.faults[flag]}.")
        return "ERROR" not in raised

    def _check_sums(self, register: Register, state: Ints) -> None:
        sums = []
        for page in masses.pages(self._manifest.components):
            if page is not None:
                self._write(masses.MASS_PAGE, page)
            sums += masses.sums_in(self._read(register))
        if sums != self._design.masses(state):
            raise ToolError(f"{register.name} is not the grid's sum. Try a slower clock.")

    def _read(self, register: Register) -> int:
        return sum(self._word(register.offset + 4 * n) << 32 * n for n in range(register.words))
