import numpy as np
import pytest
from scipy.optimize import brentq

import fqnm_hw as fq
from fqnm_hw import exact
from fqnm_hw.diagnostics import errors

from ..helpers import spec_of, stops_diffusing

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


def solved(flux, initial, end, viscosity=0, **grid):
    """Return the cell centres and ``exact()``, for 100 cells unless ``grid`` says otherwise."""
    model = fq.Model(
        spec_of(
            law={"flux": flux, "viscosity": viscosity},
            grid={"cells": 100, **grid},
            initial={"u": initial},
            time={"end": end},
            quantisation={"bits": 10},
        )
    )
    return model.x, model.exact()


def test_a_flux_may_be_undefined_a_rounding_error_outside_the_data():
    # Corey's flux. In floating point (0.8 - 0.2) / 0.6 is above 1, so it is NaN at the inflow.
    flux = "((u-0.2)/0.6)**2.5 / (((u-0.2)/0.6)**2.5 + 0.5*(1-(u-0.2)/0.6)**2.5)"
    grid = {"cells": 200, "boundary": {"left": 0.8, "right": "outflow"}}
    model = fq.Model(spec_of(law={"flux": flux}, grid=grid, initial={"u": "0.2"}))

    def speed(s):
        return 1.25 * (s * (1 - s)) ** 1.5 / (s**2.5 + 0.5 * (1 - s) ** 2.5) ** 2 / 0.6

    # Welge's tangent gives the front, and behind it each saturation moves at its own speed.
    front = brentq(lambda s: speed(s) - s**1.5 / (s**2.5 + 0.5 * (1 - s) ** 2.5) / 0.6, 0.5, 0.9)
    saturations = [
        brentq(lambda s, v=v: speed(s) - v, front, 1) if v < speed(front) else 0
        for v in model.x / 0.2
    ]
    assert model.exact() == pytest.approx(0.2 + 0.6 * np.array(saturations), abs=2e-5)
    # The front, 0.48 high, is smeared over a cell or two.
    assert errors(model.run().u, model.exact()).l1 < 1.5 * 0.48 / 200


@pytest.mark.parametrize(
    ("scale", "offset", "constant"), [(1e-12, 0, 0), (1e12, 0, 0), (1, 1e5, 0), (1, 0, 1e8)]
)
def test_the_solution_does_not_depend_on_units_or_offsets(scale, offset, constant):
    flux = f"{scale} * ({constant} + ((u - {offset}) / {scale})**2 / 2)"
    x, found = solved(flux, f"{offset} + {scale} * sin(2*pi*x)", 0.1)
    expected = [brentq(lambda u, at=at: u - np.sin(2 * np.pi * (at - 0.1 * u)), -2, 2) for at in x]
    # With the constant, the flux has lost half its digits, and the answer may be withheld.
    assert found is not None or constant
    assert found is None or (found - offset) / scale == pytest.approx(expected, abs=1e-3)


def test_a_sawtooth_decays_as_one_over_time_for_thousands_of_periods():
    x, found = solved("u**2 / 2", "1 + where(x < 0.5, 1, -1)", 5000)
    assert (found - 1) * 5000 == pytest.approx(np.where(x < 0.5, x, x - 1), abs=1e-3)


def test_a_spike_narrower_than_the_sampling_keeps_its_mass():
    # A mass m at one point spreads to a triangle of slope 1/t, whose base is sqrt(2 m t).
    x, found = solved("u**2 / 2", "where(abs(x - 0.205) < 5e-7, 1000, 0)", 50, boundary="outflow")
    expected = np.where((x > 0.205) & (x < 0.205 + 0.1**0.5), (x - 0.205) / 50, 0)
    assert found == pytest.approx(expected, abs=5e-5)


def test_a_narrow_bump_in_the_flux_is_not_taken_for_convex():
    flux = "u**2 / 2 + 0.01 * exp(-((u - 0.4001) / 0.00005)**2)"
    assert solved(flux, "where(x < 0.5, 1, 0)", 0.2)[1] is None


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_a_wave_that_leaves_through_an_inflow_side_has_no_solution_on_the_line(scale):
    initial = f"{scale} * where(x < 0.1, -1, 0.2)"
    boundary = {"left": 0.5 * scale, "right": "outflow"}
    assert solved(f"u**2 / {2 * scale}", initial, 0.3, boundary=boundary)[1] is None


def test_a_fixed_side_whose_waves_go_out_has_no_effect():
    x, found = solved("u**2 / 2", "x - 0.5", 1, boundary={"left": -2, "right": 0.1})
    assert found == pytest.approx((x - 0.5) / 2, abs=1e-6)


@pytest.mark.parametrize("boundary", ["outflow", "fixed"])
def test_a_jump_on_the_boundary_is_no_part_of_the_data(boundary):
    initial = "where(x <= 1e6, 1, 0.25)"
    _, found = solved("u**2 / 2", initial, 0.5, domain=[1e6, 1e6 + 1], boundary=boundary)
    assert (found == 0.25).all()


def test_array_data_is_constant_over_each_cell():
    x, found = solved("u * (1 - u)", np.repeat([0, 1, 0, 0], 25), 0.1)
    expected = np.where(x < 0.25, 0, np.clip((1 - (x - 0.5) / 0.1) / 2, 0, 1))
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("viscosity", [0, 0.01])
@stops_diffusing
def test_data_that_is_undefined_between_the_centres_has_no_solution(viscosity):
    assert solved("u**2 / 2", "sqrt(abs(x - 0.5) - 0.001)", 0.1, viscosity)[1] is None


@stops_diffusing
def test_a_flux_that_is_linear_only_at_the_centres_is_not_advected():
    assert solved("min(u, 1)", "x + 99 * (abs(x - 0.5) < 0.004)", 0.1, 0.01)[1] is None


@stops_diffusing
def test_a_viscous_wave_is_carried_by_a_fast_stream():
    # Cole's solution, from the heat equation's 2 + exp(-nu k^2 t) cos(k x).
    nu, k, stream, end = 0.01, 2 * np.pi, 1e4, 0.5
    x, found = solved(
        "u**2/2", f"{stream} + {2 * nu * k} * sin(2*pi*x) / (2 + cos(2*pi*x))", end, nu
    )
    decay = np.exp(-nu * k * k * end)
    expected = 2 * nu * k * decay * np.sin(k * x) / (2 + decay * np.cos(k * x))
    assert found - stream == pytest.approx(expected, abs=1e-6)


@stops_diffusing
def test_diffusion_of_data_that_the_samples_do_not_resolve_has_no_solution():
    assert solved("0", "x + 1e5 * (abs(x - 0.2) < 3e-6)", 0.1, 0.01)[1] is None
