"""The bundle's C driver, and Board on a memory map, against the engines under Verilator."""

import re

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.testbench import stream_inputs

from ..helpers import spec_of
from . import verilated as harness
from .jobs import channel_job, slope
from .verilated import BREAK, RESET, CDriver, verilated

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("fqnm")]

EXTERNAL = {"memory": "external", "tile": 64}
RING = spec_of(grid={"cells": 120}, quantisation={"bits": 12})


def channel(hardware, cells=100):
    return channel_job(cells=cells, steps=41).replace(hardware=hardware)


def assert_exact(driver, spec):
    (q0, ghosts), expected = stream_inputs(spec), fq.run(spec)
    assert (driver.load(q0), driver.run(len(ghosts), ghosts)) == ("OK", "OK")
    fault, q = driver.fetch(q0.shape)
    assert (fault, driver.device.steps) == ("OK", len(ghosts))
    assert (q[: len(expected.q)] == expected.q).all() and (expected.q != expected.q0).any()


@pytest.mark.parametrize("hardware", [{"memory": "on-chip"}, EXTERNAL], ids=["on-chip", "external"])
def test_a_scalar_law_runs_in_parts_that_its_ghost_cells_have_room_for(hardware, tmp_path):
    with verilated(spec := channel(hardware), tmp_path) as engine:
        driver = CDriver(engine, 1000, ghost_bytes=60)
        assert driver.open() == "OK"
        assert_exact(driver, spec)
        assert 100 * 41 / 8 < driver.device.clocks < 20_000
        if engine.is_external:
            driver.device.cells[0] = 150
            assert_exact(driver, channel(hardware, 150))
        q0, ghosts = stream_inputs(spec)
        driver.device.cells = (100,)
        assert (driver.load(q0), driver.run(3)) == ("OK", "NO_ROOM")
        assert (driver.load(q0), driver.run(3, ghosts + 2**24)) == ("OK", "OUT_OF_RANGE")
        assert (driver.load(q0 * 0 + 35_000), driver.run(41, ghosts)) == ("OK", "ERROR")
        assert (driver.run(1, ghosts), driver.fetch(q0.shape)[0]) == ("NO_GRID", "NO_GRID")
        assert_exact(driver, spec)


def test_a_flood_runs_from_c_and_from_a_memory_map(tmp_path):
    spec = slope(9, 5, 12, output={"gauges": {"g": [20, 10]}})
    spec = spec.replace(hardware={"memory": "external", "stages": 1})
    with verilated(spec, tmp_path) as engine:
        driver = CDriver(engine, 2**14, ghost_bytes=2**13)
        assert driver.open() == "OK"
        assert_exact(driver, spec)
        with fq.Board(spec, fq.MemoryMap(engine, engine.allocate)) as board:
            found, expected = board.run(), fq.run(spec)
    for name in ("q", "gauges", "max_depth"):
        np.testing.assert_equal(getattr(found, name), getattr(expected, name))


def test_each_fault_of_the_memory_or_the_engine_is_reported(tmp_path):
    with verilated(spec := channel(EXTERNAL), tmp_path) as engine:
        driver, (q0, ghosts) = CDriver(engine, 400, ghost_bytes=400), stream_inputs(spec)
        driver.open()

        def fault(breakage=harness.SOUND, **limit):
            assert driver.load(q0) == "OK"
            engine.order(BREAK, breakage)
            found = driver.run(4, ghosts, **limit)
            engine.order(BREAK, harness.SOUND)
            return driver.fetch(q0.shape)[0] if found == "OK" else found

        assert fault(harness.LOST_WRITES) == "CORRUPT"
        assert [fault(harness.BAD_READS), fault(harness.BAD_WRITES)] == [
            "READ_ERROR",
            "WRITE_ERROR",
        ]
        assert driver.explain("WRITE_ERROR") == "The memory answered a write with SLVERR or DECERR."
        assert fault() == "OK"
        assert driver.load(q0) == "OK" and driver.run(41, ghosts, most_clocks=300) == "TIMED_OUT"
        assert (engine.read(8), driver.load(q0 + 10**6)) == (0, "OUT_OF_RANGE")
        driver.device.spare.address += 1
        assert fault() == "BAD_SETUP"
        driver.device.spare.address -= 1
        for cells, expected in ((99, "BAD_SIZE"), (102, "NO_ROOM")):
            driver.device.cells[0] = cells
            assert driver.load(q0) == expected
        driver.device.cells[0], read = 100, engine.read
        assert driver.load(q0) == "OK"
        engine.read = lambda offset: engine.order(RESET) and read(offset)
        assert driver.run(41, ghosts) == "RESET"
        engine.read = lambda offset: read(offset) ^ 1
        assert driver.open() == "WRONG_DESIGN"
        engine.read = lambda offset: 1 if offset == 8 else read(offset)
        assert driver.open() == "HUNG"


