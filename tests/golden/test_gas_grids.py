"""The Euler equations in 2-D and 3-D, against exact solutions and their own symmetries."""

import numpy as np
import pytest

import fqnm_hw as fq

from ..helpers import tube_spec
from ..typed_problems import problem

SCHEMES = [(rule, order) for rule in ("roe", "hlle") for order in (1, 2)]


def gas(rule="roe", order=2, **more):
    return {"system": "euler", "rule": rule, "order": order, **more}


@pytest.mark.parametrize(("rule", "order"), SCHEMES)
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_tube_along_any_axis_carries_its_shear_with_the_contact(axis, rule, order):
    own, cells, velocity = "xyz"[axis], [2, 2, 2], ["0"] * 3
    cells[axis], velocity[axis - 1] = 60, f"where({own} < 0.5, 0.3, -0.2)"
    initial = {
        key: f"where({own} < 0.5, 1, {low})" for key, low in (("rho", 0.125), ("pressure", 0.1))
    }
    result = fq.run(
        problem(gas(rule, order), cells, initial | {"velocity": velocity}, 0.2, "outflow")
    )
    line = fq.gas.primitive(np.moveaxis(result.u, -1 - axis, 1)[..., 0, 0])
    tube = fq.Model(
        tube_spec((1, 0, 1), (0.125, 0, 0.1), 0.2, grid={"cells": 60}, law=gas(rule, order))
    )
    rho, u, p = fq.gas.primitive(tube.exact())
    shear = np.where(tube.x < 0.5 + 0.2 * 0.92745, 0.3, -0.2)
    errors = np.abs(line[[0, 1 + axis, 1 + (axis - 1) % 3, 4]] - [rho, u, shear, p]).mean(axis=1)
    on_a_line = np.abs(fq.gas.primitive(tube.run().u) - [rho, u, p]).mean(axis=1)
    assert (errors[[0, 1, 3]] < 1.3 * on_a_line).all()
    assert errors[2] < 0.5 * (1.5 if order == 2 else 5) / 60


@pytest.mark.parametrize(
    ("rule", "order", "limiter"),
    [(*each, "mc" if each[1] > 1 else None) for each in SCHEMES]
    + [(rule, 2, "courant") for rule, order in SCHEMES if order > 1],
)
def test_fixed_point_is_the_textbooks_step_to_its_rounding(rule, order, limiter):
    phase = "2*pi*(x + y/3 + 2*z)"
    initial = {
        "rho": f"1 + sin({phase}) / 3",
        "velocity": [f"cos({phase}) / 2", f"sin({phase} + 1)", "1.5 * (x < 0.5)"],
        "pressure": "1 + (y > 1)",
    }
    domain, width = [[0, 1], [0, 3], [0, 0.5]], {"bits": 20}
    spec = problem(gas(rule, order), [6, 5, 7], initial, 0.02, "wall", domain, quantisation=width)
    model = fq.Model(
        spec.replace(law={"gravity": [1, -2, 3], "splitting": "lie", "limiter": limiter})
    )
    # Courant's limiter may take twice as much of a jump as MC, and so of its rounding.
    most = 64 if limiter == "courant" else 32
    due = model._problem.float_advance(model._problem.lattice.reconstruct(model._problem.q0), 1)
    assert np.abs(model.step(model.q0).T - due[:5].T / model.delta).max() < most
    assert np.abs(model.step(model.q0) - model.q0).max() > 20_000


@pytest.mark.parametrize("rule", ["roe", "hlle"])
def test_a_vortex_drifts_with_far_less_error_at_second_order(rule):
    def error(order):
        fields = {"bump": "exp((1 - x**2 - y**2) / 2) * 5 / (2*pi)", "heat": "1 - bump**2 / 7"}
        initial = {
            "rho": "heat**2.5",
            "velocity": ["1 - y*bump", "x*bump"],
            "pressure": "heat**3.5",
        }
        spec = problem(gas(rule, order), [48, 48], initial, 1, domain=(-6, 6), coefficients=fields)
        result = fq.run(spec.replace(quantisation={"bits": 18}))
        squared = (result.x - 1) ** 2 + result.y[:, None] ** 2
        return np.abs(result.u[0] - (1 - np.exp(1 - squared) * 25 / 28 / np.pi**2) ** 2.5).mean()

    assert error(2) < error(1) / 2.5


@pytest.mark.parametrize(("rule", "order"), SCHEMES)
def test_a_blast_in_a_box_keeps_its_sums_and_its_mirror_images(rule, order):
    initial = {"rho": 1, "pressure": "1 + 20 * (x**2 + y**2 < 0.1)"}
    result = fq.run(problem(gas(rule, order), [14, 12], initial, 0.5, "wall", (-1, 1)))
    assert (result.q.sum(axis=(1, 2)) == result.q0.sum(axis=(1, 2))).all()
    assert (result.q.T == result.q[:, :, ::-1].T * [1, -1, 1, 1]).all()
    assert (result.q.T == result.q[:, ::-1].T * [1, 1, -1, 1]).all()
    assert (result.q[0] != result.q0[0]).all()


def test_gas_falls_freely_and_stays_as_warm():
    initial = {"rho": 1.2, "velocity": [5, 0], "pressure": 1e5}
    spec = problem(
        gas(gravity=9.81), [2, 2], initial, 10, domain=(0, 500), quantisation={"bits": 20}
    )
    found = fq.gas.primitive(fq.run(spec).u)[:, 0, 0]
    assert found == pytest.approx([1.2, 5, -98.1, 1e5], rel=2e-4)


def test_an_atmosphere_stays_nearly_at_rest():
    thinning = "exp(-x * 9.81 * 1.2 / 1e5)"
    initial = {"rho": f"1.2 * {thinning}", "pressure": f"1e5 * {thinning}"}
    result = fq.run(problem(gas(gravity=9.81), 50, initial, 30, "wall", (0, 8000)))
    assert np.abs(result.u[1] / result.u[0]).max() < 0.2
    assert result.q[0].sum() == result.q0[0].sum()


def test_a_long_grid_takes_the_steps_that_its_own_cells_need():
    spec = problem(gas(), [200, 8], {"rho": 1.4, "pressure": 1}, 0.9, domain=[[0, 25], [0, 1]])
    # A step has two passes.
    assert fq.Model(spec).steps == 4
