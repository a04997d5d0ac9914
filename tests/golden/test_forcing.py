"""Sources, driven sides and gauges."""

import numpy as np
import pytest

import fqnm_hw as fq

from ..typed_problems import problem

SOUND = {"variables": ["p", "v"], "flux": {"p": "v", "v": "p"}, "speeds": [-1, 1], "order": 2}


def order_of(error, cells=48):
    return np.log2(error(cells) / error(2 * cells))


def test_a_source_that_does_not_commute_with_the_flux_keeps_second_order():
    def error(cells):
        law, fields = {"flux": "u", "source": "-k*u", "order": 2}, {"k": "2 + 2*cos(2*pi*x)"}
        result = fq.run(problem(law, cells, {"u": "2 + sin(2*pi*x)"}, 0.3, coefficients=fields))
        now, then = np.sin(2 * np.pi * result.x), np.sin(2 * np.pi * (result.x - 0.3))
        return np.abs(result.u - (2 + then) * np.exp(-0.6 - (now - then) / np.pi)).mean()

    assert order_of(error, 64) > 1.8


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("rate", [2e-3, -2e-3])
def test_a_source_of_far_less_than_a_quantum_a_step_adds_up(rate, order):
    law, width = {"flux": "u", "source": rate, "order": order}, {"bits": 10}
    model = fq.Model._as_specified(problem(law, 16, {"u": 1}, 20, quantisation=width))
    assert abs(rate * model.dt / model.delta) < 0.05
    assert np.abs(model.run().u - (1 + 20 * rate)).max() <= model.delta
    q = model.q0
    for _ in range(model.steps):
        q = model.step(q)
    assert np.abs(model.reconstruct(q) - (1 + 20 * rate)).max() <= model.delta


def test_sources_that_turn_two_variables_into_each_other_do_not_grow():
    law = SOUND | {"flux": {"p": 0, "v": 0}, "source": {"p": "3*v", "v": "-3*p"}, "order": 1}
    result = fq.run(problem(law, 4, {"p": 1, "v": 0}, 2, quantisation={"bits": 16}))
    assert result.u[:, 0] == pytest.approx([np.cos(6), -np.sin(6)], abs=3e-3)


@pytest.mark.slow
def test_a_stiff_source_shortens_the_step_or_is_refused():
    spec = problem(
        {"flux": "u", "source": "-k * (u - 1/4)"}, 16, {"u": 1}, 1, parameters={"k": 300}
    )
    with pytest.warns(fq.FqnmWarning, match="source is stiff"):
        result = fq.run(spec)
    assert result.u == pytest.approx(0.25, abs=result.delta)
    with pytest.raises(fq.InputError, match=r"time\.steps: the source is stiff"):
        fq.run(spec.replace(time={"steps": 100}))
    with pytest.raises(fq.InputError, match=r"law\.source: the source is stiff"):
        fq.run(spec.replace(parameters={"k": 1e12}))


def test_a_driven_scalar_side_keeps_second_order():
    def error(cells):
        sides = {"left": "sin(6*t)", "right": "outflow"}
        result = fq.run(problem({"flux": "u", "order": 2}, cells, {"u": "-sin(6*x)"}, 1.3, sides))
        return np.abs(result.u - np.sin(6 * (1.3 - result.x))).mean()

    assert order_of(error, 32) > 1.8


def test_a_driven_side_of_a_system_sends_a_wave_in_and_lets_its_echo_out():
    wave = "exp(-((t - 0.4) / 0.12)**2)"
    sides, gauges = {"left": {"p": wave, "v": wave}, "right": "wall"}, {"gauges": {"mid": 0.505}}
    spec = problem(SOUND | {"reflect": ["v"]}, 100, {"p": 0, "v": 0}, 3, sides, output=gauges)
    result = fq.run(spec)
    going, coming = (np.exp(-(((result.gauge_times - at) / 0.12) ** 2)) for at in (0.905, 1.895))
    assert result.gauges[0] == pytest.approx(np.array([going + coming, going - coming]), abs=0.02)
    assert np.abs(result.u).max() < 2e-3


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_side_may_vary_along_itself(axis, order):
    own, (a, b) = "xyz"[axis], "xyz".replace("xyz"[axis], "")
    boundary = ["outflow"] * 3
    boundary[axis] = [f"{a} + 2*{b} + {own} + t", "outflow"]
    cells, steps = [5, 6, 7], {"steps": [5, 6, 7][axis]}
    law = {"flux": ["u" if n == axis else "0" for n in range(3)], "order": order}
    result = fq.run(
        problem(law, cells, {"u": 0}, 1, boundary, time=steps, quantisation={"bits": 12})
    )
    grid = dict(zip("zyx", np.ix_(result.z, result.y, result.x), strict=True))
    # At a CFL number of 1, each cell holds the side's value from when it came in.
    assert result.u == pytest.approx(grid[a] + 2 * grid[b] + 1 - grid[own], abs=result.delta)


def test_a_fixed_side_holds_data_that_varies_along_it():
    law = {"flux": ["u", "0"]}
    result = fq.run(problem(law, [8, 6], {"u": "y * (x < 0.2)"}, 3, [["fixed", "outflow"], "wall"]))
    assert np.abs(result.q - result.q0[:, :1]).max() <= 1


def test_stepping_by_hand_follows_the_time_at_a_side():
    model = fq.Model("red-light")
    halfway = model.step(model.q0, 300)
    assert (model.step(halfway, model.steps - 300, done=300) == model.run().q).all()
    assert (model.step(halfway, model.steps - 300) != model.run().q).any()
    assert model.exact() is None


def test_a_peak_that_the_range_missed_is_not_clipped_in_silence():
    spike = "100 * (abs(t - 0.05) < 1e-9)"
    spec = problem({"flux": "u"}, 8, {"u": "x"}, 1, [spike, "outflow"], time={"steps": 10})
    with pytest.raises(fq.InputError, match=r"grid\.boundary\.left: at t = 0\.05"):
        fq.run(spec)
    assert fq.run(spec.replace(quantisation={"range": [0, 100]})).u.max() > 10


@pytest.mark.parametrize("preset", ["burgers", "sod", "kpp"])
def test_gauges_read_the_cell_that_holds_them_for_any_law(preset):
    spec = fq.load(preset)
    spec = spec.replace(grid={"cells": [20, 10][: len(spec.grid.counts)]})
    points = {
        name: [low + share * (high - low) for low, high in spec.grid.extents]
        for name, share in (("inside", 0.33), ("the far end", 1))
    }
    model = fq.Model(spec.replace(output={"gauges": points}))
    result, axes = model.run(), len(spec.grid.counts)
    states = np.array([model.reconstruct(q) for q in model.states()])
    due = [states[(..., *[3, 6][-axes:])], states[(..., *[-1] * axes)]]
    assert result.gauge_names == ("inside", "the far end")
    assert result.gauge_times == pytest.approx(np.arange(model.steps + 1) * model.dt)
    assert (result.gauges == [each.reshape(len(states), -1).T for each in due]).all()
    assert (result.q == fq.run(spec).q).all()


def test_a_source_that_switches_gets_short_steps_though_it_has_no_slope():
    thermostat = {"source": "where(u < 20, 3, 0)"}
    result = fq.run(problem(thermostat, 4, {"u": 5}, 10))
    assert result.u == pytest.approx(20, abs=0.2)
