"""Driven sides in hardware: one core, and any series at run time."""

import json
import os
import re
import subprocess

import numpy as np
import pytest
from amaranth.sim import Simulator

import fqnm_hw as fq
from fqnm_hw.hardware.designs import design_of, engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.board.board_top import board_verilog
from fqnm_hw.rtl_gen.emit import verilog
from fqnm_hw.rtl_gen.manifest import Manifest
from fqnm_hw.rtl_gen.synthesis.flow import BuildSource
from fqnm_hw.sim.simulators import build, run_tests, verilator
from fqnm_hw.testbench import simulated_board, stream_inputs

from ..helpers import ROOT, grid_spec, narrow, needs_icarus, spec_of
from .test_bundle import ICARUS, shell

pytestmark = narrow

LINE = spec_of(
    grid={"cells": 8, "boundary": ["0.5 + sin(40*t) / 2", "t - 0.5"]},
    time={"steps": 7},
    quantisation={"bits": 6, "range": [-1, 2]},
    hardware={"lanes": 2, "stages": 2},
)
OTHER_SERIES = LINE.replace(grid={"boundary": ["1 - t", "-cos(30*t) / 2"]})
CHANNEL = grid_spec(
    [6, 3],
    grid={"boundary": ["periodic", ["outflow", "0.5 + sin(6*x + 9*t) / 2"]]},
    time={"steps": 7},
    hardware={"lanes": 3, "stages": 2, "pad_tdata": True},
)


def edited(text, old, new):
    text, count = re.subn(old, new, text)
    assert count == 1
    return text


@needs_icarus
@pytest.mark.slow
def test_a_core_verifies_with_the_series_of_another_spec(tmp_path):
    path = fq.generate(LINE, tmp_path).verilog
    found = fq.verify(OTHER_SERIES, sim="icarus", verilog=path)
    assert found.failures == []
    assert (found.q == fq.run(OTHER_SERIES).q).all()
    assert (found.q != fq.run(LINE).q).any()


@pytest.mark.slow
@needs_icarus
def test_both_benches_see_ghost_cells_that_go_to_the_wrong_stage(tmp_path):
    path = fq.generate(LINE, tmp_path).verilog
    assert shell(ICARUS, tmp_path) == (True, ["PASS"])
    path.write_text(edited(path.read_text(), r"(x_ghosts_skip <= )[^;]+", r"\g<1>x_ghosts_in_skip"))
    assert shell(ICARUS, tmp_path) == (False, ["FAIL"])
    assert not fq.verify(LINE, sim="icarus", verilog=path).passed


@needs_icarus
@pytest.mark.parametrize("spec", [LINE, CHANNEL], ids=["line", "channel"])
def test_the_engine_takes_just_the_ghost_cells_of_each_run(spec):
    assert fq.verify(spec, sim="icarus", engine=True).failures == []


@needs_icarus
def test_the_engine_recovers_from_a_bad_series_and_a_short_one(tmp_path, monkeypatch):
    fq.generate(LINE, tmp_path)
    q0, ghosts = stream_inputs(LINE)
    np.savez(tmp_path / "run.npz", q0=q0, ghosts=ghosts[:5], q=fq.Model(LINE).step(q0, 5))
    text = b"".join((tmp_path / f"fqnm_core{part}.v").read_bytes() for part in ("", "_engine"))
    built = build("icarus", text, "fqnm_core_engine")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests" / "hardware"), prepend=os.pathsep)
    assert run_tests("icarus", built, "fqnm_core_engine", "driven_engine_rules", tmp_path) is None


def test_the_manifest_gives_the_order_of_the_ghost_cells(tmp_path):
    path = fq.generate(CHANNEL, tmp_path).manifest
    stored = json.loads(path.read_text())
    assert (stored["format_version"], stored["driven"]) == (5, {"y_high": 6})
    assert "6 for y_high" in (tmp_path / "fqnm_core.md").read_text()
    with pytest.raises(fq.InputError, match=r"Send the shape \(1, 6\) for each step"):
        Manifest.read(path).ghost_bytes(np.zeros((2, 6), int))


def test_the_board_top_and_the_harness_pass_lint(tmp_path):
    design, (program, env) = engine_of(prepare(CHANNEL)), verilator()
    for text in (board_verilog(design, 100), BuildSource.harnessed(design.measured).text):
        (path := tmp_path / "top.v").write_text(text)
        lint = subprocess.run([program, "--lint-only", path], env=env, capture_output=True)
        assert (lint.returncode, lint.stderr) == (0, b"")


@pytest.mark.parametrize("then", [2, 1])
def test_the_component_waits_for_ghost_cells_and_refuses_those_of_another_count(then):
    core, (q0, ghosts), received = fq.component(LINE), stream_inputs(LINE), []
    words = q0.reshape(-1, 2).tolist()

    async def send(ctx):
        await ctx.tick().repeat(20)
        assert not ctx.get(core.i.ready)
        ctx.set(core.ghosts.valid, 1)
        for cell in ghosts[:2].ravel().tolist():
            ctx.set(core.ghosts.payload, cell)
            await ctx.tick().until(core.ghosts.ready)
        ctx.set(core.ghosts.valid, 0)
        ctx.set(core.active_stages, then)
        ctx.set(core.i.valid, 1)
        for number, word in enumerate(words, 1):
            ctx.set(core.i.payload, {"cells": word, "last": number == len(words)})
            await ctx.tick().until(core.i.ready)
        ctx.set(core.i.valid, 0)
        ctx.set(core.o.ready, 1)
        for _ in words:
            (word,) = await ctx.tick().sample(core.o.payload).until(core.o.valid)
            received.extend(word.cells)
        assert ctx.get(core.error) == (then != 2)

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(send)
    simulator.run_until(2e-4)
    assert len(received) == q0.size
    assert then != 2 or received == fq.Model(LINE).step(q0, 2).tolist()


@pytest.mark.slow
def test_one_board_runs_two_series_that_outlast_its_buffer():
    first, second = (each.replace(time={"steps": 300}) for each in (LINE, OTHER_SERIES))
    with simulated_board(first) as port:
        for spec in (first, second):
            with fq.Board(spec, port) as board:
                model = fq.Model(spec)
                assert (board.run().q == model.run().q).all()
                assert (
                    board.step(model.q0, 99, done=150) == model.step(model.q0, 99, done=150)
                ).all()


@needs_icarus
@pytest.mark.slow
def test_the_stream_theorem_holds():
    found = fq.prove(LINE)
    assert [(each.name, each.status) for each in found.theorems] == [("stream", "proved")]
    assert any("ghost cell" in gap for gap in found.not_covered)


@needs_icarus
@pytest.mark.parametrize(
    ("signal", "level", "claim"),
    [("feed_refused_1", 0, "a cause raises error"), ("s_axis_tready", 1, "waits for its ghost")],
)
def test_prove_refuses_a_broken_feed(signal, level, claim, tmp_path):
    text = verilog(design_of(prepare(LINE)))
    (path := tmp_path / "core.v").write_text(
        edited(text, rf"(assign {signal} = |\b{signal} <= )(?!1'b0;)[^;]+", rf"\g<1>1'b{level}")
    )
    stream = fq.prove(LINE, verilog=path).theorems[0]
    assert stream.status == "failed"
    assert re.search(f"in a simulated run: .*{claim}", stream.outcome)
