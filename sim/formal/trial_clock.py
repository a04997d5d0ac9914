"""The cocotb test that clocks the trial on Verilator, which is built without delays."""

from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge


@cocotb.test()
async def clock_the_trial(dut: Any) -> None:
    Clock(dut.clk, 10, unit="step").start(start_high=False)
    await RisingEdge(dut.done)
