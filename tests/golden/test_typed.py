"""Systems typed as formulas, and scalar laws with coefficients, against exact solutions."""

import numpy as np
import pytest

import fqnm_hw as fq

from ..helpers import tube_spec
from ..typed_problems import ELASTIC, EULER, MHD, problem, typed_tube

SECOND = {"order": 2}


def error(result, exact):
    return np.abs(result.u - exact).mean()


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("left", "right", "end"),
    [
        ((1, 0, 1), (0.125, 0, 0.1), 0.2),
        ((1, -2, 0.4), (1, 2, 0.4), 0.15),
        ((1.2, 0, 1e6), (1.2, 0, 1e5), 4e-4),
        ((1, 0, 1000), (1, 0, 0.01), 0.012),
    ],
    ids=["Sod", "near a vacuum", "air", "a blast"],
)
def test_typed_euler_is_within_the_grids_error_of_the_built_in_hlle(left, right, end, order):
    changes = {"law": {"rule": "hlle", "order": order}, "grid": {"cells": 100}}
    built_in = fq.Model(tube_spec(left, right, end, **changes))
    theirs, ours = (
        built_in.run().u,
        fq.run(typed_tube(left, right, end, 100, law={"order": order})).u,
    )
    assert (
        np.abs(ours - theirs).mean(axis=1) < np.abs(theirs - built_in.exact()).mean(axis=1)
    ).all()


def test_a_wave_between_the_two_speeds_is_of_second_order():
    def run(cells):
        rho = "(1 + sin(2*pi*x) / 5)"
        initial = {"rho": rho, "m": f"{rho} / 2", "E": f"2.5 + {rho} / 8"}
        result = fq.run(problem(EULER | SECOND, cells, initial, 0.5))
        return error(
            result, fq.gas.conserved(1 + np.sin(2 * np.pi * (result.x - 0.25)) / 5, 0.5, 1)
        )

    assert np.log2(run(32) / run(64)) > 1.8


def test_an_alfven_wave_in_eight_variables_goes_round_at_second_order():
    def run(cells):
        by, bz = "sin(2*pi*x) / 10", "cos(2*pi*x) / 10"
        initial = {"rho": 1, "mx": 0, "my": f"-{by}", "mz": f"-{bz}", "E": 0.61, "Bx": 1}
        result = fq.run(problem(MHD | SECOND, cells, initial | {"By": by, "Bz": bz}, 0.25))
        assert (result.q.sum(axis=1) == result.q0.sum(axis=1)).all()
        return np.abs(result.u[6] - np.sin(2 * np.pi * (result.x - 0.25)) / 10).mean()

    assert np.log2(run(24) / run(48)) > 1.8


@pytest.mark.parametrize(("modulus", "density"), [(4, 1), (1.25, 0.8), (30, 30), (0.05, 0.1)])
def test_a_joint_reflects_and_transmits_by_its_impedances(modulus, density):
    def pulse(x):
        return np.exp(-(((x + 0.4) / 0.12) ** 2))

    fields = {"K": f"where(x < 0, 1, {modulus})", "rho": f"where(x < 0, 1, {density})"}
    initial = {"strain": lambda x: pulse(x) * (x < 0), "m": lambda x: -pulse(x) * (x < 0)}
    spec = problem(ELASTIC | SECOND, 300, initial, 0.7, "outflow", (-1, 1), coefficients=fields)
    result, impedance, speed = fq.run(spec), (modulus * density) ** 0.5, (modulus / density) ** 0.5
    x, reflected = result.x, (impedance - 1) / (impedance + 1)
    exact = np.where(
        x < 0,
        pulse(x - 0.7) + reflected * pulse(-x - 0.7),
        (1 + reflected) * pulse(x / speed - 0.7),
    )
    assert np.abs(np.where(x < 0, 1, modulus) * result.u[0] - exact).max() < 0.015


def test_layers_under_one_stress_stay_at_rest():
    fields = {"K": "1 + 3*(sin(20*x) > 0)", "rho": "1 + 7*(sin(31*x) > 0)"}
    result = fq.run(
        problem(ELASTIC | SECOND, 64, {"strain": "1 / K", "m": 0}, 1, coefficients=fields)
    )
    assert (result.q == result.q0).all()


