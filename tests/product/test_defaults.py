"""On the defaults, a problem gets the right answer or a message whose advice works."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import fqnm_hw as fq
from benchmarks import defaults
from fqnm_hw.diagnostics import errors
from fqnm_hw.engines import Cpu
from fqnm_hw.golden.coarsening import averaged
from fqnm_hw.problems import pilot, preparation
from fqnm_hw.spec.writing import as_toml

from .. import problems
from ..helpers import COUNTEREXAMPLE, arrays_in, slow_if, spec_file, spec_of
from ..problems import blast, gas, jump, scalar, tube
from ..typed_problems import problem

# A warning that a test does not expect is a failure here.

FIRST_ROE = {"rule": "roe", "order": 1}


def saved(spec):
    Path("problem.toml").write_text(as_toml(spec, Path(), "A test"))
    return "problem.toml"


def advised(pattern, message):
    return tomllib.loads(f"value = {re.search(pattern, str(message))[1]}")["value"]


@pytest.mark.parametrize(("spec", "power"), [(problems.SETTLING_SMALL, 2), (problems.SETTLING, 4)])
def test_a_suspension_settles_at_kynchs_speed(spec, power):
    result = fq.run(spec)
    assert result.steps <= 1.05 * spec.grid.cells / 0.9
    assert result.q.sum() == result.q0.sum()
    assert result.u[0] == pytest.approx(0, abs=1e-3)
    assert result.u[-1] > {2: 0.9, 4: 0.8}[power]
    assert result.x[np.argmax(result.u > 0.1)] == pytest.approx(0.8**power, abs=2 / spec.grid.cells)


def test_two_phases_separate_within_the_fluxs_domain():
    result = fq.run(problems.COREY_WALLS)
    assert 0 <= result.u.min() < 0.05 and 0.95 < result.u.max() <= 1
    assert errors(result.u, 1 - result.u[::-1]).l1 < 1e-3


@pytest.mark.parametrize(
    ("flux", "value"), [("u**1.5", 0.2), ("log(u)", 3e-7), ("u**2", 4e-9), ("sqrt(1 - u)", 0.9)]
)
def test_a_constant_stays_constant(flux, value):
    result = fq.run(scalar(flux, value, 1e-6, 40, "periodic"))
    assert result.u == pytest.approx(value, rel=1e-3)


@pytest.mark.slow
def test_a_spikes_shock_is_where_its_mass_puts_it():
    model = fq.Model(problems.SPIKE.replace(law={"order": 1}))
    # A unit of mass at x = 0.1 spreads into a triangle whose shock is at 0.875.
    triangle = (model.x - 0.1).clip(0) / 0.3 * (model.x < 0.1 + np.sqrt(2 * 0.3))
    ours, floats = (errors(u, triangle).l1 for u in (model.run().u, model.baseline()))
    assert ours < 1.02 * floats < 0.085
    assert model.exact() == pytest.approx(triangle, abs=1e-6)


@pytest.mark.slow
def test_a_sawtooth_decays_as_one_over_time():
    assert fq.run(problems.LONG_BURGERS.replace(law={"order": 1})).u.max() == pytest.approx(
        0.5 / 100, rel=0.05
    )


def test_a_weak_pulse_splits_in_two():
    model = fq.Model(problems.WEAK_PULSE)
    rise = fq.gas.primitive(model.run().u)[2] - 1e5
    travel = np.sqrt(1.4e5 / 1.2) * 0.007
    waves = sum(np.exp(-(((model.x - 5 - way) / 0.5) ** 2)) for way in (-travel, travel))
    assert np.abs(rise - 5 * waves).max() < 0.1


@pytest.mark.slow
def test_a_slow_shock_has_floats_error():
    model = fq.Model(problems.SLOW_SHOCK.replace(law=FIRST_ROE))
    exact = model.exact()[0]
    assert errors(model.run().u[0], exact).l1 < 1.15 * errors(model.baseline()[0], exact).l1


@pytest.mark.slow
def test_slow_air_has_floats_error():
    model = fq.Model(problems.SLOW_AIR.replace(law=FIRST_ROE))
    exact = 1.2 + 0.1 * np.sin(2 * np.pi * (model.x - 0.05))
    assert errors(model.run().u[0], exact).l1 < 1.05 * errors(model.baseline()[0], exact).l1


def test_a_flux_that_is_nan_at_its_own_end_has_references_and_valid_json(fqnm):
    done = fqnm("run", saved(problems.COREY), "--json")
    found = json.loads(done.out, parse_constant=pytest.fail)["errors"]
    assert found["fqnm_vs_float"]["l1"] < 1e-4
    assert 0.0005 < found["fqnm_vs_exact"]["l1"] < 0.001

    # Welge's tangent from the initial state gives the height of the front, and so its speed.
    def flow(s):
        return s**2.5 / (s**2.5 + 0.5 * (1 - s) ** 2.5)

    height = brentq(lambda s: (flow(s + 1e-6) - flow(s - 1e-6)) / 2e-6 - flow(s) / s, 0.3, 0.9)
    with np.load(done.json["result"]) as result:
        front = result["x"][np.argmax(result["u"] < 0.2 + 0.3 * height)]
    assert front == pytest.approx(0.2 * flow(height) / height / 0.6, abs=0.01)


def test_an_unbounded_wave_speed_has_a_finite_baseline():
    model = fq.Model(scalar("sqrt(u)", jump(0, 1, 0.3), 0.3, cells=50))
    # The jump from 0 to 1 is a shock of speed 1.
    assert errors(model.baseline(), model.x > 0.6).l1 < 0.03


def test_an_infinite_norm_is_null_in_json(fqnm, monkeypatch):
    monkeypatch.setattr(fq.Model, "exact", lambda model: np.zeros(32))
    found = json.loads(fqnm("run", spec_file(), "--json").out, parse_constant=pytest.fail)
    assert found["errors"]["fqnm_vs_exact"]["relative_l2"] is None


def test_a_baseline_that_blows_up_names_the_cause():
    model = fq.Model._as_specified(spec_of(law={"numerical_flux": "uR**2 / 2"}, time={"end": 9}))
    with pytest.raises(fq.StateError, match="unstable"):
        model.baseline()


@pytest.mark.parametrize(
    "spec",
    [blast(100, 0.01, 0.02, rule="roe"), blast(1003, 0.0004, 0.01, rule="hlle")],
    ids=["step", "range"],
)
def test_a_blast_runs_where_the_first_guess_does_not_hold(spec):
    model = fq.Model(spec.replace(law={"order": 1}))
    result = model.run()
    rule = spec.law.rule
    floats = fq.gas.solve(model.reconstruct(result.q0), model.dt / model.dx, model.steps, rule=rule)
    assert errors(result.u[0], floats[0]).l1 < 5e-3
    assert result.u[0].max() > 2


@pytest.fixture
def blind_pilot(monkeypatch):
    """Makes a small problem count as one that is far too large for its pilot to see."""
    monkeypatch.setattr(pilot, "_WHOLE_RUN_WORK", 0)
    monkeypatch.setattr(pilot, "_COARSE_RUN_WORK", 0)
    return blast(1003, 0.0004, 0.002, rule="hlle", order=1)


@pytest.mark.slow
def test_a_run_that_leaves_our_range_goes_on_and_the_hardware_follows(blind_pilot, tmp_path):
    model = fq.Model(blind_pilot)
    first = model.delta
    with pytest.warns(fq.FqnmWarning, match="the result has its own delta"):
        result = model.run()
    assert (result.delta != first).any() and (model.delta == first).all()
    with pytest.warns(fq.FqnmWarning, match="the result has its own delta"):
        assert (model.run(progress=(said := []).append).q == result.q).all()
    assert not any(line.startswith("Starting again") for line in said)
    manifest = json.loads(fq.generate(blind_pilot, tmp_path).manifest.read_text())
    assert manifest["delta"] == result.delta.tolist()
    assert (list(model.states())[-1] == result.q).all()
    assert (model.step(result.q0, result.steps) == result.q).all()


def test_a_run_too_long_to_confirm_gives_keys_that_hold(blind_pilot, monkeypatch):
    monkeypatch.setattr("fqnm_hw.problems.tuning._MOST_CONFIRMING_WORK", 0)
    with pytest.warns(fq.FqnmWarning, match="too long to confirm"):
        fq.check(blind_pilot)
    with pytest.warns(fq.FqnmWarning, match="chosen again") as caught:
        fq.run(blind_pilot)
    message = caught[0].message
    pinned = blind_pilot.replace(
        quantisation={
            "range": advised(r"range = (.*\]\])", message),
            "bits": advised(r"bits = (\d+)", message),
        },
        time={"steps": advised(r"steps = (\d+)", message)},
    )
    assert fq.check(pinned).delta == tuple(fq.run(pinned).delta)


def test_a_rule_that_overshoots_gets_a_range_with_room():
    changes = {**COUNTEREXAMPLE, "quantisation": {"delta": 1 / 256, "rounding": "paper"}}
    spec = spec_of(
        **changes, initial={"u": "(-127 + (abs(x - 0.5) < 0.02) + 500 * (x > 0.9)) / 256"}
    )
    with pytest.warns(fq.FqnmWarning, match="not monotone"):
        model = fq.Model(spec)
    assert min(q.min() for q in model.states()) < -127


@pytest.mark.parametrize("spec", [problems.LEBLANC, problems.NOH], ids=["leblanc", "noh"])
def test_a_gas_that_is_too_cold_for_24_bits_gets_more(spec):
    model = fq.Model(spec)
    assert errors(model.run().u[0], model.exact()[0]).l1 < 0.03
    assert max(model.certificate.bits) > 24


def test_a_gas_too_cold_for_any_width_is_told_so_and_the_advice_works():
    spec = problems.NOH.replace(grid={"cells": 60}, initial={"pressure": 1e-13})
    with pytest.raises(fq.FqnmError, match="quanta at 40 bits") as refusal:
        fq.run(spec)
    for other_way in (fq.verify, lambda spec: list(fq.Model(spec).states())):
        with pytest.raises(fq.FqnmError, match="quanta at 40 bits"):
            other_way(spec)
    assert not re.search("hlle|more bits", str(refusal.value))
    least = advised(r"initial.pressure at (\S+) or more", refusal.value)
    model = fq.Model(spec.replace(initial={"pressure": least}))
    assert errors(model.run().u[0], model.exact()[0]).l1 < 0.07


def test_the_gap_to_float_roe_falls_with_the_width():
    def gap(bits):
        spec = tube((0.1, -2, 0.1), (1, -1, 1), 0.1, 200).replace(quantisation={"bits": bits})
        model = fq.Model(spec)
        return errors(model.run().u, model.baseline()).l1

    assert gap(16) > 8 * gap(20) > 64 * gap(24)


@pytest.mark.parametrize(
    "spec",
    [
        problems.WEAK_PULSE.replace(quantisation={"bits": 14}),
        scalar("u**2 / 2", "where(abs(x - 0.11) < 0.01, 50, 0)", 0.3, 50).replace(
            quantisation={"delta": 0.05}
        ),
        spec_of(quantisation={"range": [-40, 40], "bits": 10}),
    ],
    ids=["bits", "delta", "range"],
)
def test_a_width_that_is_too_narrow_gets_its_distance_and_a_cure(spec):
    with pytest.warns(fq.FqnmWarning, match="too narrow") as caught:
        found = defaults.beside_float(spec)
        fq.check(spec)
    assert found.distance > 0.01
    share = advised(r"which is ([\d.e+]+)%", caught[0].message) / 100
    assert share >= 0.9 * min(found.distance, 0.1)
    cured = spec.replace(quantisation={"bits": advised(r"bits = (\d+)", caught[0].message)})
    assert defaults.beside_float(cured).verdict == "close"


def test_a_signal_that_no_width_can_hold_is_refused_and_the_advice_works():
    def pulse(pascals):
        return gas(1.2, 0, f"1e5 + {pascals} * exp(-((x - 0.5) / 0.1)**2)", 5e-4, 50)

    with pytest.raises(fq.InputError, match=r"40 bits cannot hold.*make it stronger"):
        fq.run(pulse(1e-6))
    assert defaults.beside_float(pulse(0.02)).verdict == "close"


@pytest.mark.slow
def test_a_chaotic_flow_is_run_and_said_to_be_unstable():
    lorenz = {"a": "10 * (b - a)", "b": "a * (28 - c) - b", "c": "a * b - 8 * c / 3"}
    still = dict.fromkeys(lorenz, 0)
    law = {"variables": [*lorenz], "flux": still, "speeds": [0, 0], "source": lorenz, "order": 1}
    initial = {"a": "1 + x", "b": 1, "c": 20}
    with pytest.warns(fq.FqnmWarning) as caught:
        result = fq.run(problem(law, 4, initial, 45, "outflow"))
    assert any("flow is unstable" in str(each.message) for each in caught)
    assert ((result.u[2] > 1) & (result.u[2] < 50)).all()


def test_too_few_steps_get_a_count_that_works():
    with pytest.raises(fq.StateError) as stop:
        fq.run(fq.load("sod").replace(time={"steps": 100}))
    steps = advised(r"time.steps = (\d+)", stop.value)
    assert fq.run(fq.load("sod").replace(time={"steps": steps})).steps == steps < 220


def test_a_wall_that_drains_a_flux_out_of_its_domain_is_named_as_the_cause():
    with pytest.raises(fq.StateError, match="not finite beyond that range"):
        fq.run(scalar("1 + u**1.5", 0.5, 0.1, 20, "wall"))


def test_check_says_what_was_chosen_and_why(fqnm):
    found = fqnm("check", saved(problems.WEAK_PULSE.replace(law={"order": 1})), "--json").json
    assert re.match(r"2\d bits, since at the usual 14, \w+ is", found["reasons"]["width"])
    assert found["reasons"]["pilot"].startswith("the whole run")
    assert "12 bits, the usual" in fqnm("check", "burgers").out
    assert "chosen again" in fqnm("check", saved(blast(100, 0.01, 0.02, **FIRST_ROE))).out


def test_check_warns_of_a_run_that_stops():
    with pytest.warns(fq.FqnmWarning, match="does not reach time.end.*hlle"):
        fq.check(fq.load("double-rarefaction").replace(law={"rule": "roe"}))


@pytest.mark.parametrize("law", [{"flux": "1"}, {"flux": "0"}, {"flux": "2", "viscosity": 0.1}])
def test_a_flux_that_does_not_depend_on_u_gets_a_warning(law):
    with pytest.warns(fq.FqnmWarning, match=r"does not depend on u.*a\*u"):
        fq.check(spec_of(law=law))


def test_an_axis_may_be_idle():
    assert fq.check(spec_of(law={"flux": ["u", "0"]}, grid={"cells": [16, 16]})).monotone


def test_the_change_of_mass_stands_beside_what_the_boundaries_let_in(fqnm):
    done = fqnm("run", saved(scalar("u", 0, 0.25, 64, [2, "outflow"])), "--json")
    with np.load(done.json["result"]) as result:
        let_in = 2 * 0.25 * 64 / result["delta"]
    assert done.json["mass_inflow"] == done.json["mass_change"] == pytest.approx(let_in, rel=1e-3)
    assert "the boundaries let in +" in done.err
    # The two ends of Sod's tube push with pressures of 1 and 0.1 for a time of 0.2.
    found = fqnm("run", "sod", "--json").json
    pushed = 0.9 * 0.2 * 400 / fq.check("sod").delta[1]
    assert (found["mass_inflow"], found["momentum_inflow"]) == (0, pytest.approx(pushed, rel=1e-3))


@pytest.mark.parametrize("engine", ["numpy", "auto"])
def test_what_the_boundaries_let_in_is_counted_on_every_side_of_a_box(fqnm, engine, monkeypatch):
    monkeypatch.setattr("fqnm_hw.engines.is_worth_compiling", lambda *_: True)
    sides = {"x": [2, "outflow"], "y": "periodic", "z": ["outflow", 1]}
    spec = fq.Spec(
        law={"flux": ["u", "u / 3", "-u / 2"]},
        grid={"cells": [40, 5, 30], "boundary": sides},
        initial={"u": 0},
        time={"end": 0.2},
    )
    found = fqnm("run", saved(spec), "--engine", engine, "--json").json
    with np.load(found["result"]) as result:
        # Each stream makes a layer that grows with t, and spills through the other's way out.
        let_in = ((2 + 1 / 2) * 0.2 - (1 + 1 / 2) * 0.2**2 / 2) * 40 * 5 * 30 / result["delta"]
    assert found["mass_inflow"] == found["mass_change"] == pytest.approx(let_in, rel=1e-2)


def test_a_data_file_on_other_points_gives_the_domain_or_is_refused(tmp_path):
    (tmp_path / "u.csv").write_text("x,u\n-7.5,1\n-2.5,2\n2.5,3\n7.5,4\n")
    spec = spec_of(grid={"cells": 4}, initial={"u": None, "file": tmp_path / "u.csv"})
    assert fq.Model(spec).x.tolist() == [-7.5, -2.5, 2.5, 7.5]
    with pytest.raises(fq.InputError, match=r"covers \[-10, 10\]"):
        fq.Model(spec.replace(grid={"domain": [0, 100]}))


def test_rules_whose_pilots_choose_different_widths_can_be_compared():
    spec = scalar("u**2 / 2", "sin(2*pi*x)", 8, 32, "periodic").replace(law={"order": 1})
    other = spec.replace(law={"rule": "lax-friedrichs"})
    assert fq.check(spec).bits != fq.check(other).bits
    assert fq.equivalence(spec, other).parting.step == 1


@pytest.mark.parametrize("cells", [2048, 100_000])
def test_a_fine_grid_keeps_the_usual_width(cells):
    spec = spec_of(grid={"cells": cells})
    assert fq.check(spec).bits == np.ceil(np.log2(cells)) + 5


def test_a_coarse_pilot_sees_a_feature_one_cell_wide():
    spec = scalar("u**2 / 2", "where(abs(x - 0.1005) < 0.0004, 100, 0)", 0.5, 1000)
    tuning = preparation.settle(spec.replace(law={"order": 1}))
    assert tuning.pilot.coarsening > 1
    assert tuning.problem.bits > 15 == tuning.first.problem.bits


def test_averaging_is_a_plain_mean_over_each_coarse_cell():
    u = np.random.default_rng(0).random((5, 7))
    fine = u.repeat(2, axis=0).repeat(3, axis=1)
    assert averaged(u, (3, 2)) == pytest.approx(fine.reshape(2, 5, 3, 7).mean(axis=(1, 3)))


@pytest.mark.parametrize("seed", slow_if(range(12), lambda seed: seed > 5))
def test_random_problems(seed):
    assert defaults.KINDS["rough"](seed).verdict == "close"


@pytest.mark.parametrize("name", ["sod", "red-light", "dam-break"])
def test_a_run_does_not_take_its_pilots_steps_again(name, monkeypatch, fqnm):
    model, stepped = fq.Model(name), fq.run(name, engine="numpy")
    monkeypatch.setattr(Cpu, "stepping", lambda *_: pytest.fail("it took steps"))
    np.testing.assert_equal(arrays_in(model.run().save("a.npz")), arrays_in(stepped.save("b.npz")))
