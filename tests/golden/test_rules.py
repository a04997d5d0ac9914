import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fqnm_hw as fq
from fqnm_hw.golden.columns import Column
from fqnm_hw.golden.maps.rounding import apportion

from ..helpers import COUNTEREXAMPLE, not_monotone, spec_of

STATE = [-127, -127, -126, -127, -127]


def exact_maps(rule):
    """The counterexample's real maps, in rational arithmetic."""
    for q in range(-128, 385):
        u, scale = Fraction(q, 256), Fraction(3, 5) * 256
        if rule == "lax-friedrichs":
            yield scale * (u * u / 2 + 3 * u / 2) / 2, scale * (u * u / 2 - 3 * u / 2) / 2
        else:
            yield scale * max(u, 0) ** 2 / 2, scale * min(u, 0) ** 2 / 2


@pytest.mark.parametrize("rule", ["lax-friedrichs", "engquist-osher"])
@not_monotone
def test_paper_rounding_gives_the_papers_tables(rule):
    tables = fq.Model(spec_of(**COUNTEREXAMPLE).replace(law={"rule": rule})).tables()
    expected = [[math.floor(x + Fraction(1, 2)) for x in pair] for pair in exact_maps(rule)]
    assert tables["q"].tolist() == list(range(-128, 385))
    assert np.stack([tables["phi_plus"], tables["phi_minus"]], 1).tolist() == expected


@not_monotone
def test_the_papers_tables_make_a_new_minimum():
    model = fq.Model(spec_of(**COUNTEREXAMPLE))
    assert model.step(STATE).tolist() == [-127, -126, -128, -126, -127]
    assert (model.certificate.monotone, model.certificate.violations) == (False, 87)

    example = model.certificate.counterexample
    assert min(example.stepped) < min(example.state)
    assert sum(example.stepped) == sum(example.state)


def test_the_default_rounding_does_not():
    model = fq.Model(spec_of(**COUNTEREXAMPLE).replace(quantisation={"rounding": None}))
    assert sorted(model.step(STATE)) == sorted(STATE)
    tables = model.tables()
    real = np.array(list(exact_maps("lax-friedrichs")), dtype=float)
    error = np.abs(np.stack([tables["phi_plus"], tables["phi_minus"]], 1) - real).max()
    assert model.certificate.monotone
    assert model.certificate.max_rounding_error == pytest.approx(error, abs=1e-6)
    assert 0.5 < error <= 0.75 + 1e-9


def test_the_papers_tables_are_kept_where_they_are_monotone():
    ours, papers = (
        fq.Model(fq.load("burgers").replace(quantisation={"rounding": rounding})).tables()
        for rounding in ("monotone", "paper")
    )
    assert all((ours[key] == papers[key]).all() for key in ours)


@given(st.integers(0, 2**32), st.sampled_from([2, 3, 5, 7]))
def test_apportioning_meets_tijdemans_bound(seed, count):
    random = np.random.default_rng(seed)
    start = random.uniform(-9, 9, count)
    steps = random.dirichlet(np.full(count, random.uniform(0.1, 3)), 200)
    shares = np.cumsum(np.vstack([start - start.mean(), steps]), axis=0).T
    rounded = np.array([counts.array() for counts in apportion(list(map(Column.of, shares)))])
    assert (rounded.sum(axis=0) == np.arange(201)).all()
    assert (np.diff(rounded) >= 0).all()
    assert np.abs(rounded - shares).max() <= 1 - 1 / (2 * count - 2) + 1e-5


def test_the_wave_speed_is_bounded_over_the_whole_range():
    # Buckley-Leverett's waves are slow at both states of its jump, and fastest in between.
    model = fq.Model("buckley-leverett")
    u = np.linspace(0, 1, 100_001)
    fastest = (u * (1 - u) / (u**2 + (1 - u) ** 2 / 2) ** 2).max()
    assert model.cfl == pytest.approx(fastest * model.dt / model.dx, rel=1e-5)


def test_certificate_widths():
    found = fq.check(fq.load("burgers").replace(quantisation={"bits": 10}))
    assert (found.q_range, found.bits, found.q_bits) == ((-256, 767), 10, 11)
    assert found.transfer_range == (0, round(0.6 * (767**2 + 256**2) / 1023))
    assert found.transfer_bits == 10


def test_a_flux_need_not_be_finite_beyond_its_range():
    spec = spec_of(
        law={"flux": "(1 - u*u)**1.5"},
        initial={"u": "sin(2*pi*x)"},
        quantisation={"range": [-1, 1]},
    )
    assert fq.check(spec).monotone


@pytest.mark.parametrize("bits", range(11, 17))
def test_a_flux_may_be_undefined_a_rounding_error_inside_its_range(bits):
    # In floating point (0.8 - 0.2) / 0.6 is above 1, and even widths put a level on 0.8.
    spec = spec_of(
        law={"flux": "(1 - (u - 0.2) / 0.6)**1.5"},
        initial={"u": "where(x < 0.5, 0.8, 0.2)"},
        quantisation={"bits": bits},
    )
    assert fq.Model(spec).tables()["phi_minus"][-1] == 0