@pytest.mark.parametrize("rule", ["hll", "rusanov"])
def test_a_wall_is_a_mirror_to_the_last_quantum(rule):
    initial = {"rho": "1 + (abs(x) < 0.3)", "m": "sin(pi*x) / 2", "E": "3 + 4*(abs(x) < 0.3)"}
    law, pinned = EULER | SECOND | {"rule": rule}, {"time": {"steps": 60}}
    result = fq.run(problem(law, 48, initial, 0.6, "wall", (-1, 1), **pinned))
    assert (result.q == result.q[:, ::-1] * [[1], [-1], [1]]).all()
    assert (result.q.sum(axis=1) == result.q0.sum(axis=1)).all()
    assert np.abs(result.q - result.q0)[:, 0].min() > 10


def test_the_same_problem_in_other_units_has_the_same_answer():
    def density(length, mass):
        sides = [(mass * rho, 0, mass * p * length**2) for rho, p in ((1, 1), (0.125, 0.1))]
        return fq.run(typed_tube(*sides, 0.2 / length, 64, law=SECOND)).u[0] / mass

    assert density(3e5, 1e-21) == pytest.approx(density(1, 1), abs=0.008)
    assert density(1e-4, 7e9) == pytest.approx(density(1, 1), abs=0.008)


def test_water_may_be_typed_to_run_onto_dry_land():
    law = {
        "variables": ["h", "q"],
        "define": {"v": "where(h > 1e-4, q / h, 0)", "c": "sqrt(9.81 * max(h, 0))"},
        "flux": {"h": "q", "q": "q*v + 9.81 * h**2 / 2"},
        "speeds": ["v - c", "v + c"],
    }
    result = fq.run(problem(law, 200, {"h": "x < 0", "q": 0}, 1, "outflow", (-10, 10)))
    ritter = np.clip((2 - result.x / 9.81**0.5) / 3, 0, 1) ** 2
    assert np.abs(result.u[0] - ritter).mean() < 0.007


def test_a_gas_with_a_tabulated_pressure_has_the_exact_fan():
    law = {
        "variables": ["rho", "m"],
        "define": {"v": "m / rho", "c": "sqrt(1.4) * rho**0.2"},
        "flux": {"rho": "m", "m": "m*v + rho**1.4"},
        "speeds": ["v - c", "v + c"],
        "positive": ["rho"],
        **SECOND,
    }
    result = fq.run(problem(law, 200, {"rho": 1, "m": "sign(x - 0.5)"}, 0.15, "outflow"))
    exact = fq.gas.RiemannSolution((1, -1, 1), (1, 1, 1), 1.4)((result.x - 0.5) / 0.15)
    assert np.abs(result.u[0] - exact[0]).mean() < 0.003


def test_second_order_falls_back_where_a_shorthand_would_not_stay_positive(monkeypatch):
    spec = typed_tube((1, -12, 0.4), (1, 12, 0.4), 0.02, 64, law=SECOND)
    assert fq.gas.primitive(fq.Model(spec).baseline())[2].min() > 0
    monkeypatch.setattr("fqnm_hw.laws.typed.HllFlux._is_positive", lambda self, state: True)
    with pytest.raises(fq.StateError, match="not positive"):
        fq.Model._as_specified(spec).baseline()
    with pytest.raises(fq.InputError, match="in float does not reach"):
        fq.Model(spec)


def test_a_broken_positive_names_the_cell_and_the_shorthand():
    model = fq.Model(typed_tube((1, 0, 1), (0.125, 0, 0.1), 0.1, 32))
    q = model.q0
    q[1:, 5] = model.quantise([[1], [0.3], [0.04]])[1:, 0]
    with pytest.raises(fq.StateError, match="cell 5: its p is not positive"):
        model.step(q)


def test_a_guard_that_the_run_meets_is_widened(monkeypatch):
    spec = typed_tube((1, 0, 1), (0.125, 0, 0.1), 0.2, 64)
    due = fq.run(spec).u
    # This survey sees the data alone, in which nothing moves.
    monkeypatch.setattr("fqnm_hw.golden.survey._QUICK_STEPS", 1)
    model = fq.Model(spec)
    assert model._problem.limits.room > 2
    assert model.run().u == pytest.approx(due, abs=0.03)


