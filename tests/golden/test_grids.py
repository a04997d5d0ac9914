"""2-D and 3-D grids."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fqnm_hw as fq
from fqnm_hw.diagnostics import errors, mass, total_variation

from ..helpers import grid_spec, narrow, not_monotone, spec_of

FLUXES = st.sampled_from(["u**2 / 2", "-u", "sin(4 * u)", "u * (1 - u)", "abs(u - 0.2)", "0"])
RULES = st.sampled_from(["engquist-osher", "lax-friedrichs", "godunov"])
SIDES = st.sampled_from(["periodic", "outflow", "wall", [1.0, "outflow"], ["wall", -0.25]])


@st.composite
def problems(draw, sides):
    axes = draw(st.integers(2, 3))

    def each(strategy):
        return draw(st.lists(strategy, min_size=axes, max_size=axes))

    spec = grid_spec(
        each(st.integers(1, 6)),
        law={
            "flux": each(FLUXES),
            "rule": draw(RULES),
            "viscosity": draw(st.sampled_from([0, 0.03])),
        },
        grid={"boundary": each(sides)},
        time={"end": 1, "cfl": draw(st.floats(0.3, 1))},
        quantisation={"bits": draw(st.integers(3, 11))},
        hardware={"tables": draw(st.sampled_from(["rom", "compact"]))},
    )
    model = fq.Model._as_specified(spec)
    low, high = model.certificate.q_range
    return model, np.random.default_rng(draw(st.integers(0, 99))).integers(
        low, high + 1, model.q0.shape
    )


@given(problems(st.just("periodic")))
def test_mass_and_the_maximum_principle(problem):
    model, q = problem
    assert model.certificate.monotone
    for _ in range(4):
        before, q = q, model.step(q)
        assert q.sum() == before.sum()
        assert before.min() <= q.min() and q.max() <= before.max()
        assert total_variation(q, periodic=True) <= total_variation(before, periodic=True)


@given(problems(SIDES))
def test_mass_changes_only_through_the_sides(problem):
    model, q = problem
    try:
        after = model.step(q)
    except fq.RangeError as overflow:
        assert len(overflow.cell) == q.ndim
    else:
        assert mass(after, [model.transfers(q)]) == q.sum()


@narrow
def test_a_step_is_the_papers_equation():
    boundary = ["periodic", [1.0, "outflow"], ["wall", "outflow"]]
    model = fq.Model(
        grid_spec([4, 3, 5], grid={"boundary": boundary}, quantisation={"range": [-2, 3]})
    )
    levels, plus, minus = model.tables().values()
    q, fixed, expected = model.q0 - levels[0], model.quantise(1.0) - levels[0], model.q0
    for z, y, x in itertools.product(range(5), range(3), range(4)):
        here = q[z, y, x]
        lower = q[z, y, x - 1], q[z, y - 1, x] if y else fixed, q[z - 1, y, x]
        upper = q[z, y, (x + 1) % 4], q[z, min(y + 1, 2), x], q[min(z + 1, 4), y, x]
        for axis in range(3):
            entering = plus[axis, lower[axis]] + minus[axis, here]
            expected[z, y, x] += 0 if (axis, z) == (2, 0) else entering
            expected[z, y, x] -= plus[axis, here] + minus[axis, upper[axis]]
    assert (model.step(model.q0) == expected).all()


@pytest.mark.parametrize("bits", [9, 15])
@pytest.mark.parametrize("rule", ["engquist-osher", "lax-friedrichs", "godunov"])
@pytest.mark.parametrize(("axes", "axis"), [(2, 0), (2, 1), (3, 1), (3, 2)])
def test_one_active_axis_is_the_1d_run(axes, axis, rule, bits):
    line = spec_of(law={"rule": rule}, quantisation={"bits": bits})
    grid = line.replace(
        law={"flux": ["u**2 / 2" if n == axis else "0" for n in range(axes)]},
        grid={"cells": [32 if n == axis else 3 for n in range(axes)]},
        initial={"u": f"0.5 + sin(2*pi*{'xyz'[axis]})"},
    )
    assert (np.moveaxis(fq.run(grid).q, -1 - axis, -1) == fq.run(line).q).all()


def test_the_time_step_follows_the_joint_bound():
    # The fastest that sin and cos are together is sqrt(2), and not 2.
    model = fq.Model("kpp")
    assert model.steps == np.ceil(np.sqrt(2) / model.dx / 0.9)


@not_monotone
def test_tables_rounded_alone_break_the_joint_certificate():
    spec = fq.load("burgers-2d").replace(quantisation={"rounding": "paper"})
    example, model = fq.check(spec).counterexample, fq.Model(spec)
    assert (np.array(example.state) >= example.below).all()
    assert (model.step(example.state) < model.step(example.below)).any()
    assert fq.check("burgers-2d").max_rounding_error <= 1 - 1 / 8


@pytest.mark.parametrize("preset", ["advection-2d", "burgers-2d", "kpp", "advection-3d"])
@pytest.mark.parametrize(
    "changes", [{}, {"law": {"rule": "godunov"}}, {"quantisation": {"bits": 16}}]
)
def test_presets_follow_the_float_scheme(preset, changes):
    model = fq.Model(fq.load(preset).replace(**changes))
    u = model.baseline()
    assert errors(model.run().u, u).l1 < 2e-3 * np.ptp(u)


@pytest.mark.parametrize(
    ("axes", "scheme", "order"), [(2, None, 0.9), (3, None, 0.7), (2, "weno5", 2.8)]
)
def test_advection_converges(axes, scheme, order):
    def error(cells):
        law, data = (
            {"flux": ["u", "-u / 2", "u / 4"][:axes]},
            f"sin(2*pi*({'+'.join('xyz'[:axes])}))",
        )
        quantisation = {"bits": 16, "range": None}
        model = fq.Model(
            grid_spec([cells] * axes, law=law, initial={"u": data}, quantisation=quantisation)
        )
        return errors(model.baseline(scheme) if scheme else model.run().u, model.exact()).l1

    assert np.log2(error(20) / error(40)) > order


def test_kpp_is_one_spiral_shock():
    """Round the origin the entropy solution climbs smoothly, and falls once, through the shock.

    Schemes that go wrong turn part of that climb into a second shock.
    """
    model = fq.Model(fq.load("kpp").replace(grid={"cells": [240, 240]}))
    u, angles = model.run().u, np.linspace(0, 2 * np.pi, 120)

    def circle(radius):
        x, y = radius * np.cos(angles), radius * np.sin(angles)
        return u[np.searchsorted(model.y, y), np.searchsorted(model.x, x)]

    steps = np.diff(circle(0.9))
    rises, falls = steps[steps > 0], -steps[steps < 0]
    gentle, steep = sorted((rises, falls), key=np.max)
    assert steep.max() > 1.5 and gentle.max() < 0.35 and gentle.sum() > 4


@pytest.mark.parametrize(
    "boundary",
    [
        [["wall", 1.0], "periodic"],
        ["wall", 1, "periodic", "periodic"],
        {"x": {"left": "wall", "right": 1}, "Y": "Periodic"},
        {"left": "wall", "right": 1.0, "bottom": "periodic", "top": "periodic"},
    ],
)
def test_the_ways_to_write_sides(boundary):
    sides = grid_spec([4, 4], grid={"boundary": boundary}).grid.sides
    assert sides == (("wall", 1.0), ("periodic", "periodic"))


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"law": {"flux": "u"}}, "law.flux"),
        ({"law": {"flux": ["u"] * 3}}, "law.flux"),
        ({"grid": {"cells": [2, 2, 2, 2]}}, "grid.cells"),
        ({"grid": {"cells": [20_000, 20_000]}}, "grid.cells"),
        ({"grid": {"domain": [[0, 1]] * 3}}, "grid.domain"),
        ({"grid": {"boundary": ["wall"] * 3}}, "grid.boundary"),
        ({"grid": {"boundary": {"left": "wall", "right": "wall"}}}, "grid.boundary"),
        ({"grid": {"boundary": "z + t"}}, "grid.boundary.left"),
        ({"initial": {"u": np.zeros((6, 4))}}, "initial.u"),
        ({"initial": {"u": "z"}}, "initial.u"),
        ({"hardware": {"lanes": 4}}, "hardware.lanes"),
    ],
)
def test_bad_specs_name_the_field(changes, field):
    with pytest.raises(fq.InputError) as refusal:
        fq.check(grid_spec([6, 4], **changes))
    assert refusal.value.field == field
