"""The serial driver against the simulated board top, and the boards' images."""

import contextlib
import os
import select
import threading
import tty
from pathlib import Path

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.testbench import simulated_board

from ..helpers import spec_file, spec_of

# The levels 125 and 126 are the protocol's own bytes. Mass piles up at the wall, in the end.
TABLES = {
    "name": "on_board",
    "grid": {"cells": 8, "boundary": [1.26, "wall"]},
    "initial": {"u": [1.25, 1.26, -0.5, 0, 0.3, 1, 0.2, 0.1]},
    "time": {"end": 0.1, "steps": 5},
    "quantisation": {"delta": 0.01, "range": [-1, 2]},
    "hardware": {"stages": 2},
}
SPEC = spec_of(**TABLES)


@pytest.fixture
def port():
    with simulated_board(SPEC) as path:
        yield path


@contextlib.contextmanager
def faulty_line(port, corrupt):
    """A second terminal before ``port``. ``corrupt(to the board, count, byte)`` gives bytes."""
    near, host = os.openpty()
    tty.setraw(host)
    far, stop, counts = os.open(port, os.O_RDWR | os.O_NOCTTY), threading.Event(), [0, 0]

    def relay():
        while not stop.is_set():
            for source in select.select([near, far], [], [], 0.01)[0]:
                outward = source == near
                for byte in os.read(source, 4096):
                    os.write(
                        far if outward else near, bytes(corrupt(outward, counts[outward], byte))
                    )
                    counts[outward] += 1

    thread = threading.Thread(target=relay)
    thread.start()
    try:
        yield os.ttyname(host)
    finally:
        stop.set()
        thread.join()
        for descriptor in (near, host, far):
            os.close(descriptor)


def test_run_on_a_port_gives_the_golden_result(fqnm, port):
    done = fqnm("run", spec_file(**TABLES), "--port", port, "--snapshots", 2, "--json")
    assert (done.code, done.json["retries"]) == (0, 0)
    golden = fq.run(SPEC, snapshots=2)
    with np.load(done.json["result"]) as saved:
        assert (saved["snapshots"] == golden.snapshots).all()
    assert (golden.q != golden.q0).any()


def test_another_design_is_refused_and_an_overflow_names_its_cell(port):
    for other in (SPEC.replace(time={"steps": 6}), SPEC.replace(hardware={"stages": 3})):
        with pytest.raises(fq.InputError, match="holds another design"):
            fq.Board(other, port)
    model = fq.Model(SPEC)
    with fq.Board(SPEC, port) as board:
        with pytest.raises(fq.RangeError, match="takes cell 7"):
            board.step(model.q0, 500)
        assert (board.step(model.q0, 3) == model.step(model.q0, 3)).all()


# Out: ID 0-11, load 12-45 or so, steps, start near 65. Back: 9 bytes a reply, the grid from 50.
@pytest.mark.parametrize(
    ("outward", "places"), [(True, [1, 14, 30, 44, 65]), (False, [4, 12, 30, 55])]
)
@pytest.mark.parametrize(
    "fault", [lambda byte: [], lambda byte: [byte ^ 2]], ids=["lost", "changed"]
)
@pytest.mark.slow
def test_a_corrupted_byte_costs_a_retry(port, outward, places, fault):
    for place in places:

        def corrupt(way, count, byte, place=place):
            return fault(byte) if (way, count) == (outward, place) else [byte]

        with faulty_line(port, corrupt) as line, fq.Board(SPEC, line, timeout=0.3) as board:
            assert (board.run().q == fq.run(SPEC).q).all()
            assert board.retries > 0


def test_a_line_that_corrupts_every_frame_gives_no_data(port):
    def corrupt(outward, count, byte):
        return [byte ^ (not outward and count % 23 == 22)]

    with (
        faulty_line(port, corrupt) as line,
        pytest.raises(fq.ToolError, match="checksum error: no intact reply"),
    ):
        with fq.Board(SPEC, line, timeout=0.2) as board:
            board.run()


def test_a_missing_port_exits_2(fqnm):
    done = fqnm("run", "burgers", "--port", "no-such-port")
    assert (done.code, "port: cannot open" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("board", "preamble"), [("ulx3s-25f", b"\xff\xff\xbd\xb3"), ("icebreaker", b"\x7e\xaa\x99\x7e")]
)
@pytest.mark.slow
def test_the_image_meets_timing(fqnm, board, preamble):
    done = fqnm("bitstream", spec_file(**TABLES), "--board", board, "--json")
    assert done.code == 0
    assert done.json["fmax_mhz"] >= done.json["clock_mhz"] >= 24
    assert preamble in Path("build/on_board/on_board.bit").read_bytes()[:100]


@pytest.mark.parametrize(
    ("flag", "value"), [("--board", "arty"), ("--mhz", 9000), ("--baud", 0), ("--baud", 30_000_000)]
)
def test_an_impossible_image_is_refused(fqnm, flag, value):
    done = fqnm("bitstream", "burgers", flag, value)
    assert (done.code, f"error: {flag[2:]}:" in done.err) == (2, True)
