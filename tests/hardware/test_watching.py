"""Inputs, accumulators and taps in the stream core, against the golden model."""

import json
import re
from dataclasses import replace

import pytest
from amaranth.sim import Simulator

import fqnm_hw as fq
from fqnm_hw.golden.progress import silent
from fqnm_hw.golden.taps import Patch, Tap
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.bundle.bench import bench_files
from fqnm_hw.rtl_gen.bundle.data_sheet import data_sheet
from fqnm_hw.rtl_gen.component import Core
from fqnm_hw.rtl_gen.driven import own_series
from fqnm_hw.rtl_gen.emit import manifest, verilog
from fqnm_hw.sim.comparing import simulate
from fqnm_hw.sim.formal import proof
from fqnm_hw.sim.scenarios import Scenario
from fqnm_hw.sim.stimulus import Stimulus

from ..helpers import lint, narrow, needs_icarus, slow_if, spec_of
from .stencils import calm_state, stencil_design, watching
from .test_bundle import shell

# The radius, the cells, each axis's sides, and the lanes.
SHAPES = {
    "a ring": (2, [], ["periodic"], 2),
    "a driven channel": (1, [6, 4], ["wall driven", "periodic"], 3),
    "3-D": (1, [6, 4, 4], ["periodic", "fixed wall", "outflow"], 2),
    "two passes of a driven channel": (2, [6, 5], ["driven wall", "periodic"], 2),
    "two passes in 3-D": (1, [6, 4, 5], ["periodic", "driven", "periodic"], 2),
}


def watched(name, stages=2):
    design = stencil_design(*SHAPES[name], stages, mirrors=False, passes=1 + ("two" in name))
    scheme, q0 = watching(design.scheme, calm_state(design))
    return replace(design, scheme=scheme), q0


def tapped_line():
    """A scalar law whose transfers have a constant, and taps that overlap or read nothing."""
    spec = spec_of(
        law={"flux": "u**2 / 2 + 30"},
        grid={"cells": 8, "boundary": "outflow"},
        quantisation={"bits": 8},
        hardware={"stages": 2},
    )
    problem = prepare(spec)
    sides = [Patch((range(1, 6),), side) for side in (None, (0, 0), (0, 1))]
    twice = Tap(0, (sides[0], Patch((range(4, 7),))))
    taps = (*(Tap(0, (patch,)) for patch in sides), twice, Tap(0, ()))
    design = design_of(problem)
    return replace(design, scheme=replace(design.scheme, taps=taps)), problem.q0


def failures(design, text, scenarios):
    return simulate(design, text.encode(), scenarios, simulator="icarus").failures


@needs_icarus
@pytest.mark.parametrize("name", slow_if(SHAPES, lambda name: "3-D" in name))
def test_a_watching_core_is_bit_exact(name):
    design, q0 = watched(name)
    stimulus = Stimulus(design, q0, seed=0)
    scenarios = [stimulus.problem(3), *stimulus.another_series(3)]
    series = own_series(design.scheme, design.cells, 2)
    series[:, :2, -1] = 2000
    scenarios.append(Scenario("rows to ignore", [q0.tolist()], [2], ghosts=[series.tolist()]))
    if not design.cells:
        chosen = "short frames$|readings that wait|a reset|the ghost q|after an error"
        scenarios += [each for each in stimulus.directed() if re.match(chosen, each.name)]
    assert failures(design, verilog(design), scenarios) == []


@needs_icarus
@narrow
def test_both_benches_pass_a_tapped_core_and_see_one_wrong_reading(tmp_path):
    design, q0 = tapped_line()
    stimulus, sound = Stimulus(design, q0, seed=0), verilog(design)
    assert failures(design, sound, [stimulus.back_to_back(2), *stimulus.directed()]) == []
    wrong, count = re.subn(r"(taps_part_1 <= )([^;]+)", r"\1(\2) ^ (taps_tap == 3'd1)", sound)
    assert count == 1
    (failure,) = failures(design, wrong, [stimulus.problem(2)])
    assert re.search(r"the taps of frame 0 read \[.*\], expected \[", failure)

    waiting = [each for each in stimulus.directed() if each.name == "readings that wait"]
    heedless = re.sub(r"(readout_frames_room <= )[^;]+", r"\g<1>1'b1", sound)
    assert failures(design, heedless, waiting)

    for file, text in bench_files(manifest(design), stimulus.vectors()).items():
        (tmp_path / file).write_text(text)
    for text, outcome in ((sound, (True, ["PASS"])), (wrong, (False, ["FAIL"]))):
        (tmp_path / "core.v").write_text(text)
        assert shell("iverilog -o bench *.v && vvp bench", tmp_path) == outcome


def test_the_files_describe_what_is_watched_and_pass_lint(tmp_path):
    design, _ = watched("a driven channel", stages=1)
    facts, sheet = json.loads(manifest(design).to_json()), data_sheet(design)
    assert facts["driven"] == {"x_high": 4, "inputs": 1}
    assert (facts["inputs"], facts["accumulators"]) == (["k 2"], ["top", "sum", "when"])
    gauge = {"row": "valid", "patches": [{"cells": [[5, 6], [3, 4]], "side": None}]}
    assert (facts["taps"][0], facts["taps"][3]["patches"][1]["side"]) == (gauge, "x_high")
    assert f"| `m_axis_tap_tdata` | out | {facts['tap_tdata_bits']} |" in sheet
    assert "quanta of valid: what is then in the cells (x 5 to 5, y 3 to 3)" in sheet
    assert "sets in every cell: k 2" in sheet and "never fault: top, sum, when" in sheet

    (path := tmp_path / "stencil.v").write_text(verilog(design))
    assert lint(path) == ""


def test_the_inputs_are_the_last_word_of_a_step():
    design, _ = watched("a driven channel")
    series = own_series(design.scheme, design.cells, 3, done=1)
    assert series[:, 2, -1].tolist() == [2, -2, 3]


@narrow
def test_the_component_gives_its_readings_on_a_stream():
    (design, q0), found = tapped_line(), []
    core, words = Core(design), q0.reshape(-1, design.lanes).tolist()

    async def bench(ctx):
        ctx.set(core.i.valid, 1)
        for number, word in enumerate(words, 1):
            ctx.set(core.i.payload, {"cells": word, "last": number == len(words)})
            await ctx.tick().until(core.i.ready)
        ctx.set(core.i.valid, 0)
        ctx.set(core.taps.ready, 1)
        for _ in design.scheme.taps:
            (word,) = await ctx.tick().sample(core.taps.payload).until(core.taps.valid)
            found.append((word.reading, word.last))

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run_until(1e-4)
    assert found == list(zip(design.scheme.tapped_step(q0)[1], [0, 0, 0, 0, 1], strict=True))


def test_a_tiled_core_refuses_taps():
    design, _ = watched("a driven channel")
    with pytest.raises(fq.InputError, match=r"hardware\.watches.*on-chip"):
        replace(design, tiled=True)


@pytest.mark.slow
def test_the_stream_is_proved_and_the_rest_is_named(tmp_path):
    design = stencil_design(1, [], ["periodic"], 1, stages=1)
    scheme, q0 = watching(design.scheme, calm_state(replace(design, lanes=2)))
    design = replace(design, scheme=scheme)
    found = proof.prove(design, q0, verilog(design), 600, 1, tmp_path, silent)
    assert [(theorem.name, theorem.status) for theorem in found.theorems] == [("stream", "proved")]
    assert all(word in " ".join(found.not_covered) for word in ("inputs", "m_axis_tap"))
