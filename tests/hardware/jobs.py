"""Jobs for the simulated boards. Those of one law share a design, which is built once."""

import contextlib

import numpy as np

import fqnm_hw as fq
from fqnm_hw.host.board import design_of, settled
from fqnm_hw.rtl_gen.board.boards import BOARDS
from fqnm_hw.sim.board.simulation import SimulatedBoard

from ..flood_jobs import centres, job, terrain
from ..helpers import arrays_in, spec_of

SERIAL, ETHERNET, TANG = "ulx3s-85f", "ecpix-5", "tang-nano-20k"


def channel(cells=300, side="0.6 + 0.3 * sin(40 * t)", steps=120, u="0.4 * sin(7 * x) - 0.26"):
    """The tables of Burgers' equation with a driven side, a wall and gauges."""
    return {
        "grid": {"cells": cells, "boundary": [side, "wall"]},
        "initial": {"u": u},
        "time": {"end": 0.25 * steps / cells, "steps": steps},
        "quantisation": {"delta": 4e-5, "range": [-1, 1.5]},
        "output": {"gauges": {"near": [0.02], "far": [0.9]}},
    }


def channel_job(**changes):
    return spec_of(**channel(**changes))


def slope(columns, rows, end, **changes):
    """A spring on a slope of 4 m cells, which has the design of valley-flood."""
    x, y = centres(columns, rows, 4)
    tables = {
        "grid": {"boundary": {"x": ["wall", "outflow"], "y": "wall"}},
        "inflows": {"spring": {"at": [30, 2 * rows], "radius": 8, "discharge": "12 + t / 30"}},
        "output": {"gauges": {"g": [50, 2 * rows]}, "sections": {"s": [[60, 0], [44, 4 * rows]]}},
    }
    bed = 0.004 * (4 * columns - x) + 2e-4 * (y - 2 * rows) ** 2
    return job(terrain(bed, 4, f"{columns}.asc"), end, **tables | changes)


class LeftOn(SimulatedBoard):
    """A board that outlives its drivers."""

    def close(self):
        pass


@contextlib.contextmanager
def switched_on(spec, name, kind=LeftOn):
    board = BOARDS[name]
    simulated = kind(design_of(settled(spec), board), board, board.job_clocks_mhz[0])
    try:
        yield simulated
    finally:
        SimulatedBoard.close(simulated)


def assert_same(result, expected):
    """Every array that is stored must agree: the state, maps, gauges, sections and counts."""
    assert_same_files(result.save("board.npz"), expected.save("cpu.npz"))
    assert (expected.q != expected.q0).any()


def assert_same_files(board, cpu):
    """A board times only two of the thresholds that a run's arrival might have had."""
    found, expected = arrays_in(board), arrays_in(cpu)
    assert all("steps_to_" in name for name in expected.keys() - found.keys())
    np.testing.assert_equal(found, {name: expected[name] for name in found})


def assert_runs(spec, port, snapshots=0, **options):
    with fq.Board(spec, port, **options) as board:
        assert_same(board.run(snapshots=snapshots), fq.run(spec, snapshots=snapshots))
    return board
