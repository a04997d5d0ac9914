import itertools

import numpy as np
import pytest

import fqnm_hw as fq

from ..helpers import narrow, spec_of

SIDES = ["outflow", "wall", 0.25]


def plain_step(model, q, sides):
    tables = model.tables()
    plus, minus = (
        dict(zip(tables["q"], tables[k], strict=True)) for k in ("phi_plus", "phi_minus")
    )

    def ghost(side, near, far):
        return {"periodic": far, "outflow": near, "wall": near}.get(side, round(0.25 / model.delta))

    cells = [ghost(sides[0], q[0], q[-1]), *q, ghost(sides[1], q[-1], q[0])]
    faces = [plus[left] + minus[right] for left, right in itertools.pairwise(cells)]
    for side, face in zip(sides, (0, -1), strict=True):
        if side == "wall":
            faces[face] = 0
    return [q[i] - faces[i + 1] + faces[i] for i in range(len(q))]


@pytest.mark.parametrize("sides", [("periodic",) * 2, *itertools.product(SIDES, SIDES)], ids=str)
@pytest.mark.parametrize("cells", [1, 2, 17])
def test_a_step_equals_a_plain_loop(sides, cells):
    model = fq.Model(
        spec_of(
            law={"rule": "lax-friedrichs"},
            grid={"boundary": sides},
            quantisation={"bits": 9, "range": [-3, 3]},
        )
    )
    q = np.random.default_rng(cells).integers(-90, 90, cells).tolist()
    assert model.step(q).tolist() == plain_step(model, q, sides)


@pytest.mark.parametrize("rule", ["engquist-osher", "lax-friedrichs"])
@pytest.mark.parametrize(("flux", "shift"), [("u", 8), ("-u", -8)])
def test_advection_at_cfl_one_is_an_exact_shift(rule, flux, shift):
    result = fq.run(spec_of(law={"flux": flux, "rule": rule}, time={"end": 0.25, "cfl": 1}))
    assert result.steps == 8
    assert (result.q == np.roll(result.q0, shift)).all()


def test_a_shock_moves_at_the_rankine_hugoniot_speed():
    spec = spec_of(grid={"cells": 128, "boundary": "outflow"}, initial={"u": "x < 0.25"})
    result = fq.run(spec.replace(time={"end": 0.5}))
    assert result.x[np.argmax(result.u < 0.5)] == pytest.approx(0.5, abs=1 / 128)


@pytest.mark.parametrize("rule", ["engquist-osher", "lax-friedrichs"])
@pytest.mark.parametrize("preset", ["traffic", "burgers", "advection", "buckley-leverett"])
def test_the_default_range_has_room_for_what_walls_trap(preset, rule):
    spec = fq.load(preset).replace(
        law={"rule": rule},
        grid={"cells": 32, "boundary": "wall"},
        initial={"u": "0.4 + 0.1 * sin(7 * x)"},
        quantisation={"range": None},
    )
    result = fq.run(spec)
    assert result.q.sum() == result.q0.sum()
    assert result.q.max() > result.q0.max()


def test_traffic_between_walls_needs_little_more_than_empty_to_jammed():
    spec = fq.load("traffic").replace(grid={"boundary": "wall"}, quantisation={"range": None})
    found = fq.check(spec)
    assert found.q_range[0] == 0
    assert 1 <= found.q_range[1] * found.delta < 1.05


def test_leaving_the_range_names_the_step_and_the_cell():
    spec = spec_of(
        law={"flux": "u"},
        grid={"boundary": ["outflow", "wall"]},
        initial={"u": 1},
        time={"end": 0.25, "cfl": 1},
        quantisation={"delta": 0.25, "range": [0, 3.5]},
    )
    with pytest.raises(fq.RangeError) as caught:
        fq.run(spec)
    assert (caught.value.step, caught.value.cell, caught.value.value) == (3, 31, 4.0)


@pytest.mark.parametrize("q", [[10**6], [0.5], [], [[1, 2]]], ids=str)
def test_step_refuses_what_is_not_a_state(q):
    with pytest.raises(fq.InputError):
        fq.Model("burgers").step(q)


@narrow
def test_quantise_rounds_halves_up_and_refuses_the_rest():
    model = fq.Model(spec_of(quantisation={"delta": 0.25, "range": [-1, 2]}))
    assert model.quantise([-0.375, 0.125, 0.375, 0.3]).tolist() == [-1, 1, 2, 1]
    assert model.reconstruct([-1, 2]).tolist() == [-0.25, 0.5]
    for value in (2.2, np.nan):
        with pytest.raises(fq.InputError, match="outside the range"):
            model.quantise([value])
