"""Ordinary problems with nothing but the defaults, against physics or an exact solution."""

import json
from pathlib import Path

import numpy as np
import pytest

import fqnm_hw as fq
from benchmarks import defaults

from ..helpers import DATA, slow_if
from ..problems import gas, scalar, tube
from ..typed_problems import problem


def case(name):
    return fq.load(DATA / "defaults" / f"{name}.toml")


@pytest.mark.parametrize(("rule", "cells"), [("hll", 50), ("staggered", 100)])
def test_a_level_floods_a_dry_plain_at_mannings_speed(rule, cells):
    """The front of the rule of first order is two or three cells ahead."""
    result = fq.run(case("level-side-dry-plain").replace(law={"rule": rule}, grid={"cells": cells}))
    exact = (7 / 3 * 0.03**2 * 0.5**2 * (1800 - result.x).clip(0)) ** (3 / 7)
    assert result.u[0].sum() == pytest.approx(exact.sum(), rel=0.01)
    assert result.u[0, 0] == pytest.approx(exact[0], rel=0.01)
    assert result.x[result.u[0] > 0.01].max() == pytest.approx(1800, abs=100)


@pytest.mark.slow
def test_a_surge_is_the_same_as_a_formula_and_from_a_file(tmp_path):
    spec, times = case("level-side-surge"), np.linspace(0, 43200, 433)
    surge = 2 * np.exp(-(((times - 21600) / 7200) ** 2))
    np.savetxt(path := tmp_path / "surge.txt", np.column_stack([times, surge]), header="t level")
    from_file = spec.replace(grid={"boundary": [{"surface": {"file": path}}, "wall"]})
    typed, read = (fq.run(each).gauges[:, 0] - 5 for each in (spec, from_file))
    assert typed[0].max() == pytest.approx(2, rel=0.02) and typed[0].min() > -0.01
    assert typed.max(axis=1) == pytest.approx(read.max(axis=1), abs=0.002)


@pytest.mark.slow
def test_a_tide_has_its_stated_height_and_time_at_the_side():
    result = fq.run(case("level-side-tide"))
    second = result.gauge_times > 44712
    times, mouth = result.gauge_times[second], result.gauges[0, 0, second] - 5
    assert mouth == pytest.approx(0.1 * np.sin(2 * np.pi * times / 44712), abs=0.005)
    assert mouth.max() == pytest.approx(0.1, abs=0.003)


def test_water_is_between_walls():
    result = fq.run(case("periodic-slope"))
    assert result.u[0, -1] == 0 and result.q[0].sum() == result.q0[0].sum()


@pytest.mark.parametrize(
    "spec",
    [
        case("periodic-sod"),
        scalar("u", "x", 1, 4, None),
        scalar(["u", "u"], "exp(-((x - 0.5)**2 + y**2) / 0.01)", 1, [32, 32], None),
        scalar("a * u", "sin(2*pi*x)", 1, 32, None, coefficients={"a": "1 + x"}),
    ],
    ids=["a shock tube", "a ramp", "a hump on one side", "a coefficient"],
)
def test_data_that_does_not_join_is_asked_for_its_boundary(spec):
    with pytest.raises(fq.InputError, match="two ends of") as refusal:
        fq.Model(spec)
    assert refusal.value.field == "grid.boundary"


@pytest.mark.parametrize(
    "u", ["sin(6*pi*x + 1)", "exp(-((x - 0.3) / 0.12)**2)", "1e3 + (abs(x - 0.5) < 0.2)"]
)
def test_data_that_joins_goes_round(u):
    result = fq.run(scalar("u", u, 1, 24, None).replace(time={"cfl": 1}))
    assert (result.q == result.q0).all() and np.ptp(result.q) > 0


def test_a_narrow_pulse_survives_five_laps():
    assert fq.run(case("first-order")).u.max() > 0.92


@pytest.mark.parametrize(
    "keys", [{"law": {"numerical_flux": "uL"}}, {"quantisation": {"rounding": "paper"}}]
)
def test_a_scheme_with_no_second_order_is_of_first(keys):
    assert case("first-order").replace(**keys).law.order == 1


@pytest.mark.slow
@pytest.mark.parametrize("frame", [0, 4.86111])
def test_a_strong_shock_stays_plane(frame):
    spec = case("gas-shock-odd-even")
    sides = spec.grid.boundary | {"right": "fixed"}
    velocity = [f"{spec.initial.velocity[0]} - {frame}", "0"]
    moving = spec.replace(initial={"velocity": velocity}, grid={"boundary": sides})
    rho, _, across, _ = fq.gas.primitive(fq.run(moving).u)
    assert np.ptp(rho, axis=0).max() < 0.03 and np.abs(across).max() < 0.01
    assert np.median(rho[:, 15:35]) == pytest.approx(7.376, rel=0.005)


