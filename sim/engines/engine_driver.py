"""Drive an engine's registers from a cocotb test, and the on-chip engine's streams."""

import logging
from pathlib import Path
from typing import Any

from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from cocotbext.axi import AxiLiteBus, AxiLiteMaster
from numpy.typing import ArrayLike

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.rtl_gen.engines.on_chip.on_chip_top import STATUS
from fqnm_hw.rtl_gen.engines.shared import masses
from fqnm_hw.rtl_gen.engines.shared.register_map import Register
from fqnm_hw.rtl_gen.engines.shared.run_control import CONTROL, CYCLES, ID, INTERRUPT, STEPS
from fqnm_hw.rtl_gen.manifest import Manifest

from ..driver import CLOCK_PERIOD, coin, ghost_source, receive, stream_ends, tap_sink
from .orders import Order


class RegisterDriver:
    """Drives the registers of either engine. A wait of over ``timeout`` clocks fails the test."""

    status_register: Register

    def __init__(self, dut: Any, manifest: str | Path, timeout: int) -> None:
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

    async def read(self, register: Register) -> int:
        reading = self.bus.read(register.offset, 4 * register.words)
        return int.from_bytes((await with_timeout(reading, self._timeout)).data, "little")

    async def write(self, register: Register, value: int) -> None:
        await with_timeout(self.bus.write_dword(register.offset, value), self._timeout)

    async def command(self, *flags: str) -> None:
        await self.write(CONTROL, CONTROL.mask(*flags))

    async def status(self) -> set[str]:
        return self.status_register.raised(await self.read(self.status_register))

    async def run(self, steps: int, timeout: int = 0) -> None:
        """Take some steps, within the driver's own ``timeout`` unless one is given."""
        await self.write(STEPS, steps)
        await self.write(INTERRUPT, INTERRUPT.mask("ENABLE"))
        await self.command("ACKNOWLEDGE", "START")
        await ClockCycles(self._dut.clk, 2)
        await with_timeout(RisingEdge(self._dut.irq), timeout * CLOCK_PERIOD or self._timeout)

    async def report(self) -> dict[str, Any]:
        """Return what the registers say of the last run."""
        before, after = list[int](), list[int]()
        for page in masses.pages(self._manifest.components):
            if page is not None:
                await self.write(masses.MASS_PAGE, page)
            before += masses.sums_in(await self.read(masses.MASS_BEFORE))
            after += masses.sums_in(await self.read(masses.MASS_AFTER))
        found = {"id": await self.read(ID), "cycles": await self.read(CYCLES)}
        return {**found, "status": sorted(await self.status()), "before": before, "after": after}


class OnChipDriver(RegisterDriver):
    """The on-chip engine, with its streams."""

    status_register, order_kind = STATUS, Order

    def __init__(self, dut: Any, manifest: str | Path, timeout: int) -> None:
        super().__init__(dut, manifest, timeout)
        self.source, self.sink = stream_ends(dut, self._manifest)
        self.ghosts, self.taps = ghost_source(dut, self._manifest), tap_sink(dut, self._manifest)

    def feed(self, ghosts: ArrayLike) -> None:
        """Queue ghost cells, which the engine takes as its runs need them."""
        self.ghosts.send_nowait(self._manifest.ghost_stimulus(ghosts))

    async def load(self, q: ArrayLike) -> None:
        self.source.send_nowait(self._manifest.stimulus(q))
        await with_timeout(self.source.wait(), self._timeout)

    async def fetch(self) -> Ints:
        await self.command("SEND")
        return await with_timeout(receive(self.sink, self._manifest), self._timeout)

    async def carry_out(self, order: Order, seed: int) -> dict[str, Any]:
        """Load, run and fetch. The grid always idles and stalls, since that is not timed."""
        for series in order.series:
            self.feed(series)
        shares = {self.source: 0.2, self.sink: 0.3}
        shares |= dict.fromkeys((self.ghosts, self.taps), order.stall)
        for number, end in enumerate(filter(None, shares), 4 * seed):
            throttle(end, shares[end], number)
        await self.load(order.q0)
        await self.run(order.steps)
        steps = [self.taps.recv_nowait() for _ in range(self.taps.count() if self.taps else 0)]
        readings = [self._manifest.readings(step.tdata) for step in steps]
        return {"taps": readings, "q": (await self.fetch()).tolist()}


def throttle(end: Any, share: float, seed: int) -> None:
    """Pause a stream or a channel on a random ``share`` of the clocks."""
    end.set_pause_generator(coin(share, seed) if share else None)
    end.pause = False
