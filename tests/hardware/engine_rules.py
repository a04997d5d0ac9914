"""cocotb tests of the engine's control. The core shifts a ring of 12 cells by one a step."""

from pathlib import Path

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiResp

from fqnm_hw.rtl_gen.engines.shared.run_control import CYCLES, ID, INTERRUPT, STEPS
from fqnm_hw.sim.driver import coin
from fqnm_hw.sim.engines.engine_driver import OnChipDriver

Q = np.arange(12) - 4


async def loaded(dut):
    engine = OnChipDriver(dut, Path("manifest.json"), 5000)
    await engine.reset()
    await engine.load(Q)
    return engine


@cocotb.test()
async def runs_follow_on_and_the_grid_can_be_read_twice(dut):
    engine = await loaded(dut)
    for steps in (7, 0, 10):
        await engine.run(steps)
    assert (await engine.fetch() == np.roll(Q, 17)).all()
    assert (await engine.fetch() == np.roll(Q, 17)).all()


@cocotb.test()
async def a_bad_frame_is_not_run(dut):
    engine = await loaded(dut)
    for frame in (Q[:-2], np.tile(Q, 2), np.where(Q == 1, 64, Q), np.where(Q == 7, -9, Q)):
        await engine.load(frame)
        await engine.run(1)
        assert await engine.status() == {"DONE", "ERROR", "BAD_FRAME"}
        await engine.load(Q)
        await engine.run(1)
        assert await engine.status() == {"DONE", "LOADED"}
        assert (await engine.fetch() == np.roll(Q, 1)).all()


@cocotb.test()
async def stop_ends_a_run_or_a_send_at_any_clock(dut):
    engine = await loaded(dut)
    for clocks in range(12, 70, 3):
        await engine.write(STEPS, 2**32 - 1)
        await engine.command("START")
        await ClockCycles(dut.clk, clocks)
        assert "BUSY" in await engine.status()
        await engine.command("STOP")
        await ClockCycles(dut.clk, 16)
        assert await engine.status() == set()
        await engine.load(Q)
        engine.sink.pause = True
        await engine.command("SEND")
        await ClockCycles(dut.clk, clocks)
        await engine.command("STOP")
        await engine.run(4)
        engine.sink.pause = False
        assert (await engine.fetch() == np.roll(Q, 4)).all()


@cocotb.test()
async def start_is_ignored_while_busy_and_the_clocks_are_counted(dut):
    engine = await loaded(dut)
    await engine.write(STEPS, 5)
    await engine.command("START")
    await engine.command("START", "SEND")
    await ClockCycles(dut.clk, 200)
    assert 50 < await engine.read(CYCLES) < 200
    assert dut.irq.value == 0
    await engine.write(INTERRUPT, 1)
    await ClockCycles(dut.clk, 2)
    assert dut.irq.value == 1
    await engine.command("ACKNOWLEDGE")
    await ClockCycles(dut.clk, 3)
    assert dut.irq.value == 0
    assert (await engine.fetch() == np.roll(Q, 5)).all()


@cocotb.test()
async def the_bus_takes_strobes_stalls_and_wrong_addresses(dut):
    engine = await loaded(dut)
    bus, writes, reads = engine.bus, engine.bus.write_if, engine.bus.read_if
    channels = (
        writes.aw_channel,
        writes.w_channel,
        writes.b_channel,
        reads.ar_channel,
        reads.r_channel,
    )
    for seed, channel in enumerate(channels):
        channel.set_pause_generator(coin(0.6, seed))
    await engine.write(STEPS, 0x11223344)
    await bus.write_byte(STEPS.offset + 2, 0xAB)
    assert await engine.read(STEPS) == 0x11AB3344
    assert (await bus.write(ID.offset, bytes(4))).resp == AxiResp.SLVERR
    assert (await bus.read(0xFC, 4)).resp == AxiResp.SLVERR
    assert (await bus.read(ID.offset, 4)).resp == AxiResp.OKAY
