"""Steps on an engine of ``generate`` that is in this processor's memory map, as under PYNQ."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..golden.arrays import Ints
from ..golden.errors import InputError, ToolError
from ..hardware.designs import engine_of
from ..problems.problem import Problem
from ..rtl_gen.engines.external.axi import ADDRESS_BITS
from ..rtl_gen.engines.external.buffers import GHOSTS, GRID, SIZES, SPARE
from ..rtl_gen.engines.external.external_design import ExternalDesign
from ..rtl_gen.engines.shared.register_map import Register
from ..rtl_gen.engines.shared.run_control import CONTROL, STATUS, STEPS
from .engine_driver import EngineDriver
from .link import Traffic

_GHOST_BYTES = 2**22


@dataclass(frozen=True)
class MemoryMap:
    """Where an engine is, for ``Board``. Each member is PYNQ's own, or anything that acts like it.

    ``registers`` is the engine's block of the overlay, or an ``MMIO``. ``allocate`` is
    ``pynq.allocate``. An engine on chip also needs the AXI ``dma`` on its two streams.
    """

    registers: Any
    allocate: Callable[..., Any]
    dma: Any = None


class MappedDriver(EngineDriver):
    # The processor's own traffic may slow the memory a great deal.
    patience = 100

    def __init__(self, problem: Problem, place: MemoryMap, timeout: float) -> None:
        self._place, self._timeout, self._buffers = place, timeout, dict[Register, Any]()
        design, self.link = engine_of(problem.in_hardware), Traffic()
        self._sizes = design.sizes if isinstance(design, ExternalDesign) else ()
        if not self._sizes and (design.core.driven or place.dma is None):
            cause = "ghost cells or inputs" if design.core.driven else "no dma in the MemoryMap"
            fix = 'Set it to "external", and generate the engine again'
            raise InputError("hardware.memory", f"the engine is on chip, with {cause}", fix)
        super().__init__([design])

    def close(self) -> None:
        while self._buffers:
            self._buffers.popitem()[1].freebuffer()

    def advance(self, q: Ints, steps: int, done: int, stride: int) -> tuple[Ints, int]:
        """An engine on external memory sums the grid only as it steps it."""
        return super().advance(q, steps, done, stride) if steps else (q, 0)

    def _word(self, offset: int) -> int:
        return int(self._place.registers.read(offset))

    def _write(self, register: Register, value: int) -> None:
        self._place.registers.write(register.offset, int(value))

    def _load(self, frame: bytes) -> None:
        self._write(CONTROL, CONTROL.mask("STOP", "ACKNOWLEDGE"))
        self._wait(lambda: "BUSY" not in STATUS.raised(self._read(STATUS)), "the engine")
        grid = self._filled(GRID, len(frame), frame)
        if not self._sizes:
            return self._stream(self._place.dma.sendchannel, grid)
        self._filled(SPARE, len(frame))
        for register, size in zip(SIZES, self._sizes, strict=False):
            self._write(register, size)

    def _start(self, steps: int, ghosts: bytes) -> None:
        if ghosts:
            self._filled(GHOSTS, self._ghost_room * self._design.word_bytes, ghosts)
        self._write(STEPS, steps)
        self._write(CONTROL, CONTROL.mask("ACKNOWLEDGE", "START"))

    def _fetch(self, size: int) -> bytes:
        buffer = self._buffers[GRID]
        if not self._sizes:
            self._write(CONTROL, CONTROL.mask("SEND"))
            self._stream(self._place.dma.recvchannel, buffer)
        elif self._read(GRID) != buffer.device_address:
            buffer = self._buffers[SPARE]
        buffer.invalidate()
        self.link.note(received=size)
        return bytes(buffer)

    @property
    def _ghost_room(self) -> int:
        a_pass = self._design.core.stages * self._manifest.ghost_cells
        return max(_GHOST_BYTES // self._design.word_bytes, a_pass)

    def _filled(self, register: Register, size: int, data: bytes = b"") -> Any:
        """Return a register's buffer, with ``data`` at its start and none of it in the cache."""
        if register not in self._buffers:
            self._buffers[register] = self._place.allocate(shape=(size,), dtype=np.uint8)
        buffer = self._buffers[register]
        buffer[: len(data)] = np.frombuffer(data, np.uint8)
        buffer.flush()
        self.link.note(sent=len(data))
        if self._sizes and buffer.device_address + size > 2**ADDRESS_BITS:
            raise ToolError(
                "a buffer is past 4 GiB, which the engine cannot reach. Move CMA lower."
            )
        if self._sizes:
            self._write(register, buffer.device_address)
        return buffer

    def _stream(self, channel: Any, buffer: Any) -> None:
        """PYNQ's own wait has no end."""
        channel.transfer(buffer)
        self._wait(lambda: channel.idle, "the DMA")
        channel.wait()

    def _wait(self, is_done: Callable[[], bool], what: str) -> None:
        deadline = time.monotonic() + self._timeout
        while not is_done():
            if time.monotonic() > deadline:
                raise ToolError(
                    f"{what} is still busy after {self._timeout:g} s. Load the overlay again."
                )
