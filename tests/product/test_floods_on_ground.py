"""Floods with friction, on the defaults, against Manning's formula and other physics."""

from pathlib import Path

import numpy as np
import pytest

import fqnm_hw as fq
from benchmarks.analytic_water import CASES, errors
from fqnm_hw.runs.checkpoint import Checkpoint

from ..water_problems import water

G = 9.81
BOTH_RULES = pytest.mark.parametrize("rule", [None, pytest.param("hll", marks=pytest.mark.slow)])


def case(name, rule=None, **changes):
    spec = fq.load(Path(__file__).parents[1] / "data" / "water" / f"{name}.toml")
    return fq.run(spec.replace(law={"rule": rule}, **changes))


def normal_depth(discharge, manning, slope):
    return (discharge * manning / slope**0.5) ** 0.6


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({}, "staggered"),
        ({"law": {"manning": None}, "coefficients": {"manning": "0.03"}}, "staggered"),
        ({"law": {"manning": 0}}, "hll"),
        ({"law": {"manning": None}}, "hll"),
        ({"law": {"order": 2}}, "hll"),
        ({"law": {"source": {"hu": "1e-4"}}}, "hll"),
        ({"quantisation": {"bits": 20}}, "hll"),
        ({"time": {"steps": 100}}, "hll"),
        ({"grid": {"boundary": [{"surface": 1, "settling": 5}, "wall"]}}, "hll"),
    ],
)
def test_friction_makes_the_rule_staggered_unless_a_key_needs_the_other(changes, rule):
    assert water(8, 8, 1, law={"manning": 0.03}, depth=1).replace(**changes).law.rule == rule


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"quantisation": {"bits": 20}}, "quantisation.bits", "only for rule"),
        ({"law": {"order": 2}}, "law.order", "only for rule"),
        ({"time": {"steps": 2}}, "time.steps", "CFL"),
        ({"time": {"end": 1e9}}, "time.end", "End sooner"),
        ({"initial": {"depth": 0}}, "initial", "no water"),
        ({"grid": {"boundary": {"slope": -0.01}}}, "grid.boundary", "not above 0"),
        ({"grid": {"boundary": {"slope": 0.01, "depth": 1}}}, "grid.boundary", "slope alone"),
    ],
)
def test_bad_input_names_its_field(changes, field, words):
    with pytest.raises(fq.InputError, match=words) as refusal:
        fq.run(water(8, 8, 1, law={"rule": "staggered"}, depth=1).replace(**changes))
    assert refusal.value.field == field


@BOTH_RULES
@pytest.mark.parametrize(
    ("name", "rain", "manning"), [("hillside", 50 / 3.6e6, 0.05), ("outflow-dip", 70 / 3.6e6, 0.15)]
)
def test_rain_runs_off_at_mannings_depth_right_up_to_an_outlet(name, rain, manning, rule):
    result = case(name, rule)
    (h, hu), x = result.u[:, -4:], result.x[-4:]
    assert hu == pytest.approx(rain * x, rel=0.02)
    assert h == pytest.approx(normal_depth(rain * x, manning, 0.02), rel=0.02)


@BOTH_RULES
def test_a_bump_in_the_last_cell_does_not_dam_a_river(rule):
    assert case("outflow-bump", rule).u[0] == pytest.approx(normal_depth(2, 0.03, 0.001), abs=0.05)


@BOTH_RULES
def test_a_stated_slope_gives_its_normal_depth_at_the_outlet(rule):
    sides = [{"discharge": 1}, {"slope": 0.0005}]
    spec = water(20, 400, 4000, boundary=sides, law={"manning": 0.03}, depth=0)
    h, hu = fq.run(spec.replace(law={"rule": rule})).u
    assert h[-1] == pytest.approx(normal_depth(1, 0.03, 0.0005), rel=0.01)
    assert hu[-1] == pytest.approx(1, rel=0.01)


@BOTH_RULES
def test_an_outlet_lets_nothing_in(rule):
    result = case("outflow-lets-in", rule)
    assert result.q[0].sum() <= result.q0[0].sum()


@pytest.mark.parametrize("rule", ["hll", "staggered"])
def test_water_that_soaks_away_takes_its_momentum_along(rule):
    h, hu = case("loss-keeps-momentum", rule).u[:, 0]
    assert (h, hu / h) == pytest.approx((0.02, 0.5), rel=0.02)


def test_a_wave_leaves_by_an_outlet_and_the_lake_stays():
    hump = "0.01 * exp(-((x - 30) / 4)**2)"
    spec = water(200, 100, 40, bed="-1", boundary="outflow", law={"manning": 0.01}, surface=hump)
    assert np.abs(fq.run(spec).u[0] - 1).max() < 0.04 * 0.01


