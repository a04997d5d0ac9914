"""Shallow water in hardware, on tiny grids."""

import json

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.golden.water.sides import GHOST
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.description import description
from fqnm_hw.rtl_gen.emit import manifest, verilog
from fqnm_hw.testbench import simulated_board, stream_inputs

from ..flood_jobs import every_feature
from .test_bit_exact import assert_verified


def basin(bed, cells=8, **law):
    """Water that runs up a dry bed, with every choice that shapes a core pinned."""
    discharges = [[-8, 8]] * np.size(cells)
    return fq.Spec(
        law={"system": "shallow-water", **law},
        coefficients={"bed": bed},
        grid={"cells": cells, "domain": [0, 80], "boundary": "wall"},
        initial={"surface": "where(x < 30, 12, 0)"},
        time={"end": 8, "steps": 12},
        quantisation={"bits": 14, "range": [[0, 4], *discharges, [9, 13]]},
        hardware={"stages": 1},
    )


RAMP, RIDGE = "10 + x / 60", "10.5 + exp(-((x - 55) / 15)**2)"
RIVER = fq.Spec(
    law={
        "system": "shallow-water",
        "rule": "hll",
        "manning": "0.03 + x / 4000",
        "source": {"h": "1e-4"},
    },
    coefficients={"bed": "100 - x / 100"},
    grid={"cells": 8, "domain": [0, 80], "boundary": [{"discharge": "0.5 + t / 100"}, "outflow"]},
    initial={"depth": 0},
    time={"end": 40},
    hardware={"stages": 1},
)


def design(spec):
    return design_of(prepare(spec, for_hardware=True))


def test_two_terrains_of_one_size_and_range_share_a_core():
    assert verilog(design(basin(RAMP))) == verilog(design(basin(RIDGE)))
    ramp, ridge = (stream_inputs(basin(bed))[0] for bed in (RAMP, RIDGE))
    assert (ramp[2] != ridge[2]).all()


@pytest.mark.slow
def test_a_core_for_one_terrain_is_bit_exact_on_another(tmp_path):
    (tmp_path / "core.v").write_text(verilog(design(basin(RAMP, order=1))))
    other = basin(RIDGE, order=1)
    found, golden = fq.verify(other, verilog=tmp_path / "core.v"), fq.run(other)
    assert found.failures == []
    assert (found.q == golden.q).all()
    assert ((golden.q0[0] == 0) & (golden.q[0] > 0)).any()


@pytest.mark.slow
def test_a_river_with_rain_and_friction_is_bit_exact():
    assert_verified(RIVER, "verilator")


def test_the_manifest_and_the_data_sheet_say_how_to_fill_each_row():
    core, (state, ghosts) = design(RIVER), stream_inputs(RIVER)
    facts = json.loads(manifest(core).to_json())
    said, rows = facts["meanings"], facts["rows"]
    assert [*said, *facts["remainders"]] == rows
    assert all(text in description(core)["Rows"] for text in said.values())

    values = dict(zip(rows, state * np.c_[facts["delta"]], strict=True))
    x = np.arange(5, 80, 10)
    datum = float(said["bed_level"].split("elevation ")[1].split(". ")[0])
    assert datum + values["bed_level"] == pytest.approx(100 - x / 100, abs=1e-4)
    assert values["log_roughness"] == pytest.approx(2 * np.log2(0.03 + x / 4000), abs=1e-3)
    assert said["edge_x"].startswith("3 in the first cell along x, 5 in the last")
    assert values["edge_x"].tolist() == [3, 0, 0, 0, 0, 0, 0, 5]
    side = rows.index("side_x")
    assert not state[side].any() and (ghosts[:, side] * facts["delta"][side] >= GHOST).all()


def test_a_wall_has_no_copy_of_the_face():
    sides = {"left": "outflow", "right": "wall", "bottom": "wall", "top": "wall"}
    text = verilog(design(basin(RAMP, [4, 4], order=1).replace(grid={"boundary": sides})))
    assert "x_face_1_" in text and "y_face_0_" in text and "y_face_1_" not in text


PULSE = RIVER.replace(
    law={"rule": None, "source": {"h": "-1e-3"}},
    grid={"boundary": [{"discharge": "40 * exp(-((t - 500) / 150)**2)"}, "outflow"]},
    time={"end": 1600},
)


def test_a_testbench_is_given_the_steps_that_a_run_takes():
    golden, (_, ghosts) = fq.run(PULSE), stream_inputs(PULSE)
    assert len(ghosts) == golden.steps_taken < golden.steps
    assert ghosts[-1, design(PULSE).scheme.rule.rows.index("step_time"), -1] == golden.steps


@pytest.mark.slow
def test_a_board_shortens_a_step_that_is_too_long():
    spec = PULSE.replace(law={"source": None}, grid={"boundary": "wall"}, initial={"depth": 1})
    model = fq.Model(spec)
    longest = 2**model._problem.scheme.rule.doublings
    with simulated_board(spec) as port, fq.Board(model, port, timeout=60) as board:
        found = board.step(model.q0, 2 * longest)
    assert longest * model.dt * 9.81**0.5 > 10, "a wave would cross a cell in the first step"
    assert model.run().steps_taken > model.steps / longest
    assert np.array_equal(found, model.step(model.q0, 2 * longest))


@pytest.mark.slow
def test_a_flood_is_bit_exact_through_wetting_drying_and_changes_of_step():
    golden = fq.run(PULSE.replace(output={"gauges": {"middle": 40}}))
    changes = np.diff(np.diff(golden.gauge_times / golden.dt).round())
    assert changes.min() < 0 < changes.max() and golden.max_depth.all() and not golden.q[0].any()
    found = fq.verify(PULSE.replace(hardware={"watches": True}), sim="verilator")
    assert found.failures == [] and np.array_equal(found.q, golden.q)


def test_a_stage_of_a_flood_takes_at_most_twenty_multipliers():
    assert design("valley-flood").rule.blocks <= 20


@pytest.mark.slow
def test_a_whole_job_is_bit_exact_with_its_maps_sections_and_balance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = every_feature(30).replace(time={"steps": 48}, hardware={"watches": True, "stages": 1})
    found, golden = fq.verify(spec), fq.run(spec)
    assert all(golden.volumes[x] > 1 for x in ("rain", "infiltration", "inflow", "outflow"))
    assert found.failures == [] and np.array_equal(found.q, golden.q)
