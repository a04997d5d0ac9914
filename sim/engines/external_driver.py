"""The cocotb test for the engine on external memory. ``verification.py`` checks its records."""

import json
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import ClockCycles

from fqnm_hw.rtl_gen.engines.external import buffers as registers
from fqnm_hw.rtl_gen.engines.shared import register_map as common

from ..plan import MANIFEST_FILE, PLAN_FILE, PROGRESS_MARK, append_record
from .engine_driver import RegisterDriver
from .orders import Order
from .watched_ram import WatchedRam


@cocotb.test()
async def run_from_memory(dut: Any) -> None:
    plan = json.loads(Path(PLAN_FILE).read_text())
    runs = [Order(**run) for run in plan["runs"]]
    engine = RegisterDriver(dut, Path(MANIFEST_FILE), max(run.timeout for run in runs))
    memory = WatchedRam(dut)
    # There is one reset only, so each run starts from whatever the one before has left.
    await engine.reset()
    for number, run in enumerate(runs):
        print(f"{PROGRESS_MARK}{run.name}", flush=True)
        size = _load(memory, run)
        memory.stall(run.stall, plan["seed"] + number)
        values = [*run.addresses, *run.sizes]
        for register, value in zip(registers.settings(len(run.sizes)), values, strict=True):
            await engine.write(register, value)
        done = await _interrupted(dut, engine, run) if run.stop_after else 0
        abandoned = memory.unanswered
        await engine.run(run.steps - done, run.timeout)
        addresses = [await engine.number(each) for each in registers.settings(0)]
        record = {
            "unanswered": abandoned + memory.unanswered,
            "bytes": memory.bytes_moved,
            "stopped_at": done,
            "id": await engine.number(common.ID),
            "status": sorted(registers.STATUS.raised(await engine.number(registers.STATUS))),
            "steps": done + await engine.number(registers.STEPS_DONE),
            "cycles": await engine.number(common.CYCLES),
            "before": await engine.masses(common.MASS_BEFORE),
            "after": await engine.masses(common.MASS_AFTER),
            "addresses": addresses,
            "grid": bytes(memory.ram.read(addresses[0], size)).hex(),
        }
        append_record(Path(), record)


def _load(memory: WatchedRam, run: Order) -> int:
    """Set the memory up for a run, and return the bytes of its grid."""
    grid, ghosts = bytes.fromhex(run.grid), bytes.fromhex(run.ghosts)
    contents = grid, b"\xa5" * len(grid), ghosts
    memory.readable = [
        range(at, at + len(x)) for at, x in zip(run.addresses, contents, strict=True)
    ]
    memory.writable = memory.readable[:2]
    memory.unreadable, memory.unwritable = run.unreadable, run.unwritable
    memory.latency, memory.grain, memory.bytes_moved = run.latency, run.grain, 0
    for at, content in reversed(list(zip(run.addresses, contents, strict=True))):
        memory.ram.write(at, content[: memory.ram.size - at])
    return len(grid)


async def _interrupted(dut: Any, engine: RegisterDriver, run: Order) -> int:
    """Start a run and stop it. Returns the steps that it had finished."""
    await engine.write(common.STEPS, run.steps)
    await engine.command("START")
    # A busy engine must refuse this, or it would write outside its buffers.
    await engine.write(registers.SPARE, 0)
    await ClockCycles(dut.clk, run.stop_after)
    await engine.command("STOP")
    for _ in range(run.timeout):
        if "BUSY" not in registers.STATUS.raised(await engine.number(registers.STATUS)):
            break
    return await engine.number(registers.STEPS_DONE)
