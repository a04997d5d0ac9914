"""Shallow water on defaults, against measurements and exact solutions, and its refusals."""

import numpy as np
import pytest

import fqnm_hw as fq
from benchmarks.analytic_water import CASES, MOST_RATIO, errors

from ..water_problems import as_specified, water

G = 9.81


def final(spec):
    """The real variables at the end, with no pilot."""
    problem = as_specified(spec)
    return problem.visible_rows(
        problem.lattice.reconstruct(problem.advance(problem.q0, problem.steps))
    )


@pytest.mark.parametrize(
    ("name", "cells", "most"),
    [
        ("Dam break, wet", 100, 0.005 / 200),
        ("Dam break, dry", 100, 0.005 / 200),
        pytest.param("Thacker, planar", 24, 0.1 / 10, marks=pytest.mark.slow),
        pytest.param("Bump, transcritical", 25, 1 / 50, marks=pytest.mark.slow),
        pytest.param("MacDonald, transcritical", 16, 1 / 20, marks=pytest.mark.slow),
    ],
)
def test_the_error_against_swashes_falls_and_is_near_floats(name, cells, most):
    case = CASES[name]._replace(end=min(CASES[name].end, 100 if "Bump" in name else 2000))
    coarse, fine = (errors(case, n, "hll") for n in (cells, 2 * cells))
    assert fine[0] < 0.6 * coarse[0] < 0.6 * most
    assert all(ours <= MOST_RATIO * in_float for ours, in_float in (coarse, fine))


def test_a_river_high_above_the_sea_finds_its_normal_depth_right_up_to_an_open_side():
    sides = {"left": {"discharge": 1}, "right": "outflow"}
    law = {"manning": 0.03}
    h, q = final(water(20, 1000, 3000, bed="800 - 0.002*x", boundary=sides, law=law, depth=0))
    assert h == pytest.approx((0.03 / 0.002**0.5) ** 0.6, rel=0.08)
    assert h[4:10] == pytest.approx((0.03 / 0.002**0.5) ** 0.6, rel=0.005)
    assert q[4:10] == pytest.approx(1, rel=0.003)


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "place"), [("hll", 5), ("staggered", 10)])
def test_rain_runs_off_a_steep_hill_at_mannings_speed(rule, place):
    """A staggered cell's depth is that of the flow through its lower face."""
    law, sides = {"manning": 0.05, "source": {"h": "2e-5"}, "rule": rule}, ["wall", "outflow"]
    h, _ = final(water(20, 200, 1500, bed="-0.05*x", boundary=sides, law=law, depth=0))
    kinematic = (2e-5 * (place + np.arange(0, 200, 10)) * 0.05 / 0.05**0.5) ** 0.6
    assert kinematic.max() < 0.03 * 0.5, "the sheet is far thinner than the fall across a cell"
    assert h[3:-3] == pytest.approx(kinematic[3:-3], rel=0.02)


@pytest.mark.parametrize("bits", [16, 22])
def test_friction_slows_a_diagonal_flow_by_its_whole_speed(bits):
    law, tables = {"manning": 0.04}, {"quantisation": {"bits": bits}}
    spec = water(
        [4, 6], 40, 60, boundary="periodic", law=law, tables=tables, depth=0.5, velocity=[0.6, -0.8]
    )
    h, hu, hv = final(spec.replace(time={"steps": 120}))[:, 0, 0]
    left = 1 / (1 + G * 0.04**2 * 60 / 0.5 ** (4 / 3))
    assert [hu / h, hv / h] == pytest.approx([0.6 * left, -0.8 * left], rel=0.015)


def test_a_source_that_takes_water_stops_at_a_dry_bed():
    h, _ = final(water(4, 4, 10, law={"source": {"h": "-0.01"}}, depth=0.02))
    assert not h.any()


def test_a_metre_of_wave_crosses_an_ocean():
    speed, hump = (G * 4000) ** 0.5, "exp(-((x - 1e5) / 3e4)**2)"
    spec = water(
        160, 5e5, 3e5 / speed, bed=-4000, surface=hump, velocity=f"{hump} * {speed / 4000}"
    )
    result = fq.run(spec)
    assert result.u[0] - 4000 == pytest.approx(np.exp(-(((result.x - 4e5) / 3e4) ** 2)), abs=0.04)


@pytest.mark.parametrize(
    ("side", "leaves"),
    [
        ({"wave": 0}, True),
        ({"surface": 0, "settling": 40}, True),
        ({"discharge": 0, "settling": 40}, True),
        ({"surface": 0}, False),
        ({"discharge": 0}, False),
    ],
)
def test_a_side_lets_a_wave_leave_only_if_it_is_asked_to(side, leaves):
    hump = "0.01 * exp(-((x - 30) / 4)**2)"
    sides = {"left": side, "right": "outflow"}
    spec = water(100, 100, 18, bed=-1, boundary=sides, surface=hump, velocity=f"-{hump} * {G**0.5}")
    left_behind = np.abs(final(spec)[0] - 1).max() / 0.01
    assert left_behind < 0.05 if leaves else left_behind > 0.5