@pytest.mark.parametrize(
    "spec", [case("gas-near-vacuum"), tube((1, -3, 0.4), (0.3, 2, 0.05), 0.08, 200)]
)
def test_a_gas_survives_a_near_vacuum(spec):
    model = fq.Model(spec)
    rho, exact = model.run().u[0], model.exact()[0]
    assert np.abs(rho - exact).mean() < 0.005 and 0 < rho.min() < exact.min() + 0.007


@pytest.mark.parametrize("order", [1, 2])
def test_a_contact_at_rest_stays_sharp(order):
    result = fq.run(tube((1, 0, 1), (0.125, 0, 1), 1, 20, order=order))
    assert result.u[0] == pytest.approx([1] * 10 + [0.125] * 10, rel=2e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_a_ripple_in_a_cold_gas_does_not_grow(order):
    spec = gas(1, 0, "where(x < 0.1, 1, 1e-4)", 0.1, 40, order=order)
    model = fq.Model._as_specified(spec.replace(quantisation={"bits": 22}))
    q = model.q0[:, -8:]
    q[0, ::2] += 1
    assert np.ptp(model.step(q, 20)[0]) <= 1


@pytest.mark.parametrize("top", slow_if(["wall", "outflow", "fixed"], lambda top: top != "wall"))
@pytest.mark.slow
def test_a_still_atmosphere_stays_still(top):
    result = fq.run(case("air-at-rest").replace(grid={"boundary": ["wall", top]}))
    assert np.abs(fq.gas.primitive(result.u)[1]).max() < 0.02


@pytest.mark.slow
def test_an_atmosphere_stays_still_through_seven_scale_heights():
    layers = f"exp(-x / {1e5 / 1.2 / 9.81})"
    spec = gas(
        f"1.2 * {layers}", 0, f"1e5 * {layers}", 600, 60, length=6e4, boundary="wall", gravity=9.81
    )
    assert np.abs(fq.gas.primitive(fq.run(spec).u)[1]).max() < 0.02


def test_sound_rises_through_an_atmosphere_with_its_energy_kept(fqnm):
    scale, pulse = 1e5 / 1.2 / 9.81, "1e-3 * exp(-((x - 3000) / 600)**2)"
    layers = f"exp(-x / {scale})"
    data = (
        f"1.2 * {layers} * (1 + {pulse} / 1.4)",
        f"{pulse} * 341.6 / 1.4",
        f"1e5 * {layers} * (1 + {pulse})",
    )
    spec = gas(*data, 15, 160, length=1e4, boundary="wall", gravity=9.81)
    result = fq.run(spec)
    speed = fq.gas.primitive(result.u)[1]
    # It goes at the speed of sound, and its velocity grows as one over the root of the density.
    assert result.x[speed.argmax()] == pytest.approx(3000 + 15 * 341.6, abs=80)
    assert speed.max() == pytest.approx(0.244 * np.exp(15 * 341.6 / scale / 2), rel=0.03)
    start = result.q0 * result.delta[:, None]
    gained = (result.u - start)[2] + 9.81 * result.x * (result.u - start)[0]
    assert abs(gained.sum()) < 0.01 * abs((result.u - start)[2].sum())
    coarse = (DATA / "defaults" / "air-at-rest.toml").read_text().replace("end = 300", "end = 9")
    Path("air.toml").write_text(coarse)
    found = fqnm("run", "air.toml", "--json").json
    for total in ("momentum", "energy"):
        assert found[f"{total}_change"] == found[f"{total}_inflow"] + found[f"{total}_source"]
    assert found["momentum_source"] < 0


def test_a_centimetre_of_wave_shoals_by_greens_law():
    result = fq.run(case("ocean-1cm"))
    surface = (result.u[0] + result.bed)[result.bed < 0]
    depth = -result.bed[surface.argmax()]
    assert surface.max() == pytest.approx(0.005 * (4000 / depth) ** 0.25, rel=0.02)


@pytest.mark.slow
def test_a_small_inflow_delivers_its_volume():
    result = fq.run(case("small-inflow"))
    assert (result.q - result.q0)[0].sum() * result.delta[0] * 1000 == pytest.approx(4, rel=0.002)


def test_a_faint_sound_splits_in_two():
    result = fq.run(case("sound-in-air"))
    travel = (1.4e5 / 1.2) ** 0.5 * 0.008
    exact = sum(0.05 * np.exp(-(((result.x - 5 - way) / 0.5) ** 2)) for way in (travel, -travel))
    assert fq.gas.primitive(result.u)[2] - 1e5 == pytest.approx(exact, abs=1e-3)


@pytest.mark.slow
def test_sound_from_air_has_twice_its_pressure_in_water():
    result = fq.run(case("air-water-layers"))
    x, air, water = result.x[:100], (1.4e5 / 1.2) ** 0.5, (2.2e9 / 1000) ** 0.5
    place = 0.5 + air * (0.0008 - (0.5 - x) / water)
    exact = 1000 * np.exp(-(((place - 0.75) / 0.05) ** 2))
    assert 2.2e9 * result.u[0, :100] == pytest.approx(exact, abs=40)


@pytest.mark.slow
def test_a_scalar_that_fades_past_what_a_table_holds_goes_on_in_fixed_point():
    spec = scalar(None, "sin(2*pi*x)", 0.285, 96, None, law={"viscosity": 1})
    result = fq.run(spec)
    exact = np.exp(-4 * np.pi**2 * 0.285) * np.sin(2 * np.pi * result.x)
    assert result.u == pytest.approx(exact, abs=0.02 * exact.max())
    assert np.ptp(result.q0) > 2**24
    later = fq.run(spec.replace(time={"end": (result.steps + 50) * result.dt}), start=result)
    assert later.u.max() / result.u.max() == pytest.approx(
        np.exp(-200 * np.pi**2 * result.dt), rel=0.01
    )
    with pytest.raises(fq.InputError, match=r"24 bits cannot hold.*remove law\.rule"):
        fq.run(spec.replace(law={"rule": "godunov"}))


def test_a_system_that_is_not_convex_finds_the_true_shock():
    law = {"variables": ["u", "w"], "flux": {"u": "u**3", "w": "w"}, "speeds": [0, 12]}
    result = fq.run(problem(law, 400, {"u": "where(x < 0.2, 2, -2)", "w": 1}, 0.06, "outflow"))
    # A shock from 2 to -1, where its chord touches the flux, and then a fan.
    speed = (result.x - 0.2) / 0.06
    exact = np.where(speed < 3, 2, -np.sqrt(speed.clip(3, 12) / 3))
    assert np.abs(result.u[0] - exact)[(abs(speed - 3) > 0.3) & (speed < 11)].max() < 0.06


@pytest.mark.parametrize("source", ["inlet * 0.5 / 100", "where(inlet > 0.5, 0.5 / 100, 0)"])
def test_an_inlet_of_one_cell_delivers_its_volume(source):
    result = fq.run(case("one-cell-inlet").replace(law={"source": {"h": source}}))
    assert result.u[0].sum() * 100 == pytest.approx(300, rel=1e-3)


@pytest.mark.slow
def test_a_gauge_sees_every_period_of_a_long_run():
    result = fq.run(case("gauge-aliased"), engine="compiled")
    times = result.gauge_times[result.gauge_times > 1]
    exact = 1 + 0.5 * np.sin(10 * np.pi * (times - 0.105))
    assert result.gauges[0, 0, -len(times) :] == pytest.approx(exact, abs=0.03)
    assert len(result.gauge_times) == result.steps + 1


def test_more_readings_than_memory_holds_are_refused():
    gauges = {f"g{n}": n / 100 for n in range(100)}
    spec = scalar("u", "sin(2*pi*x)", 1, 8, None, output={"gauges": gauges})
    with pytest.raises(fq.InputError, match="readings are over the limit"):
        fq.Model._as_specified(spec.replace(time={"steps": 2_000_000})).run()


@pytest.mark.slow
def test_hardware_has_the_range_that_a_focusing_wave_needs(tmp_path, monkeypatch):
    spec = case("hardware-range")
    manifest = json.loads(fq.generate(spec, tmp_path).manifest.read_text())
    assert manifest["delta"][0] * manifest["q_range"][0][1] > 6.24
    monkeypatch.setattr("fqnm_hw.problems.tuning._MOST_CONFIRMING_WORK", 0)
    with pytest.raises(fq.InputError, match="too long to take") as refusal:
        fq.generate(spec, tmp_path / "unconfirmed")
    assert refusal.value.field == "quantisation.range"
    assert not (tmp_path / "unconfirmed").exists()


def test_no_hardware_is_made_for_a_run_that_stops(tmp_path):
    with pytest.raises(fq.StateError, match="pressure is not positive"):
        fq.generate(case("gas-near-vacuum").replace(law={"rule": "roe"}), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in defaults.KINDS if kind != "rough"])
def test_a_random_problem_meets_its_exact_solution(kind):
    assert defaults.KINDS[kind](1).verdict == "close"
