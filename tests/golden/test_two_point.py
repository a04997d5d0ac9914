import itertools
import math

import numpy as np
import pytest

import fqnm_hw as fq

from ..helpers import narrow, not_monotone, spec_of

GODUNOV = "max(max(uL, 0)**2, min(uR, 0)**2) / 2"
NUMERICAL_FLUXES = {
    GODUNOV: True,
    "(uL**2 + uR**2) / 4 - 0.75 * (uR - uL)": False,
    "(uL**2 + uR**2) / 4": False,
}


def every_pair(model):
    low, high = model.certificate.q_range
    pairs = np.array(list(itertools.product(range(low, high + 1), repeat=2)))
    return pairs, model.transfers(pairs.ravel())[1::2]


@pytest.mark.parametrize("flux", [np.square, np.sin, lambda u: np.sin(9 * u), lambda u: -u])
@narrow
def test_godunov_is_the_rounded_extremum_between_the_states(flux):
    model = fq.Model(spec_of(law={"flux": flux, "rule": "godunov"}, quantisation={"bits": 5}))
    scale = model.dt / model.dx / model.delta
    for (left, right), transfer in zip(*every_pair(model), strict=True):
        values = flux(model.delta * np.arange(min(left, right), max(left, right) + 1))
        real = scale * (values.min() if left <= right else values.max())
        assert transfer == math.floor(real + 0.5 + 1e-8)
    assert model.certificate.monotone


@pytest.mark.parametrize(("formula", "monotone"), NUMERICAL_FLUXES.items())
@narrow
@not_monotone
def test_the_certificate_agrees_with_a_search_of_every_neighbourhood(formula, monotone):
    model = fq.Model(spec_of(law={"numerical_flux": formula}, quantisation={"bits": 4}))
    low, high = model.certificate.q_range
    cells = np.array(list(itertools.product(range(low, high + 1), repeat=3))).ravel()
    after = (cells - np.diff(model.transfers(cells)))[1::3].reshape(16, 16, 16)
    assert all((np.diff(after, axis=axis) >= 0).all() for axis in range(3)) == monotone
    assert model.certificate.monotone == monotone
    if example := model.certificate.counterexample:
        assert (np.array(example.stepped) < example.below_stepped).any()


def test_a_users_own_godunov_flux_is_equivalent_to_ours():
    ours = spec_of(law={"rule": "godunov"})
    theirs = ours.replace(law={"numerical_flux": GODUNOV})
    assert fq.equivalence(ours, theirs).equivalent
    assert np.allclose(fq.Model(ours).baseline(), fq.Model(theirs).baseline(), 0, 1e-14)


def test_rules_agree_until_the_first_transonic_shock_and_then_part():
    osher = spec_of(grid={"cells": 128}, time={"end": 0.3}, quantisation={"bits": 10})
    godunov = osher.replace(law={"rule": "godunov"})
    parting = fq.equivalence(osher, godunov).parting
    assert parting.left > 0 > parting.right
    runs = zip(fq.Model(osher).states(), fq.Model(godunov).states(), strict=True)
    assert [(a == b).all() for a, b in runs].index(False) == parting.step > 10


def test_different_problems_are_not_compared():
    with pytest.raises(fq.InputError, match="time"):
        fq.equivalence(spec_of(), spec_of(time={"end": 0.1}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"law": {"numerical_flux": "uL"}}, "another law"),
        ({"law": {"numerical_flux": "(uL**3 - uR**3) / (uL - uR) / 6"}}, "not finite"),
        ({"law": {"numerical_flux": GODUNOV, "rule": "godunov"}}, "Keep one"),
        ({"law": {"numerical_flux": GODUNOV}, "quantisation": {"bits": 13}}, "12 bits or fewer"),
    ],
)
def test_an_unusable_numerical_flux_is_refused(changes, message):
    with pytest.raises(fq.InputError, match=message):
        fq.check(spec_of(**changes))


@pytest.mark.parametrize("rule", ["engquist-osher", "godunov"])
@pytest.mark.parametrize("speed", [1, -1])
@narrow
def test_the_floor_closure_moves_the_whole_part_of_the_expected_count(rule, speed):
    spec = spec_of(
        law={"flux": f"{speed} * u", "rule": rule},
        initial={"u": "x"},
        time={"end": 0.75 / 32, "steps": 1},
        quantisation={"delta": 1 / 64, "range": [0, 1], "rounding": "floor"},
    )
    model = fq.Model(spec)
    assert [model.transfers([n, n])[1] for n in range(65)] == [
        speed * (3 * n // 4) for n in range(65)
    ]
