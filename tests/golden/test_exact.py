import numpy as np
import pytest
from scipy.optimize import brentq

import fqnm_hw as fq
from fqnm_hw import exact
from fqnm_hw.diagnostics import errors

from ..helpers import spec_of

X = np.linspace(-1, 1, 200)
BUCKLEY = "u**2 / (u**2 + (1 - u)**2 / 2)"


def test_shift_wraps_round_a_period():
    assert np.allclose(exact.shift("x", 2, [0.1, 0.7], 0.25, period=(0, 1)), [0.6, 0.2])


def test_riemann_gives_the_fan_and_the_shock_of_burgers():
    assert np.allclose(exact.riemann("u**2/2", -0.5, 0.7)(X), X.clip(-0.5, 0.7), atol=2e-5)
    assert (exact.riemann("u**2/2", 1, -0.5)(X) == np.where(X < 0.25, 1, -0.5)).all()
    assert (exact.riemann("u**2/2", 2, 2)(X) == 2).all()


def test_riemann_gives_the_compound_wave_of_buckley_leverett():
    # Welge's tangent from 0 touches the flux at sqrt(1/3).
    height = np.sqrt(1 / 3)
    speed = height / (height**2 + (1 - height) ** 2 / 2)
    behind, ahead = exact.riemann(BUCKLEY, 1, 0)([speed - 1e-5, speed + 1e-5])
    assert (behind, ahead) == (pytest.approx(height, abs=1e-4), 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_hopf_lax_follows_characteristics_before_the_shock(sign):
    def along_characteristic(x):
        return brentq(lambda u: u - 0.5 - np.sin(2 * np.pi * (x - sign * 0.1 * u)), -1, 2)

    found = exact.hopf_lax(f"{sign} * u**2 / 2", "0.5 + sin(2*pi*x)", X, 0.1, (0, 1))
    assert np.allclose(found, [along_characteristic(x) for x in X], atol=1e-9)


@pytest.mark.parametrize("flux", ["u**2 / 2", "u * (1 - u)", "exp(u)", "abs(u - 0.3)", "u"])
@pytest.mark.parametrize("states", [(0.9, -0.4), (-0.4, 0.9)])
def test_hopf_lax_agrees_with_the_riemann_solution(flux, states):
    found = exact.hopf_lax(flux, "where(x < 0, {}, {})".format(*states), X, 0.3)
    assert np.allclose(found, exact.riemann(flux, *states)(X / 0.3), atol=1e-4)


def test_hopf_lax_refuses_a_flux_with_an_inflection():
    with pytest.raises(fq.InputError, match="neither convex nor concave"):
        exact.hopf_lax("u**3", "sin(x)", X, 1)


@pytest.mark.parametrize("rule", ["engquist-osher", "lax-friedrichs", "godunov"])
@pytest.mark.parametrize(
    ("flux", "left", "right"),
    [("u**2 / 2", -0.5, 1), ("u**2 / 2", 1, -0.5), (BUCKLEY, 1, 0), ("u**3 - u", 1, -1)],
    ids=["transonic fan", "transonic shock", "compound wave", "cubic"],
)
def test_riemann_problems_converge(rule, flux, left, right):
    found = []
    for cells in (128, 512, 2048):
        spec = spec_of(
            law={"flux": flux, "rule": rule},
            grid={"cells": cells, "domain": [-1, 1], "boundary": "outflow"},
            initial={"u": f"where(x < 0, {left}, {right})"},
            time={"end": 0.4},
        )
        model = fq.Model(spec)
        found.append(errors(model.run().u, model.exact()).l1)
    assert found[0] > 2 * found[1] > 4 * found[2]
    assert found[2] < 5e-3


@pytest.mark.parametrize("preset", ["advection", "buckley-leverett", "burgers", "traffic"])
def test_a_fine_run_of_each_preset_is_close_to_its_exact_solution(preset):
    model = fq.Model(fq.load(preset).replace(grid={"cells": 1024}))
    assert errors(model.run().u, model.exact()).l1 < 2e-3


def test_inflow_from_a_fixed_side_is_part_of_the_exact_solution():
    grid = {"cells": 1024, "boundary": {"left": 1.0, "right": "outflow"}}
    model = fq.Model(spec_of(grid=grid, initial={"u": "0.2 + 0.1 * sin(9 * x)"}))
    assert errors(model.run().u, model.exact()).l1 < 1e-3


@pytest.mark.parametrize(
    "changes",
    [{"grid": {"boundary": "wall"}}, {"law": {"flux": "u**3"}}, {"grid": {"boundary": "outflow"}}],
)
def test_no_exact_solution_is_made_up(changes):
    assert fq.Model(spec_of(**changes)).exact() is None
