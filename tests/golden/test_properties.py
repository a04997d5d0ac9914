"""The theorems, on random fluxes, CFL numbers and states."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import fqnm_hw as fq

from ..helpers import spec_of

coefficients = st.integers(-30, 30).map(lambda tenths: tenths / 10)


@st.composite
def cases(draw, boundary="periodic"):
    a, b, c, d, e = (draw(coefficients) for _ in range(5))
    model = fq.Model._as_specified(
        spec_of(
            law={
                "flux": f"{a}*u + {b}*u**2 + {c}*u**3 + {d}*sin(4*u) + {e}*abs(u - 0.3)",
                "rule": draw(st.sampled_from(["engquist-osher", "lax-friedrichs"])),
            },
            grid={"boundary": boundary},
            time={"end": 10, "cfl": draw(st.sampled_from([0.1, 0.37, 0.5, 0.9, 0.99, 1.0]))},
            quantisation={"bits": draw(st.integers(2, 11)), "range": [-1, 1.5]},
        )
    )
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    low, high = model.certificate.q_range
    # States a quantum or two apart are the ones that rounding can put out of order.
    scatter = draw(st.sampled_from([1, 2, high - low]))
    centres = np.repeat(random.integers(low, high + 1, 40), 6)
    first, second = np.clip(centres + random.integers(-scatter, scatter + 1, (2, 240)), low, high)
    return model, first, second


def variation(q):
    return np.abs(q - np.roll(q, 1)).sum()


@given(cases())
def test_default_tables_are_monotone_and_close(case):
    model = case[0]
    tables = model.tables()
    right, left = np.diff(tables["phi_plus"]), -np.diff(tables["phi_minus"])
    assert right.min() >= 0
    assert left.min() >= 0
    assert (right + left).max() <= 1
    assert model.certificate.monotone
    assert model.certificate.max_rounding_error <= 0.75 + 1e-5


@given(cases())
def test_mass_maximum_principle_tvd_and_contraction(case):
    model, q, other = case
    for _ in range(8):
        after, other_after = model.step(q), model.step(other)
        neighbourhood = np.stack([np.roll(q, 1), q, np.roll(q, -1)])
        assert after.sum() == q.sum()
        assert (neighbourhood.min(axis=0) <= after).all()
        assert (after <= neighbourhood.max(axis=0)).all()
        assert variation(after) <= variation(q)
        assert np.abs(after - other_after).sum() <= np.abs(q - other).sum()
        q, other = after, other_after


@given(cases(boundary=[0.25, "outflow"]))
def test_mass_changes_only_by_what_crosses_the_boundary(case):
    model, q, _ = case
    transfers = model.transfers(q)
    assert model.step(q).sum() - q.sum() == transfers[0] - transfers[-1]