@pytest.mark.parametrize("crest", [50, 52.5])
def test_the_head_over_an_embankment_is_a_weirs(crest):
    head = case("embankment", parameters={"c": crest}).gauges[0, 0, -1] - 2
    assert head == pytest.approx((0.5 / 1.705) ** (2 / 3), rel=0.03)


def test_rain_on_a_wavy_slope_settles():
    result = case("rain-wavy-slope")
    h, hu = result.gauges[0][:, result.gauge_times > 5400]
    assert hu == pytest.approx(30 / 3.6e6 * 915, rel=0.002)
    assert h == pytest.approx(0.0194, rel=0.03) and np.ptp(h) < 1e-3 * h.mean()


@pytest.mark.parametrize(
    ("name", "slope", "top", "places"),
    [
        ("sheet-beside-lake", 0.01, 0, [205, 505, 705]),
        ("sheet-beside-river", 0.005, 1000, [100, 300]),
    ],
)
def test_drizzle_runs_off_a_hill_beside_deep_water_as_a_kinematic_wave(name, slope, top, places):
    result, rain = case(name), 0.002 / 3600
    steady = normal_depth(rain * np.abs(np.subtract(places, top)), 0.1, slope)
    depth = np.minimum(steady, rain * result.time)
    h, hu = result.u[:, np.searchsorted(result.x, places)]
    assert h == pytest.approx(depth, rel=0.03)
    assert np.abs(hu) == pytest.approx(depth ** (5 / 3) * slope**0.5 / 0.1, rel=0.03)


@pytest.mark.parametrize(("slope", "angle"), [(0.5, 0.3), (0.02, np.pi / 4)])
def test_a_sheet_runs_straight_down_an_oblique_slope_at_mannings_depth(slope, angle):
    law = {"manning": 0.04, "source": {"h": "2e-5"}}
    bed = f"-{slope} * (x * {np.cos(angle)} + y * {np.sin(angle)})"
    sides = [["wall", "outflow"]] * 2
    result = fq.run(water([24, 24], 720, 9000, bed=bed, boundary=sides, law=law, depth=0))
    h, hu, hv = result.u[:, 18, 18]
    assert h == pytest.approx(normal_depth(np.hypot(hu, hv), 0.04, slope), rel=0.025)
    assert np.arctan2(hv, hu) == pytest.approx(angle, abs=np.radians(1.5))
    assert result.max_speed[18, 18] == pytest.approx(np.hypot(hu, hv) / h, rel=0.02)


@pytest.mark.parametrize(
    "name",
    [
        "MacDonald, subcritical",
        *(
            pytest.param(f"MacDonald, {kind}", marks=pytest.mark.slow)
            for kind in ("supercritical", "transcritical", "with a jump")
        ),
    ],
)
def test_macdonalds_rivers_converge(name, monkeypatch):
    monkeypatch.setattr(fq.Model, "baseline", lambda _: [0])
    coarse, fine = (errors(CASES[name], cells, "staggered")[0] for cells in (50, 200))
    assert fine < 0.4 * coarse < 0.005


def terrain(path, ground):
    heading = f"ncols {ground.shape[1]}\nnrows {len(ground)}\nxllcorner 0\nyllcorner 0\ncellsize 2"
    np.savetxt(path, ground[::-1], header=heading, comments="")
    return {"file": path}


@pytest.mark.parametrize(("lean", "cells"), [(0, [8, 6]), (0.7, [8, 6]), (-1, [7, 5])])
def test_a_levee_holds_on_a_coarser_grid_and_a_breach_in_it_flows(
    tmp_path, lean, cells, monkeypatch
):
    monkeypatch.setattr("fqnm_hw.laws.water.crests._STRIP_POINTS", 1000)
    y, x = np.mgrid[:48, :64]
    beyond = x - 32 - np.round(lean * (y - 24))
    spec = fq.Spec(
        coefficients={"bed": terrain(tmp_path / "levee.asc", 3.0 * (beyond == 0))},
        law={"system": "shallow-water", "manning": 0.03},
        grid={"cells": cells, "boundary": [[{"surface": "min(t / 60, 1.5)"}, "wall"], "wall"]},
        initial={"depth": 0},
        time={"end": 200},
    )
    held = fq.run(spec).max_depth
    assert held[:, 0].min() > 1 and not held[:, -1].any()
    breached = terrain(tmp_path / "breach.asc", 3.0 * (beyond == 0) * (abs(y - 20) > 1))
    assert fq.run(spec.replace(coefficients={"bed": breached})).max_depth[:, -1].min() > 1