def test_a_broken_engine_is_reported(tmp_path):
    def broken(verilog):
        """A pass of over one step never ends, and a cell that is sent has a bit stuck."""
        changes = {
            r"run_remaining - \{": "run_remaining - (|run_active_stages[2:1] ? 0 : 1) * {",
            r"(?s)(module \w+_engine.*assign m_axis_tdata = )": r"\g<1>32'h4 | ",
        }
        for pattern, replacement in changes.items():
            verilog, count = re.subn(pattern, replacement, verilog)
            assert count == 1
        return verilog

    with verilated(RING, tmp_path, broken) as engine:
        driver, q0 = CDriver(engine, 240), fq.Model(RING).q0
        assert (driver.open(), driver.load(q0), driver.run(4, most_clocks=9000)) == (
            "OK",
            "OK",
            "TIMED_OUT",
        )
        assert (driver.load(q0), driver.run(1), driver.fetch(q0.shape)[0]) == (
            "OK",
            "OK",
            "CORRUPT",
        )
        with pytest.raises(fq.ToolError, match="MASS_AFTER is not"):
            fq.Board(RING, fq.MemoryMap(engine, engine.allocate, engine.dma)).step(q0)


def test_an_engine_on_chip_runs_through_a_dma(tmp_path):
    with verilated(RING, tmp_path) as engine:
        with fq.Board(RING, place := fq.MemoryMap(engine, engine.allocate, engine.dma)) as board:
            assert (board.run().q == fq.run(RING).q).all()
        assert (board.use.bytes_sent, engine.buffers[0].is_free) == (240, True)
        with pytest.raises(fq.InputError, match="holds another design"):
            fq.Board(RING.replace(law={"flux": "u**3"}), place)
        with pytest.raises(fq.InputError, match="with ghost cells or inputs"):
            fq.Board(channel({"memory": "on-chip"}), place)
        engine.dma.sendchannel.transfer, engine.dma.sendchannel.idle = lambda _: None, False
        with pytest.raises(fq.ToolError, match="the DMA is still busy"):
            fq.Board(RING, place, timeout=0.05).run()


def test_a_memory_map_names_a_fault_of_the_bus_or_of_a_step(tmp_path):
    with verilated(spec := channel(EXTERNAL), tmp_path) as engine:
        board, model = fq.Board(spec, fq.MemoryMap(engine, engine.allocate)), fq.Model(spec)
        assert (board.step(model.q0, 9, done=3) == model.step(model.q0, 9, done=3)).all()
        with pytest.raises(fq.RangeError, match="takes cell 99"):
            board.step(model.q0 * 0 + 35_000, 41)
        engine.order(BREAK, harness.BAD_READS)
        with pytest.raises(fq.ToolError, match="READ_ERROR: the memory answered a read"):
            board.step(model.q0, 9)
        engine.buffers[0].device_address = 2**32
        with pytest.raises(fq.ToolError, match="past 4 GiB"):
            board.step(model.q0, 9)
