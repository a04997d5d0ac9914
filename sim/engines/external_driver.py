"""Drive the engine on external memory from a cocotb test."""

from pathlib import Path
from typing import Any

from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiResp

from fqnm_hw.rtl_gen.engines.external.buffers import ADDRESSES, SIZES, SPARE, STEPS_DONE
from fqnm_hw.rtl_gen.engines.external.external_top import STATUS
from fqnm_hw.rtl_gen.engines.shared.run_control import STEPS
from fqnm_hw.rtl_gen.manifest import Manifest

from .engine_driver import RegisterDriver, throttle
from .orders import MemoryOrder
from .watched_ram import WatchedRam


class ExternalDriver(RegisterDriver):
    """The engine on external memory, with a ``WatchedRam`` on its master."""

    status_register, order_kind = STATUS, MemoryOrder

    def __init__(self, dut: Any, manifest: str | Path, timeout: int) -> None:
        super().__init__(dut, manifest, timeout)
        self._memory = WatchedRam(dut)
        self.settings = STEPS, *ADDRESSES, *SIZES[: len(self._manifest.tile or ())]
        self.read_only = *self.read_only, STEPS_DONE

    async def carry_out(self, order: MemoryOrder, seed: int) -> dict[str, Any]:
        memory, facts = self._memory, Manifest(**order.manifest)
        grid = facts.to_bytes(order.q0)
        memory.set_up(order, grid, b"".join(map(facts.ghost_bytes, order.series)))
        for number, channel in enumerate(memory.channels, 5 * seed):
            throttle(channel, order.stall, number)
        for setting in zip([*ADDRESSES, *SIZES], order.addresses + order.sizes, strict=False):
            await self.write(*setting)
        done = await self._interrupted(order) if order.stop_after else 0
        abandoned = memory.unanswered
        await self.run(order.steps - done, order.timeout)
        record = {"unanswered": abandoned + memory.unanswered, "bytes": memory.bytes_moved}
        addresses = [await self.read(each) for each in ADDRESSES]
        return {
            **record,
            "stopped_at": done,
            "steps": done + await self.read(STEPS_DONE),
            "addresses": addresses,
            "q": facts.from_bytes(bytes(memory.ram.read(addresses[0], len(grid)))).tolist(),
        }

    async def _interrupted(self, order: MemoryOrder) -> int:
        """Start a run and stop it. Returns the steps that it had finished."""
        await self.write(STEPS, order.steps)
        await self.command("START")
        # If a busy engine took this, it would write outside its buffers.
        await self.write(SPARE, 0, AxiResp.SLVERR)
        await ClockCycles(self._dut.clk, order.stop_after)
        await self.command("STOP")
        for _ in range(order.timeout):
            if "BUSY" not in await self.status():
                break
        return await self.read(STEPS_DONE)
