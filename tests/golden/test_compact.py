import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fqnm_hw as fq
from fqnm_hw.diagnostics import errors

from ..helpers import narrow, spec_of

FLUXES = {
    "burgers": lambda u: u**2 / 2,
    "traffic": lambda u: u * (1 - u),
    "buckley-leverett": lambda u: u**2 / (u**2 + (1 - u) ** 2 / 2),
    "linear": lambda u: -2 * u,
    "many extrema": lambda u: np.sin(11 * u) + 7.3,
    "kinked": lambda u: np.minimum(u, 0.37 * (1 - u)),
    "unbounded curvature": lambda u: np.abs(u) ** 1.5,
}


def assert_monotone_and_close(flux, rule, bits, cfl=0.9):
    """Against the real maps, worked out here from their definitions."""
    spec = spec_of(
        law={"flux": flux, "rule": rule},
        time={"cfl": cfl},
        quantisation={"bits": bits, "range": [-0.5, 1.5]},
        hardware={"tables": "compact"},
    )
    model = fq.Model(spec)
    q, plus, minus = model.tables().values()
    f = flux(q * model.delta) * model.dt / model.dx / model.delta
    if rule == "lax-friedrichs":
        real_minus = (f - np.abs(np.diff(f)).max() * q) / 2
    else:
        real_minus = np.append(0, np.cumsum(np.minimum(np.diff(f), 0)))
        real_minus += f[0] if (np.diff(f) < 0).all() else -real_minus[np.abs(q).argmin()]
    right, left = np.diff(plus), -np.diff(minus)
    assert right.min() >= 0 and left.min() >= 0 and (right + left).max() <= 1
    error = max(np.abs(minus - real_minus).max(), np.abs(plus - (f - real_minus)).max())
    assert error <= 1.5
    assert model.certificate.monotone
    assert model.certificate.max_rounding_error == pytest.approx(error, abs=1e-3)


@pytest.mark.parametrize("rule", ["engquist-osher", "lax-friedrichs"])
@pytest.mark.parametrize("flux", FLUXES.values(), ids=FLUXES)
@pytest.mark.parametrize("bits", [2, 16, 20])
@narrow
def test_every_level_is_monotone_and_close(flux, rule, bits):
    assert_monotone_and_close(flux, rule, bits)


@pytest.mark.slow
def test_24_bits():
    assert_monotone_and_close(FLUXES["buckley-leverett"], "engquist-osher", 24)


@pytest.mark.slow
@given(
    st.lists(st.floats(-2, 2).map(lambda x: round(x, 2)), min_size=4, max_size=4),
    st.sampled_from(["engquist-osher", "lax-friedrichs"]),
    st.integers(1, 14),
    st.floats(0.1, 1),
)
@narrow
def test_random_fluxes(c, rule, bits, cfl):
    def flux(u):
        return c[0] * u**3 + c[1] * np.sin(5 * u) + c[2] * np.abs(u - c[3]) + u / 7

    assert_monotone_and_close(flux, rule, bits, cfl)


def test_16_bits_keep_the_accuracy_of_float_on_2048_cells():
    model = fq.Model(fq.load("burgers").replace(grid={"cells": 2048}, quantisation={"bits": 16}))
    exact = model.exact()
    assert errors(model.run().u, exact).l1 < 1.05 * errors(model.baseline(), exact).l1


def test_an_empty_road_stays_empty_at_a_wall():
    spec = spec_of(
        law={"flux": "u * (1 - u)"},
        grid={"boundary": "wall"},
        initial={"u": "where(x < 0.5, 0, 0.5)"},
        quantisation={"bits": 15},
    )
    assert fq.run(spec).q[0] == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"quantisation": {"rounding": "paper"}},
        {"law": {"numerical_flux": "uL**2 / 2"}},
        {"law": {"flux": "sin(3000 * u)"}, "quantisation": {"bits": 20}, "time": {"end": 1e-5}},
    ],
)
def test_what_has_no_compact_form_is_refused(changes):
    with pytest.raises(fq.InputError, match=r"hardware\.tables"):
        fq.check(spec_of(**changes, hardware={"tables": "compact"}))
