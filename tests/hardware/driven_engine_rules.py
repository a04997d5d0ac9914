"""A cocotb test of a driven engine's failures. ``test_driven.py`` leaves it ``run.npz``."""

from pathlib import Path

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles

from fqnm_hw.rtl_gen.engines.shared.run_control import STEPS
from fqnm_hw.sim.engines.engine_driver import OnChipDriver


@cocotb.test()
async def a_run_may_follow_one_that_failed_or_starved(dut):
    run, engine = np.load("run.npz"), OnChipDriver(dut, Path("manifest.json"), 2000)
    ghosts, steps = run["ghosts"], len(run["ghosts"])

    async def runs_rightly():
        await engine.load(run["q0"])
        engine.feed(ghosts)
        await engine.run(steps)
        assert await engine.status() == {"DONE", "LOADED"}
        assert (await engine.fetch() == run["q"]).all()

    await engine.reset()
    await engine.load(run["q0"])
    # The error ends the run, though the rest of its series never comes.
    engine.feed(np.full_like(ghosts[:1], 127))
    await engine.run(steps)
    assert await engine.status() == {"DONE", "ERROR"}
    await runs_rightly()

    engine.feed(ghosts[:3])
    await engine.write(STEPS, steps)
    await engine.command("ACKNOWLEDGE", "START")
    await ClockCycles(dut.clk, 300)
    assert "BUSY" in await engine.status()
    await engine.command("STOP")
    await runs_rightly()
