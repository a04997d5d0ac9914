"""The all-integer Euler scheme, against Clawpack, the float scheme and exact solutions."""

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw import gas
from fqnm_hw.diagnostics import errors

from ..helpers import DATA, gas_spec, tube_spec
from .test_gas import TORO


def test_sod_is_as_accurate_as_float_roe():
    model = fq.Model("sod")
    result = model.run()
    assert (result.q.shape, result.steps, result.q.dtype) == ((3, 400), 200, np.int64)
    assert errors(result.u[0], model.exact()[0]).l1 == pytest.approx(5.92e-3, rel=0.02)
    clawpack = np.loadtxt(DATA / "sod_roe.csv", delimiter=",", skiprows=1).T[1:]
    assert np.abs(result.u - clawpack).mean(axis=1).max() < 5e-4


@pytest.mark.parametrize(
    ("number", "rule", "gamma"),
    [(n, "roe", 1.4) for n in (0, 2, 3, 4)]
    + [(1, "hlle", 1.4), (0, "hlle", 5 / 3), (0, "roe", 1.1)],
)
def test_toros_tests_are_as_accurate_as_float(number, rule, gamma):
    left, right, end, _ = TORO[number]
    model = fq.Model(tube_spec(left, right, end, law={"rule": rule, "gamma": gamma}))
    for ours, floats, exact in zip(model.run().u, model.baseline(), model.exact(), strict=True):
        assert errors(ours, exact).l1 < 1.05 * errors(floats, exact).l1


def test_roe_near_a_vacuum_is_stopped_with_the_cell_and_the_fix():
    with pytest.raises(fq.StateError, match="hlle") as stop:
        fq.run(tube_spec(*TORO[1][:3]))
    assert stop.value.step < 5 and stop.value.cell in range(97, 103)


@pytest.mark.parametrize("rule", ["roe", "hlle"])
@pytest.mark.parametrize(("boundary", "kept"), [("periodic", [0, 1, 2]), ("wall", [0, 2])])
def test_the_sums_are_exact(rule, boundary, kept):
    result = fq.run(gas_spec(law={"rule": rule}, grid={"boundary": boundary}))
    assert (result.q != result.q0).mean() > 0.9
    assert (result.q.sum(axis=1) == result.q0.sum(axis=1))[kept].all()


@pytest.mark.parametrize("boundary", ["periodic", "outflow", "fixed"])
def test_a_uniform_state_stays_uniform(boundary):
    uniform = {"rho": 0.7, "velocity": -0.9, "pressure": 1.3}
    result = fq.run(gas_spec(grid={"boundary": boundary}, initial=uniform))
    assert (result.q == result.q0[:, :1]).all()


@pytest.mark.parametrize("rule", ["roe", "hlle"])
def test_a_mirror_image_stays_one(rule):
    model = fq.Model(gas_spec(law={"rule": rule}, grid={"boundary": "wall"}))

    def mirrored(q):
        return q[:, ::-1] * [[1], [-1], [1]]

    assert (model.step(mirrored(model.q0), 25) == mirrored(model.step(model.q0, 25))).all()


def test_a_transonic_fan_has_no_expansion_shock():
    model = fq.Model(tube_spec((1, 0.75, 1), (0.125, 0, 0.1), 0.2))
    sonic = np.abs(model.x - 0.5) < 0.03
    jumps, exact = (np.abs(np.diff(u[0, sonic])) for u in (model.run().u, model.exact()))
    assert jumps.max() < 3.5 * exact.max()


def test_transfers_of_random_pairs_are_the_float_fluxes():
    model = fq.Model(gas_spec(law={"rule": "hlle"}, time={"steps": 100}))
    random = np.random.default_rng(0)
    q = model.quantise(
        gas.conserved(*random.uniform([0.5, -0.3, 0.5], [1.3, 0.3, 1.1], (500, 3)).T)
    )
    floats = gas.solve(
        model.reconstruct(q), model.dt / model.dx, 1, rule="hlle", boundary="periodic"
    )
    assert np.abs(model.step(q) - floats / model.delta[:, None]).max() < 1.5


def test_widths_can_be_set_for_each_component():
    ranges = [[0, 2], [-1, 1], [0, 4]]
    model = fq.Model(
        fq.load("sod").replace(quantisation={"delta": [1e-4, 2e-5, 3e-4], "range": ranges})
    )
    assert model.delta.tolist() == [1e-4, 2e-5, 3e-4]
    assert errors(model.run().u, model.baseline()).l1 < 5e-4
    assert fq.check(fq.load("sod").replace(quantisation={"bits": [12, 14, 16]})).bits == (
        12,
        14,
        16,
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"time": {"steps": 100}}, "Take more time steps"),
        ({"quantisation": {"range": [[0, 1.1], [-0.2, 0.2], [0, 3]]}}, "m = .* outside the range"),
    ],
)
def test_a_run_that_cannot_go_on_says_why(changes, cause):
    with pytest.raises(fq.StateError, match=cause):
        fq.run(fq.load("sod").replace(**changes))


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"initial": {"pressure": "x - 0.5"}}, "initial.pressure"),
        ({"law": {"rule": "godunov"}}, "law.rule"),
        ({"law": {"gamma": 1}}, "law.gamma"),
        ({"law": {"flux": "u"}}, "law.flux"),
        ({"law": {"viscosity": 0.1}}, "law.viscosity"),
        ({"grid": {"cells": [8, 8]}, "initial": {"velocity": "x"}}, "initial.velocity"),
        ({"grid": {"boundary": 1.0}}, "grid.boundary"),
        ({"quantisation": {"bits": [12, 12]}}, "quantisation.bits"),
    ],
)
def test_bad_specs_name_the_field(changes, field):
    with pytest.raises(fq.InputError) as refusal:
        fq.check(fq.load("sod").replace(**changes))
    assert refusal.value.field == field
