import math
import os

import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.board.board_top import board_verilog
from fqnm_hw.sim import simulators
from fqnm_hw.sim.engines.choice_of_trials import trials_for
from fqnm_hw.sim.engines.judging import simulate_engine

from ..helpers import ROOT, lint, narrow, needs_icarus, spec_file, spec_of
from .test_bench_can_fail import broken
from .test_grids import GRIDS


def assert_engine_is_exact(spec, most_steps, sim):
    problem = prepare(spec)
    design = engine_of(problem)
    trials = trials_for(design, problem.q0).every(most_steps)
    found = simulate_engine(design, design.verilog.encode(), trials, simulator=sim)
    assert (found.failures, found.cells_compared) == ([], 4 * design.words * design.core.lanes)
    clocks = math.prod(design.cells) * most_steps / found.updates_per_clock
    within = 1e-9 if design.words > 4 else 0.1
    assert clocks == pytest.approx(design.clocks(most_steps), rel=within)
    return found


@pytest.mark.slow
def test_burgers_on_2048_cells_keeps_the_cores_rate():
    spec = fq.load("burgers").replace(grid={"cells": 2048}, hardware={"stages": 7})
    assert assert_engine_is_exact(spec, 353, "verilator").updates_per_clock > 0.9 * 2 * 7


@pytest.mark.parametrize(("preset", "cells"), [("sod", 400), ("burgers-2d", [24, 20])])
@pytest.mark.slow
def test_other_laws_over_hundreds_of_steps(preset, cells):
    assert_engine_is_exact(fq.load(preset).replace(grid={"cells": cells}), 301, "verilator")


def line(cells, lanes, stages, boundary="periodic"):
    grid, hardware = {"cells": cells, "boundary": boundary}, {"lanes": lanes, "stages": stages}
    return spec_of(grid=grid, quantisation={"bits": 7}, hardware=hardware)


SHAPES = {
    "one cell": line(1, 1, 2),
    "one word": line(4, 4, 3),
    "more stages than cells": line(6, 2, 9),
    "passes that just overlap": line(81, 3, 1),
    "a bounded line": line(90, 2, 2, [1.0, "outflow"]),
    **{name: GRIDS[name] for name in ("a torus", "one word a row", "3-D, periodic", "3-D, thin")},
}


@needs_icarus
@pytest.mark.parametrize("name", SHAPES)
@narrow
def test_any_rotation_is_undone(name):
    assert_engine_is_exact(SHAPES[name], 29, "icarus")


@needs_icarus
@narrow
def test_control(tmp_path, monkeypatch):
    spec = spec_of(
        law={"flux": "u"},
        grid={"cells": 12},
        time={"end": 1, "cfl": 1},
        quantisation={"delta": 1, "range": [-8, 7]},
        hardware={"stages": 3},
    )
    fq.generate(spec, tmp_path)
    text = b"".join((tmp_path / f"fqnm_core{part}.v").read_bytes() for part in ("", "_engine"))
    built = simulators.build("icarus", text, "fqnm_core_engine")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests" / "hardware"), prepend=os.pathsep)
    assert (
        simulators.run_tests("icarus", built, "fqnm_core_engine", "engine_rules", tmp_path) is None
    )


@needs_icarus
def test_verify_sees_a_wrong_core_inside_the_engine(fqnm):
    spec = spec_file(quantisation={"bits": 7})
    command = ["verify", spec, "--engine", "--sim", "icarus", "--json"]
    assert fqnm(*command).json["bit_exact"]
    done = fqnm(*command, "--verilog", broken(spec, "out", "<= ~active", "<= 1'b0"))
    assert (done.code, done.json["mismatch"]["step"]) == (1, 1)


@pytest.mark.parametrize("name", ["one cell", "passes that just overlap", "3-D, periodic"])
@narrow
def test_the_board_top_passes_lint(name, tmp_path):
    path = tmp_path / "board.v"
    path.write_text(board_verilog(engine_of(prepare(SHAPES[name])), 100))
    assert lint(path, "-Wno-DECLFILENAME") == ""
