"""Second order for the gas, and both kinds of law beside PyClaw."""

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw import gas
from fqnm_hw.diagnostics import errors

from ..helpers import gas_spec, slow_if, tube_spec
from ..peer_problems import PROBLEMS, RESULTS
from ..systems.specs import isothermal_spec

CHOICES = [("roe", "mc"), ("hlle", "mc"), ("roe", "minmod"), ("hlle", "superbee")]


def second_order(spec, **law):
    return spec.replace(law={"order": 2, **law})


@pytest.mark.parametrize("name", slow_if(PROBLEMS, lambda name: name in ("blast waves", "lax")))
def test_the_error_on_defaults_is_within_1_3_times_pyclaws(name):
    model = fq.Model(second_order(PROBLEMS[name][1]))
    with np.load(RESULTS) as results:
        theirs, fine = results[name], results.get(f"{name}, fine")
    truth = np.atleast_2d(model.exact())[0] if fine is None else fine
    ours = errors(np.atleast_2d(model.run().u)[0], truth).l1
    assert ours <= 1.3 * errors(theirs, truth).l1


@pytest.mark.parametrize("rule", ["roe", "hlle"])
def test_a_smooth_contact_is_of_second_order(rule):
    found = []
    for cells in (40, 160):
        data = {"rho": "1 + 0.2 * sin(2*pi*x)", "velocity": 1, "pressure": 1}
        spec = gas_spec(grid={"cells": cells}, initial=data, time={"end": 0.25})
        result = fq.run(second_order(spec, rule=rule))
        found.append(errors(result.u[0], 1 - 0.2 * np.cos(2 * np.pi * result.x)).l1)
    assert np.log2(found[0] / found[1]) / 2 >= 1.8


@pytest.mark.parametrize(("rule", "limiter"), CHOICES)
def test_sums_are_exact_and_a_mirror_image_stays_one(rule, limiter):
    spec = second_order(gas_spec(grid={"boundary": "wall"}), rule=rule, limiter=limiter)
    model = fq.Model._as_specified(spec)
    at_rest = model.q0 * [[1], [0], [1]]

    def mirrored(q):
        return q[:, ::-1] * [[1], [-1], [1]]

    for q in (model.q0, at_rest):
        stepped = model.step(q, 20)
        assert (model.step(mirrored(q), 20) == mirrored(stepped)).all()
        assert (stepped.sum(axis=1) == q.sum(axis=1))[::2].all()


@pytest.mark.parametrize(("rule", "limiter"), CHOICES)
def test_a_step_is_the_float_schemes_to_a_few_quanta(rule, limiter):
    spec = second_order(gas_spec(quantisation={"bits": 20}), rule=rule, limiter=limiter)
    model, first = (
        fq.Model._as_specified(s) for s in (spec, spec.replace(law={"order": 1, "limiter": None}))
    )
    q = model.step(model.q0, 5)
    floats = model._problem.float_advance(model.reconstruct(q), 1) / model.delta[:, None]
    assert np.abs(model.step(q) - floats).max() < 4
    assert np.abs(first.step(q) - floats).max() > 1000


def test_with_no_limiting_both_fluxes_are_lax_and_wendroffs():
    """On linear data every limiter passes the whole wave, to the cube of the slope."""
    line = {"rho": "1 + x / 50", "velocity": "0.3 - x / 70", "pressure": "1 + x / 40"}
    for rule in ("roe", "hlle"):
        spec = gas_spec(
            grid={"cells": 8, "boundary": "outflow"}, initial=line, quantisation={"bits": 24}
        )
        model = fq.Model._as_specified(second_order(spec, rule=rule))
        u, ratio = model.reconstruct(model.q0), model.dt / model.dx

        def flux(u):
            _, velocity, pressure = gas.primitive(u)
            return u * velocity + np.array([0 * pressure, pressure, pressure * velocity])

        richtmyer = flux((u[:, 1:] + u[:, :-1]) / 2 - ratio / 2 * np.diff(flux(u)))
        ours = model.transfers(model.q0)[:, 1:-1] * model.delta[:, None] / ratio
        assert np.abs(ours - richtmyer)[:, 1:-1].max() < 5e-6
        assert np.abs((flux(u)[:, 1:] + flux(u)[:, :-1]) / 2 - richtmyer).min() > 3e-5


def test_near_a_vacuum_faces_fall_back_and_the_gas_stays_positive(monkeypatch):
    model = fq.Model(second_order(tube_spec((1, -3.5, 0.4), (1, 3.5, 0.4), 0.08), rule="hlle"))
    u = model.run().u
    assert gas.primitive(u)[::2].min() > 0
    assert errors(u[0], model.exact()[0]).l1 < 6e-3

    def always(first_order, gain, *_):
        return [low + more for low, more in zip(first_order, gain, strict=True)]

    monkeypatch.setattr("fqnm_hw.golden.baselines.float_gas.if_positive", always)
    with pytest.raises(fq.StateError, match="not positive"):
        model.baseline()


def test_a_system_without_a_second_order_says_so():
    with pytest.raises(fq.InputError, match=r"law\.order"):
        second_order(isothermal_spec())
