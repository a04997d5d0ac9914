"""The cocotb test behind ``verify --engine``. ``verification.py`` checks what it records."""

import json
from pathlib import Path
from typing import Any

import cocotb

from fqnm_hw.rtl_gen.engines.shared import register_map as registers

from ..driver import coin
from ..plan import MANIFEST_FILE, PLAN_FILE, PROGRESS_MARK, append_record
from .engine_driver import EngineDriver


@cocotb.test()
async def run_steps(dut: Any) -> None:
    plan = json.loads(Path(PLAN_FILE).read_text())
    engine = EngineDriver(dut, Path(MANIFEST_FILE), plan["timeout"])
    await engine.reset()
    # All the series are queued at once, so a run that takes a cell too many fails the next.
    for series in plan["ghosts"]:
        engine.feed(series)
    for number, steps in enumerate(plan["steps"]):
        print(f"{PROGRESS_MARK}{steps} steps", flush=True)
        engine.source.set_pause_generator(coin(0.2, plan["seed"] + number))
        await engine.load(plan["q0"])
        engine.source.clear_pause_generator()
        if engine.ghosts:
            # The last run gives the rate, so only the others are fed late.
            late = number < len(plan["steps"]) - 1
            engine.ghosts.set_pause_generator(coin(0.7, plan["seed"] + number) if late else None)
            engine.ghosts.pause = False
        await engine.run(steps)
        engine.sink.set_pause_generator(coin(0.3, plan["seed"] + number))
        record = {
            "q": (await engine.fetch()).tolist(),
            "id": await engine.number(registers.ID),
            "status": sorted(await engine.status()),
            "cycles": await engine.number(registers.CYCLES),
            "before": await engine.masses(registers.MASS_BEFORE),
            "after": await engine.masses(registers.MASS_AFTER),
        }
        engine.sink.clear_pause_generator()
        append_record(Path(), record)
