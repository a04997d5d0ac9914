"""Strang's splitting, of the axes and of the sources, against exact solutions."""

import json

import numpy as np
import pytest

import fqnm_hw as fq

from ..typed_problems import problem
from ..water_problems import water
from .compiled_helpers import assert_runs_alike

SOUND = {
    "variables": ["p", "u", "v"],
    "flux": {"p": ["u", "v"], "u": ["p", "0"], "v": ["0", "p"]},
    "speeds": [["-1", "1"], ["-1", "1"]],
}


def standing_sound(n, **law):
    start = {"p": "sin(2*pi*x) * sin(4*pi*y)", "u": "0", "v": "0"}
    result = fq.run(problem(SOUND | law, [n, n], start, 0.3))
    swing = np.sin(2 * np.pi * 5**0.5 * 0.3) / 5**0.5
    u = -swing * np.cos(2 * np.pi * result.x) * np.sin(4 * np.pi * result.y[:, None])
    return np.abs(result.u[1] - u).mean()


def drifting_vortex(n, **law):
    """Shu's isentropic vortex, which the flow carries along unchanged."""
    swirl = "5 / (2*pi) * exp((1 - x**2 - y**2) / 2)"
    heat = f"(1 - 0.4 / 2.8 * ({swirl})**2)"
    start = {"rho": f"{heat}**2.5", "pressure": f"{heat}**3.5"}
    start["velocity"] = [f"1 - y * {swirl}", f"0.5 + x * {swirl}"]
    result = fq.run(problem({"system": "euler", **law}, [n, n], start, 1, domain=(-6, 6)))
    squared = (result.x - 1) ** 2 + (result.y[:, None] - 0.5) ** 2
    rho = (1 - 0.4 / 2.8 * 25 / (4 * np.pi**2) * np.exp(1 - squared)) ** 2.5
    return np.abs(result.u[0] - rho).mean()


def fed_wave(n, **law):
    """The source is what the equations lack for ``h = 1 + sin(2 pi x) t`` and ``hu = 0``."""
    source = {"h": "sin(2*pi*x)", "hu": "9.81 * h * 2*pi * cos(2*pi*x) * t"}
    spec = water(n, 1, 0.2, boundary="periodic", law={"source": source, **law}, depth="1")
    result = fq.run(spec)
    return np.abs(result.u[0] - 1 - 0.2 * np.sin(2 * np.pi * result.x)).mean()


@pytest.mark.parametrize("error", [standing_sound, drifting_vortex, fed_wave])
def test_the_defaults_are_of_second_order_and_lies_splitting_is_not(error):
    assert np.log2(error(32) / error(128)) / 2 >= 1.9
    assert np.log2(error(64, splitting="lie") / error(128, splitting="lie")) < 1.4


def test_a_step_is_two_of_lies_with_the_second_transposed():
    start = {"p": "sin(2*pi*x) * (y > 0.4)", "u": "x * y", "v": "0"}
    stated = {"quantisation": {"bits": 14, "range": [[-4, 4]] * 3}}
    spec = problem(SOUND, [8, 8], start, 0.1, "outflow", **stated)
    whole = fq.Model._as_specified(spec.replace(time={"steps": 1}))
    half = fq.Model._as_specified(spec.replace(time={"steps": 2}, law={"splitting": "lie"}))

    def transposed(q):
        return q[[0, 2, 1]].swapaxes(1, 2)

    found = whole.step(whole.q0)
    assert (found == transposed(half.step(transposed(half.step(half.q0))))).all()
    assert (found != half.step(half.q0, 2)).any()
    across, up = whole.transfers(whole.q0)
    assert (whole.q0 - found == np.diff(across) + np.diff(up, axis=1)).all()


def test_tiles_have_the_halo_of_two_passes():
    law = SOUND | {"source": {"p": "-p * x"}, "reflect": [["u"], ["v"]]}
    start = {"p": "sin(9*x) * (y > 0.4)", "u": "x * y", "v": "0"}
    assert_runs_alike(problem(law, [23, 19], start, 0.3, ["periodic", "wall"]))


def test_a_balance_counts_both_halves_of_the_sources_in_both_passes():
    law = {"source": {"h": "where(x < 20, 0.02, -0.01)"}}
    spec = water([8, 6], 40, 10, boundary="outflow", law=law, depth="1 + (y > 30)")
    numpy, compiled = (fq.run(spec, engine=engine)._balance for engine in ("numpy", "compiled"))
    assert numpy == compiled
    quantum = fq.Model(spec).delta[0] * 5 * 40 / 6
    found = numpy["rain"] * quantum, numpy["infiltration"] * quantum
    assert found == pytest.approx((160, 80), rel=1e-3)


def test_a_result_from_before_editions_goes_on_as_it_began():
    spec = problem(SOUND, [8, 8], {"p": "sin(2*pi*x) * y", "u": "0", "v": "0"}, 0.2)
    first = fq.run(spec.replace(law={"edition": 1}))
    origin = json.loads(str(first._continuation["origin"]))
    del origin["scheme"]["edition"]
    first._continuation["origin"] = json.dumps(origin)
    later = fq.run(spec.replace(time={"end": 0.4}), start=first)
    assert later.dt == first.dt and later.steps == 2 * first.steps


def test_first_order_refuses_strangs_splitting():
    with pytest.raises(fq.InputError, match=r"law\.splitting"):
        fq.load("quadrants").replace(law={"order": 1, "splitting": "strang"})


def test_a_result_goes_on_with_its_own_splitting():
    spec = problem(SOUND, [8, 8], {"p": "sin(2*pi*x) * y", "u": "0", "v": "0"}, 0.2)
    first = fq.run(spec.replace(law={"splitting": "lie"}))
    assert fq.run(spec.replace(time={"end": 0.4}), start=first).steps == 2 * first.steps