def test_a_wave_comes_in_at_its_height_and_leaves_after_it_is_reflected():
    sides = {"left": {"wave": "0.01 * exp(-((t - 8) / 2.5)**2)"}, "right": "wall"}
    gauges = {"output": {"gauges": {"side": 0, "wall": 50}}}
    result = fq.run(water(80, 50, 52, bed=99, boundary=sides, surface=100, tables=gauges))
    assert result.gauges[:, 0].max(axis=1) - 1 == pytest.approx([0.01, 0.02], rel=0.03)
    assert np.abs(result.u[0] - 1).max() < 0.02 * 0.01


@pytest.mark.slow
def test_a_slow_tide_is_met_at_the_side_and_not_doubled():
    sides = {"left": "wall", "right": {"surface": "0.2 * min(t / 300, 1)"}}
    h, _ = final(water(10, 100, 900, bed=-1, boundary=sides, surface=0))
    assert h == pytest.approx(1.2, abs=0.002)


@pytest.mark.parametrize("side", ["left", "right", "bottom", "top"])
def test_a_hydrograph_delivers_its_volume_through_an_inlet(side, tmp_path):
    (series := tmp_path / "flood.csv").write_text("time,flow\n0,0\n4,30\n10,0\n")
    inlet = {"discharge": {"file": series, "scale": 1 / 7.5}, "between": [11, 18.5]}
    sides = dict.fromkeys(["left", "right", "bottom", "top"], "wall") | {side: inlet}
    h, *_ = final(water([8, 10], 40, 10, bed="x/100", boundary=sides, depth=0))
    assert h.mean() * 40**2 == pytest.approx(30 * 10 / 2, rel=0.002)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"initial": {"surface": 1, "depth": 1}}, "initial.depth", "Keep one"),
        ({"initial": {"depth": None, "velocity": 1}}, "initial.surface", "missing"),
        ({"initial": {"depth": "x - 1"}}, "initial.depth", "initial.surface"),
        ({"initial": {"depth": 0}}, "initial", "no water"),
        ({"law": {"manning": -0.1}}, "law.manning", "0 or above"),
        ({"law": {"gravity": -9.81}}, "law.gravity", "above 0"),
        ({"law": {"system": "euler", "manning": 0.1}}, "law.manning", "shallow-water"),
        ({"grid": {"boundary": 1.5}}, "grid.boundary", "surface"),
        ({"grid": {"boundary": {"level": 1}}}, "grid.boundary", "'level'"),
        ({"grid": {"boundary": {"discharge": 1, "between": [0, 1]}}}, "grid.boundary", "2-D"),
        ({"grid": {"boundary": {"surface": 1, "settling": -1}}}, "grid.boundary", "0 or more"),
        ({"grid": {"boundary": {"wave": 1, "settling": 1}}}, "grid.boundary", "wave alone"),
        ({"grid": {"boundary": {"wave": 1}}, "initial": {"depth": 0}}, "grid.boundary.left", "dry"),
        ({"grid": {"cells": [4, 4, 4]}}, "grid.cells", "2 axes"),
        ({"quantisation": {"range": [[0, 2], [-9, 9], [1, 2]]}}, "quantisation.range", "the bed"),
    ],
)
def test_bad_input_names_its_field(changes, field, words):
    with pytest.raises(fq.InputError, match=words) as refusal:
        fq.run(water(8, 8, 1, depth=1).replace(**changes))
    assert refusal.value.field == field


def test_stricklers_coefficient_earns_a_warning():
    with pytest.warns(fq.FqnmWarning, match="Strickler"):
        fq.Model(water(8, 8, 1, law={"manning": 30}, depth=1))


@pytest.mark.parametrize("slope", [0.05, -0.05])
def test_no_water_comes_in_through_an_open_side_of_dry_land(slope):
    law = {"manning": 0.05, "source": {"h": "1e-4"}}
    sides = ["outflow", "wall"][:: 1 if slope < 0 else -1]
    h, _ = final(water(10, 100, 200, bed=f"{slope}*x", boundary=sides, law=law, depth=0))
    assert h.mean() == pytest.approx(1e-4 * 200, rel=0.002)


def test_a_trough_leaves_through_an_open_sea_but_draws_nothing_in_through_an_outlet():
    hump = "-0.01 * exp(-((x - 30) / 4)**2)"
    spec = water(100, 100, 18, bed=-1, surface=hump, velocity=f"-{hump} * {G**0.5}")
    assert np.abs(final(spec.replace(grid={"boundary": {"wave": 0}}))[0] - 1).max() < 0.01 * 0.01
    assert final(spec.replace(grid={"boundary": "outflow"}))[0].sum() < 100 - 0.01 * 4 * 1.77


def test_terrain_from_a_file_has_walls_unless_the_spec_says_otherwise():
    spec = fq.load("valley-flood").replace(grid={"boundary": None})
    assert spec.grid.sides == (("wall", "wall"),) * 2
    assert spec.replace(grid={"boundary": "periodic"}).grid.sides[0] == ("periodic", "periodic")


def test_init_brings_a_presets_terrain_and_spares_a_file_of_its_name(fqnm, tmp_path):
    (tmp_path / "jacksboro.asc").write_text("mine")
    assert "jacksboro.asc already exists" in fqnm("init", "valley-flood").err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert fqnm("init", "valley-flood", "--out", "new").code == 0
    assert fq.load(tmp_path / "new" / "valley-flood.toml").grid.counts == (64, 56)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_sloshing_bowl_is_not_called_unstable():
    assert errors(CASES["Thacker, radial"], 128, "hll")[0] < 4e-4