def test_a_scalar_law_turns_in_a_wind_and_keeps_its_shape_of_state():
    def run(order):
        hill = "exp(-((x - 0.5)**2 + (y - 0.3)**2) / 0.01)"
        spec = fq.load("rotation").replace(law={"order": order}, initial={"u": hill})
        result = fq.run(spec.replace(time={"end": 0.25}))
        assert result.q.shape == (64, 64) and isinstance(result.delta, float)
        return error(
            result, np.exp(-((result.x - 0.7) ** 2 + (result.y[:, None] - 0.5) ** 2) / 0.01)
        )

    assert run(2) < min(run(1) / 3, 2e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_traffic_queues_before_a_lower_speed_limit(order):
    law = {"flux": "limit * u * (1 - u)", "order": order}
    fields = {"limit": "where(x < 0, 1, 0.5)"}
    result = fq.run(problem(law, 200, {"u": 0.3}, 1, "outflow", (-1, 1), coefficients=fields))
    # The queue carries the most that the slower road can, which is 1/8.
    assert result.u[92:98] == pytest.approx((1 + 0.5**0.5) / 2, abs=3e-3)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("flux", "left", "right"), [("u**2 / (u**2 + (1 - u)**2 / 2)", 1, 0), ("sin(u)", 11, 0.8)]
)
def test_a_flux_that_is_not_convex_finds_the_entropy_solution(flux, left, right, order):
    def run(cells):
        law, initial = (
            {"flux": f"a * ({flux})", "order": order},
            {"u": f"where(x < 0, {left}, {right})"},
        )
        result = fq.run(
            problem(law, cells, initial, 0.4, "outflow", (-1, 1), coefficients={"a": 1})
        )
        function = fq.Spec._formula(fq.load("burgers"), flux, ("u",), "flux")
        return error(result, fq.exact.riemann(function, left, right)(result.x / 0.4))

    assert run(400) < run(50) / 3.5


def test_a_scalar_laws_wall_is_a_closed_face():
    law, fields = {"flux": "a*u", "viscosity": 0.05}, {"a": "0.25 + 0*x"}
    result = fq.run(problem(law | SECOND, 32, {"u": 1}, 12, "wall", coefficients=fields))
    assert result.q.sum() == result.q0.sum()
    assert result.u == pytest.approx(5 * np.exp(5 * result.x) / np.expm1(5), abs=0.06)


def test_stepping_by_hand_carries_the_coefficients():
    model = fq.Model(fq.load("elastic").replace(grid={"cells": 40}))
    assert (model.step(model.q0, model.steps) == model.run().q).all()
    assert (model.step(model.q0) == model.q0 - np.diff(model.transfers(model.q0))).all()
    with pytest.raises(fq.InputError, match="Give the grid's"):
        model.step(model.q0[:, :20])


@pytest.mark.parametrize("layer", [0, 0.7])
def test_waves_in_a_plate_gain_no_energy(layer):
    law = {
        "variables": ["xx", "yy", "xy", "mx", "my"],
        "define": {"bulk": "3 * mu * (xx + yy)", "c": "sqrt(5 * mu)"},
        "flux": {
            "xx": ["-mx", 0],
            "yy": [0, "-my"],
            "xy": ["-my / 2", "-mx / 2"],
            "mx": ["-bulk - 2*mu*xx", "-2*mu*xy"],
            "my": ["-2*mu*xy", "-bulk - 2*mu*yy"],
        },
        "speeds": [["-c", "c"]] * 2,
    }
    noise = dict(
        zip(law["variables"], np.random.default_rng(0).normal(size=(5, 12, 12)), strict=True)
    )
    fields = {"mu": f"1 - {layer} * (y > 0.5)"}
    model = fq.Model(problem(law | SECOND, [12, 12], noise, 0.1, coefficients=fields))
    u, energies = model._problem.u0, []
    for _ in range(5):
        xx, yy, xy, mx, my, mu = u = model._problem.float_advance(u, 100)
        strains = 1.5 * (xx + yy) ** 2 + xx**2 + yy**2 + 2 * xy**2
        energies.append((mu * strains + (mx**2 + my**2) / 2).sum())
    assert (np.diff(energies) < 0).all()


def test_a_pilot_on_a_coarser_grid_does_not_blend_thin_layers():
    law = ELASTIC | {"define": {"c": "sqrt(K * exp(K * strain) / rho)"}}
    law["flux"] = {"strain": "-m / rho", "m": "1 - exp(K * strain)"}
    fields = {"K": "1 + 3 * (x % 0.02 < 0.01)", "rho": "K"}
    initial = {"strain": "2 * exp(-(x - 0.5)**2 / 0.01) / K", "m": 0}
    fine = fq.Model(problem(law, 200, initial, 0.01, coefficients=fields))._problem
    assert fine.law.flux.float_speeds(fine.coarsened(8).u0) <= fine.law.flux.float_speeds(fine.u0)
