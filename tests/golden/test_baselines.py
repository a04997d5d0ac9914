import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.diagnostics import errors

from ..helpers import DATA, spec_of

CLAWPACK = {
    "burgers": spec_of(
        law={"rule": "godunov"}, grid={"cells": 500}, time={"end": 0.5, "steps": 420}
    ),
    "traffic": spec_of(
        law={"flux": "u * (1 - u)", "rule": "godunov"},
        grid={"cells": 500, "domain": [-1, 1], "boundary": "outflow"},
        initial={"u": "where(x < 0, 0.75, 0.1)"},
        time={"end": 1.0, "steps": 250},
    ),
}


def clawpack(name):
    return np.loadtxt(DATA / f"{name}_godunov.csv", delimiter=",", skiprows=1)[:, 1]


@pytest.mark.parametrize("name", CLAWPACK)
def test_float_godunov_matches_clawpack(name):
    assert errors(fq.Model(CLAWPACK[name]).baseline(), clawpack(name)).linf < 1e-12


@pytest.mark.parametrize("name", CLAWPACK)
def test_integer_godunov_is_close_to_clawpack(name):
    result = fq.run(CLAWPACK[name].replace(quantisation={"bits": 16}))
    assert errors(result.u, clawpack(name)).l1 < 1e-4


def f(u):
    return u**3 / 3 - u


def dense(a, b):
    """Includes the turning points of f."""
    points = np.append(np.linspace(a, b, 50), [p for p in (-1, 1) if min(a, b) < p < max(a, b)])
    return f(np.sort(points))


BY_DEFINITION = {
    "upwind": lambda a, b: f(a) if a == b or (f(b) - f(a)) / (b - a) >= 0 else f(b),
    "lax-friedrichs": lambda a, b: (f(a) + f(b)) / 2 - 3 * (b - a) / 2,
    "godunov": lambda a, b: dense(a, b).min() if a <= b else dense(a, b).max(),
    "engquist-osher": lambda a, b: f(a) + np.sign(b - a) * np.diff(dense(a, b)).clip(max=0).sum(),
}


@pytest.mark.parametrize("scheme", BY_DEFINITION)
def test_a_step_follows_the_definition_on_a_flux_with_two_extrema(scheme):
    u = np.random.default_rng(1).uniform(-1.9, 1.9, 64)
    spec = spec_of(
        law={"flux": f, "alpha": 3},
        grid={"cells": 64},
        initial={"u": u},
        time={"end": 0.25 / 64, "steps": 1},
    )
    faces = np.array([BY_DEFINITION[scheme](u[i - 1], u[i % 64]) for i in range(65)])
    assert np.allclose(fq.Model(spec).baseline(scheme), u - 0.25 * np.diff(faces), 0, 1e-13)


@pytest.mark.parametrize("flux", ["u", "-u", "u**2 / 2"])
def test_weno5_is_fifth_order(flux):
    found = []
    for cells in (80, 160):
        # The time step shrinks as dx**(5/3), so that RK3's error is fifth order too.
        time = {"end": 0.04, "steps": round(12 * (cells / 80) ** (5 / 3))}
        model = fq.Model(spec_of(law={"flux": flux}, grid={"cells": cells}, time=time))
        found.append(errors(model.baseline("weno5"), model.exact()).l1)
    assert 4.7 < np.log2(found[0] / found[1]) < 5.6


def test_float_schemes_keep_mass_between_walls():
    model = fq.Model(
        spec_of(law={"flux": "u * (1 - u)"}, grid={"boundary": "wall"}, initial={"u": "0.5"})
    )
    for scheme in ("godunov", "weno5"):
        assert model.baseline(scheme).mean() == pytest.approx(0.5, abs=1e-13)


def test_an_unknown_scheme_is_refused():
    with pytest.raises(fq.InputError, match="weno5"):
        fq.Model("burgers").baseline("weno7")
