"""Drive an engine from a cocotb test."""

import logging
from pathlib import Path
from typing import Any

from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from cocotbext.axi import AxiLiteBus, AxiLiteMaster
from numpy.typing import ArrayLike

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.rtl_gen.engines.shared import register_map as registers
from fqnm_hw.rtl_gen.engines.shared.register_map import Register
from fqnm_hw.rtl_gen.manifest import Manifest

from ..driver import CLOCK_PERIOD, ghost_source, receive, stream_ends


class RegisterDriver:
    """Drives the registers of either engine. A wait of over ``timeout`` clocks fails the test."""

    def __init__(self, dut: Any, manifest: Path, timeout: int) -> None:
        self._dut, self._manifest = dut, Manifest.read(manifest)
        self._timeout = timeout * CLOCK_PERIOD
        dut.rst.value = 1
        logging.getLogger(f"cocotb.{dut._name}.s_axil").setLevel(logging.ERROR)
        self.bus = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
        Clock(dut.clk, CLOCK_PERIOD, "step", impl="gpi").start(start_high=False)

    async def reset(self) -> None:
        self._dut.rst.value = 1
        await ClockCycles(self._dut.clk, 2)
        self._dut.rst.value = 0
        await RisingEdge(self._dut.clk)

    async def read(self, register: Register) -> bytes:
        reply = await with_timeout(
            self.bus.read(register.offset, 4 * register.words), self._timeout
        )
        return bytes(reply.data)

    async def number(self, register: Register) -> int:
        return int.from_bytes(await self.read(register), "little")

    async def masses(self, register: Register) -> list[int]:
        """Return the sums in a mass register, page after page."""
        sums, pages = [], -(-self._manifest.components // registers.MASS_ROWS)
        for page in range(pages):
            if pages > 1:
                await self.write(registers.MASS_PAGE, page)
            sums += registers.masses(await self.read(register))
        return sums

    async def write(self, register: Register, value: int) -> None:
        await with_timeout(self.bus.write_dword(register.offset, value), self._timeout)

    async def command(self, *flags: str) -> None:
        await self.write(registers.CONTROL, registers.CONTROL.mask(*flags))

    async def run(self, steps: int, timeout: int = 0) -> None:
        """Take some steps, within the driver's own ``timeout`` unless one is given."""
        await self.write(registers.STEPS, steps)
        await self.write(registers.INTERRUPT, registers.INTERRUPT.mask("ENABLE"))
        await self.command("ACKNOWLEDGE", "START")
        await ClockCycles(self._dut.clk, 2)
        await with_timeout(RisingEdge(self._dut.irq), timeout * CLOCK_PERIOD or self._timeout)


class EngineDriver(RegisterDriver):
    """The on-chip engine, with its streams."""

    def __init__(self, dut: Any, manifest: Path, timeout: int) -> None:
        super().__init__(dut, manifest, timeout)
        self.source, self.sink = stream_ends(dut, self._manifest)
        self.ghosts = ghost_source(dut, self._manifest)

    def feed(self, ghosts: ArrayLike) -> None:
        """Queue ghost cells, which the engine takes as its runs need them."""
        self.ghosts.send_nowait(self._manifest.ghost_stimulus(ghosts))

    async def status(self) -> set[str]:
        return registers.STATUS.raised(await self.number(registers.STATUS))

    async def load(self, q: ArrayLike) -> None:
        self.source.send_nowait(self._manifest.stimulus(q))
        await with_timeout(self.source.wait(), self._timeout)

    async def fetch(self) -> Ints:
        await self.command("SEND")
        return await with_timeout(receive(self.sink, self._manifest), self._timeout)
