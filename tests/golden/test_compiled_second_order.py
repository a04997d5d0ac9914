"""The compiled engine follows the oracle at second order, where the axes take turns."""

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.golden.boundary import OUTFLOW, Boundary, Side
from fqnm_hw.golden.solver import Scheme

from ..helpers import gas_spec, grid_spec, slow_if, tube_spec
from .compiled_helpers import INFLOW, assert_follows, assert_runs_alike, lesser_targets, problem_of


def rough_spec(cells, boundary, bits, flux="u**2 / 2", **law):
    """A wave through the sonic point, with noise on a third of its cells."""
    random, shape = np.random.default_rng(bits), cells[::-1]
    wave = 0.2 + 0.5 * np.sin(np.indices(shape).sum(axis=0) / 4)
    u = np.where(random.random(shape) < 1 / 3, random.uniform(-0.3, 0.7, shape), wave)
    fluxes = [f"{scale} * ({flux})" for scale in (1, -0.7, 0.4)[: len(cells)]]
    return grid_spec(
        cells,
        law={"flux": fluxes, "order": 2, **law},
        grid={"boundary": boundary},
        initial={"u": u},
        time={"end": 1.2 / max(cells), "steps": 9},
        quantisation={"bits": bits, "range": [-2, 2]},
    )


LAWS = {
    "mc": {},
    "minmod": {"limiter": "minmod"},
    "superbee, lax-friedrichs": {"limiter": "superbee", "rule": "lax-friedrichs"},
    "viscous": {"viscosity": 1e-3},
    "viscous godunov": {"rule": "godunov", "viscosity": 1e-3},
    "one way": {"flux": "-u"},
    "not convex": {"flux": "sin(3*u) / 2"},
    "not convex, godunov": {"flux": "sin(3*u) / 2", "rule": "godunov"},
}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
@pytest.mark.parametrize(("bits", "form"), [(10, "rom"), (17, "compact")])
def test_each_rule_and_limiter_with_each_form_of_table(law, bits, form):
    spec = rough_spec([101], ["periodic"], bits, **law)
    assert_runs_alike(spec.replace(hardware={"tables": form}))


@pytest.mark.parametrize(
    ("cells", "boundary", "bits"),
    [
        ([1], ["periodic"], 12),
        ([70], ["outflow"], 12),
        ([33], [["wall", 0.5]], 14),
        ([1, 2], "periodic", 12),
        ([37, 20], "periodic", 12),
        ([20, 23], ["outflow", [0.6, "wall"]], 15),
        ([31, 9], [["wall", -0.2], "periodic"], 18),
        ([7, 6, 11], "periodic", 10),
        ([9, 12, 6], [0.5, "wall", ["outflow", 0.1]], 17),
    ],
    ids=str,
)
def test_every_boundary_in_one_to_three_dimensions(cells, boundary, bits):
    problem = problem_of(rough_spec(cells, boundary, bits))
    assert len(problem.scheme.rule.sweeps) == len(cells)
    assert isinstance(assert_follows(problem.scheme, problem.q0, problem.steps), list)


@pytest.mark.parametrize("walled", [0, 1, 2])
def test_an_overflow_in_any_sweep_is_the_same_error(walled):
    problem = problem_of(rough_spec([6, 8, 7], "outflow", 10, flux="u"))
    boundaries = [OUTFLOW] * 3
    boundaries[walled] = Boundary(Side("wall"), Side("wall"))
    scheme = Scheme(problem.scheme.rule, tuple(boundaries))
    q = np.full_like(problem.q0, problem.lattice.q_max // 2)
    assert assert_follows(scheme, q, 60)[0] is fq.RangeError


def test_an_overflow_that_the_next_sweep_would_undo_is_an_error():
    problem = problem_of(rough_spec([8, 8], ["wall", "outflow"], 10, flux="u"))
    q = np.zeros_like(problem.q0)
    q[4, -2:] = problem.lattice.q_max // 8, problem.lattice.q_max
    assert problem.float_advance(problem.lattice.reconstruct(q), 1).max() < 1.9
    assert assert_follows(problem.scheme, q, 1)[0] is fq.RangeError


GASES = [
    ("roe", "mc", [INFLOW, "wall"]),
    ("hlle", "superbee", "periodic"),
    ("roe", "minmod", "outflow"),
    ("hlle", "mc", "wall"),
]


@pytest.mark.parametrize("gas", slow_if(GASES, lambda gas: gas in GASES[2:]), ids=str)
def test_a_gas(gas):
    rule, limiter, boundary = gas
    spec = gas_spec(
        law={"rule": rule, "order": 2, "limiter": limiter},
        grid={"boundary": boundary},
        quantisation={"range": [[0, 4], [-4, 4], [0, 16]], "bits": 16},
    )
    assert_runs_alike(spec.replace(time={"steps": 60}))


def test_a_gas_that_falls_back_to_first_order_near_a_vacuum():
    spec = tube_spec((1, -3.5, 0.4), (1, 3.5, 0.4), 0.08)
    problem = fq.Model(spec.replace(law={"order": 2, "rule": "hlle"}))._problem
    assert isinstance(assert_follows(problem.scheme, problem.q0, 40), list)


@pytest.mark.parametrize("target", [None, *lesser_targets().values()], ids=str)
@pytest.mark.parametrize("flux", ["u**2 / 2", "-u**2 / 2", "u**3 - u"])
def test_long_stretches_whose_waves_go_one_way(flux, target):
    initial = {"u": "sin(4*pi*x) + 0.2 * sin(700*x)"}
    spec = rough_spec([700], ["periodic"], 14, flux=flux).replace(initial=initial)
    assert_runs_alike(spec.replace(time={"end": 0.001}), target)


@pytest.mark.parametrize("cells", [[300], [130, 9], [70, 5, 6]], ids=str)
@pytest.mark.parametrize("system", ["euler", "shallow-water"])
def test_uniform_flow_beside_walls_and_a_jump(system, cells):
    cells = cells[:2] if system == "shallow-water" else cells
    jump = "1 + (x > 0.8)" + " * (y > 0.5)" * (len(cells) > 1)
    initial = {"depth": jump} if system == "shallow-water" else {"rho": jump, "pressure": jump}
    initial["velocity"] = ["0.3"] * len(cells) if len(cells) > 1 else "0.3"
    spec = fq.Spec(
        law={"system": system},
        grid={"cells": cells if len(cells) > 1 else cells[0], "boundary": "wall"},
        initial=initial,
        time={"end": 1 / cells[0], "steps": 8},
    )
    assert_runs_alike(spec)