@pytest.fixture(scope="module")
def flash_flood():
    """An hour's peak in a day, on a river of 20 cells."""
    sides = [{"discharge": "0.01 + 5 * exp(-((t - 7200) / 1200)**2)"}, "outflow"]
    law, gauges = {"manning": 0.035}, {"output": {"gauges": {"bridge": 1500}}}
    spec = water(20, 2000, 86400, bed="-x/500", boundary=sides, law=law, tables=gauges, depth=0)
    return spec, fq.run(spec, snapshots=7)


def test_the_step_halves_for_a_peak_and_doubles_after_it(flash_flood):
    _, result = flash_flood
    steps = np.diff(result.gauge_times) / result.dt
    assert np.log2(steps) == pytest.approx(np.log2(steps).round())
    assert (len(steps), result.time) == (result.steps_taken, pytest.approx(86400))
    assert result.steps_taken < result.steps / steps.min() / 3
    assert abs(result.gauge_times[steps.argmin()] - 7200) < 2400
    h, hu = result.gauges[0]
    assert h.max() == pytest.approx(normal_depth(5, 0.035, 0.002), rel=0.05)
    volume = 0.01 * 86400 + 5 * 1200 * np.pi**0.5
    assert np.trapezoid(hu, result.gauge_times) == pytest.approx(volume, rel=0.01)
    assert result.arrival_time[15] == pytest.approx(
        result.gauge_times[np.argmax(h >= result.arrival_threshold)]
    )


def test_snapshots_change_no_step_and_a_file_keeps_the_count(flash_flood, tmp_path):
    spec, result = flash_flood
    assert np.array_equal(fq.run(spec).q, result.q)
    assert result.snapshot_steps * result.dt == pytest.approx(np.linspace(0, 86400, 8), abs=340)
    for name in ("a.npz", "a.nc"):
        assert fq.load_result(result.save(tmp_path / name)).steps_taken == result.steps_taken


def test_a_run_goes_on_from_a_checkpoint_and_from_a_result(flash_flood, tmp_path, monkeypatch):
    (spec, whole), path, saved = flash_flood, tmp_path / "run.npz", []

    def stop_in_the_peak(self, arrays):
        write(self, arrays)
        if arrays["done"] * whole.dt > 7000 and not saved:
            saved.append(arrays["done"])
            raise RuntimeError

    write = Checkpoint.write
    monkeypatch.setattr(Checkpoint, "write", stop_in_the_peak)
    with pytest.raises(RuntimeError):
        fq.run(spec, snapshots=7, checkpoint=path, checkpoint_every=0)
    resumed = fq.run(spec, snapshots=7, checkpoint=path)
    for name in ("q", "gauges", "gauge_times", "snapshots", "snapshot_steps", "steps_taken"):
        assert np.array_equal(getattr(resumed, name), getattr(whole, name)), name
    later = fq.run(spec.replace(time={"end": 2 * 86400}), start=whole.save(tmp_path / "a.npz"))
    assert later.u[0] == pytest.approx(normal_depth(0.01, 0.035, 0.002), rel=0.01)
    assert np.array_equal(later.max_depth, whole.max_depth)


def test_stepping_by_hand_gives_the_runs_integers():
    spec = water(12, 12, 60, bed="x/20", law={"manning": 0.05}, depth="0.2 * (x > 9)")
    model = fq.Model(spec)
    result, states = model.run(), list(model.states())
    assert result.steps_taken < model.steps == len(states) - 1
    assert np.array_equal(states[-1], result.q)
    assert np.array_equal(model.step(model.q0, model.steps), result.q)
    assert model.baseline()[0] == pytest.approx(result.u[0], abs=4e-4)


def test_a_run_that_outgrows_its_bounds_starts_again():
    law = {"manning": 0.03, "source": {"h": "0.1 * h"}}
    result = fq.run(water(4, 400, 50, law=law, depth=1))
    assert result.u[0] == pytest.approx(np.exp(5), rel=1e-3)


@BOTH_RULES
def test_mannings_n_is_the_same_number_in_feet(rule):
    law, sides = {"manning": 0.035, "gravity": 32.2}, [{"discharge": 20}, "outflow"]
    spec = water(20, 4000, 6000, bed="-x/1000", boundary=sides, law=law, depth=5)
    h = fq.run(spec.replace(law={"rule": rule})).u[0, 1:]
    assert h == pytest.approx(normal_depth(20, 0.035 / 1.486, 0.001), rel=0.01)
