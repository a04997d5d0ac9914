"""Every spec in examples/ agrees with what PyClaw's own script gave, or else with theory."""

import re

import numpy as np
import pytest

import fqnm_hw as fq
from benchmarks.examples.cases import (
    CASES,
    MOST_OVER_PYCLAW,
    ON_BOTH_GRIDS,
    ROOT,
    SPECS,
    STORED,
    error,
    ours,
    stored_key,
)

# Our distance from PyClaw's result is at most a tenth of its deviation, but for these: filaments
# and a blast thinner than a cell, and a paddle that is modelled otherwise.
FARTHER = {"advection_reaction": 0.25, "sedov": 0.18, "sill_2d": 0.5}
WAVE_TANK = SPECS / "wave_tank.toml"


def cases(names, *, slow):
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in slow)) for name in names]


def stored(name, cells):
    with np.load(STORED) as file:
        return [file[stored_key(name, cells, what)] for what in ("reference", "mc", "errors")]


@pytest.mark.parametrize("name", cases(CASES, slow=["blast_waves", "sedov", "sill_2d"]))
def test_an_example_is_about_as_accurate_as_pyclaw(name):
    cells = CASES[name].coarse
    u, (reference, pyclaw, errors) = ours(name, cells), stored(name, cells)
    assert error(u, reference) <= 1.5 * min(errors)
    # On a grid that resolves little, a wrong answer can be as near the reference as a right one.
    assert error(u, pyclaw) <= FARTHER.get(name, 0.1) * pyclaw.std()


@pytest.mark.parametrize("name", cases(ON_BOTH_GRIDS, slow=["quadrants"]))
def test_the_targets_hold_on_the_grids_of_the_manual(name):
    reference, _, errors = stored(name, CASES[name].cells)
    assert error(ours(name, CASES[name].cells), reference) <= MOST_OVER_PYCLAW * min(errors)


def test_every_spec_is_compared_and_in_the_manual():
    names = sorted(path.stem for path in SPECS.glob("*.toml") if path != WAVE_TANK)
    page = (ROOT / "docs" / "examples.md").read_text()
    assert sorted(CASES) == names
    assert sorted(re.findall(r"^\| `(\w+)` \| \d", page, re.M)) == names


@pytest.mark.parametrize("name", CASES)
def test_a_spec_is_of_second_order_on_defaults(name):
    path = SPECS / f"{name}.toml"
    assert fq.load(path).law.order == 2
    assert not re.search(
        r"^(\[quantisation|cfl|steps|rule|limiter|alpha)\b", path.read_text(), re.M
    )


@pytest.mark.slow
def test_a_solitary_wave_in_the_tank_keeps_its_height_and_runs_up_as_theory_says():
    spec = fq.load(WAVE_TANK)
    result, (still, height, slope) = (
        fq.run(spec),
        map(spec.parameters.get, ("still", "height", "slope")),
    )
    paddle, floor, south, north, _ = result.gauges[:, 0] - result.gauges[:, 0, :1]
    assert [paddle.max(), floor.max()] == pytest.approx([height] * 2, rel=0.02)
    # The two gauges are a metre apart.
    delay = result.gauge_times[floor.argmax()] - result.gauge_times[paddle.argmax()]
    assert 1 / delay == pytest.approx(np.sqrt(9.81 * (still + height)), rel=0.05)
    assert south == pytest.approx(north, abs=height / 100)
    is_flooded = (result.max_depth > height / 20) & (result.q0[0] == 0)
    run_up = np.where(is_flooded, result.bed + result.max_depth, 0).max(axis=1)
    # The run-up law for a solitary wave that does not break on a plane beach.
    on_a_plane = 2.831 * still * slope**-0.5 * (height / still) ** 1.25
    assert run_up[0] == pytest.approx(on_a_plane, rel=0.05)
    assert run_up.argmax() == len(run_up) // 2 and run_up.max() > 1.1 * on_a_plane


def test_a_wave_that_leaves_by_an_outflow_side_sends_almost_nothing_back():
    """It is a simple wave in an isothermal gas, so the gas behind it is exactly as at rest."""
    flux, speeds = {"rho": "m", "m": "m*m/rho + rho"}, ["m/rho - 1", "m/rho + 1"]
    law, u = {"variables": ["rho", "m"], "flux": flux, "speeds": speeds}, "0.2 * exp(-(x/0.15)**2)"
    start = {"rho": f"exp({u})", "m": f"exp({u}) * {u}"}
    grid = {"cells": 200, "domain": [-0.6, 0.6], "boundary": "outflow"}
    result = fq.run(fq.Spec(law=law, grid=grid, initial=start, time={"end": 1.5}))
    assert np.abs(result.u[0] - 1).mean() < 2e-5


@pytest.mark.parametrize("speed", [-0.3, 0.8, 1.4, 2.5])
def test_the_default_limiter_of_a_gas_keeps_a_contact_within_its_bounds(speed):
    start = {"rho": "where(abs(x - 0.5) < 0.2, 1, 0.5)", "velocity": speed, "pressure": 1}
    spec = fq.Spec(law={"system": "euler"}, grid={"cells": 100}, initial=start, time={"end": 1})
    spec = spec.replace(time={"end": 1 / abs(speed)})
    model, plain = fq.Model(spec), fq.Model(spec.replace(law={"limiter": "mc"}))
    rho, exact = model.baseline()[0], np.where(abs(model.x - 0.5) < 0.2, 1, 0.5)
    assert rho.min() > 0.5 - 1e-9 and rho.max() < 1 + 1e-9
    assert error(rho, exact) < (0.97 if speed < 1 else 1.01) * error(plain.baseline()[0], exact)


def test_courants_limiter_is_refused_for_other_laws():
    with pytest.raises(fq.InputError, match=r"law\.limiter: courant is only for"):
        fq.load("dam-break").replace(law={"limiter": "courant"})


@pytest.mark.slow
def test_a_long_run_with_a_source_that_peaks_at_an_axis_starts_once():
    lines, spec = [], fq.load(SPECS / "shock_bubble_2d.toml").replace(parameters={"n": 480})
    fq.run(spec, progress=lines.append)
    assert not [line for line in lines if line.startswith("Starting again")]
