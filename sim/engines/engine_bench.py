"""The cocotb test of either engine. ``judging.py`` checks what it records."""

import json
from pathlib import Path
from typing import Any

import cocotb

from fqnm_hw.rtl_gen.manifest import Manifest

from ..scenarios import MANIFEST_FILE, PLAN_FILE, PROGRESS_MARK, append_record
from .engine_driver import OnChipDriver
from .external_driver import ExternalDriver

_DRIVERS = {"on-chip": OnChipDriver, "external": ExternalDriver}


@cocotb.test()
async def carry_out_orders(dut: Any) -> None:
    plan, kind = json.loads(Path(PLAN_FILE).read_text()), Manifest.read(MANIFEST_FILE).memory
    engine: Any = _DRIVERS[kind](dut, MANIFEST_FILE, max(x["timeout"] for x in plan["orders"]))
    await engine.reset()
    await engine.misuse(engine.order_kind(**plan["orders"][0]))
    # No reset comes between the runs, so each starts from whatever the one before has left.
    for seed, order in enumerate(plan["orders"], plan["seed"]):
        print(f"{PROGRESS_MARK}{order['name']}", flush=True)
        record = await engine.carry_out(engine.order_kind(**order), seed)
        append_record(Path(), record | await engine.report())
        await engine.acknowledge()
