"""A cocotb test that joins a board top's UART to a pseudo-terminal, until it is killed."""

import json
import os
import select
import tty
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, Timer

from ..driver import CLOCK_PERIOD
from ..scenarios import PLAN_FILE, PROGRESS_MARK

# Between requests the simulation advances this many clocks at a time, since a run may be under way.
_IDLE_CLOCKS = 2000


@cocotb.test()
async def serve(dut: Any) -> None:
    plan = json.loads(Path(PLAN_FILE).read_text())
    bit = plan["divisor"] * CLOCK_PERIOD
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    async def receive() -> None:
        while True:
            await FallingEdge(dut.tx)
            await Timer(bit // 2)
            byte = 0
            for place in range(8):
                await Timer(bit)
                byte |= int(dut.tx.value) << place
            os.write(ours, bytes([byte]))

    dut.rst.value = dut.rx.value = 1
    Clock(dut.clk, CLOCK_PERIOD, "step", impl="gpi").start(start_high=False)
    await Timer(4 * CLOCK_PERIOD)
    dut.rst.value = 0
    cocotb.start_soon(receive())
    print(f"{PROGRESS_MARK}{os.ttyname(theirs)}", flush=True)
    while True:
        await Timer(_IDLE_CLOCKS * CLOCK_PERIOD)
        while select.select([ours], [], [], 0.001)[0]:
            for byte in os.read(ours, 4096):
                for level in (0, *(byte >> place & 1 for place in range(8)), 1):
                    dut.rx.value = level
                    await Timer(bit)
