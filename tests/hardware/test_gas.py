"""The Euler core. Its presets are with the others."""

import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.emit import verilog
from fqnm_hw.sim.comparing import simulate
from fqnm_hw.sim.scenarios import Scenario

from ..golden.test_gas import TORO
from ..helpers import gas_spec, needs_icarus, tube_spec
from .test_bit_exact import assert_verified

INFLOW = {"rho": 1.2, "velocity": 0.3, "pressure": 1.0}
GASES = {
    "a ring of two lanes": gas_spec(law={"gamma": 5 / 3}, hardware={"lanes": 2, "stages": 1}),
    "a wall and an inflow": gas_spec(
        law={"rule": "hlle"},
        grid={"boundary": [INFLOW, "wall"]},
        quantisation={"delta": [3e-4, 1e-3, 7e-4]},
        hardware={"stages": 3},
    ),
    "the default rule, wide, in a still atmosphere": gas_spec(
        law={"rule": None, "gravity": 1},
        grid={"cells": 8, "boundary": ["wall", "outflow"]},
        initial={"rho": "exp(-x)", "velocity": "x / 99", "pressure": "exp(-x)"},
        quantisation={"bits": 34},
        hardware={"stages": 1},
    ),
    "24 bits between walls": gas_spec(
        grid={"boundary": "wall"}, quantisation={"bits": 24}, hardware={"stages": 1}
    ),
}


@pytest.mark.parametrize("name", GASES)
@pytest.mark.slow
def test_bit_exact(name):
    assert_verified(GASES[name].replace(time={"end": 0.04}), "verilator")


@pytest.mark.slow
@needs_icarus
def test_error_rises_at_the_step_where_the_model_stops():
    problem = prepare(tube_spec(*TORO[1][:3], grid={"cells": 16}, hardware={"stages": 2}))
    with pytest.raises(fq.StateError) as stop:
        problem.scheme.advance(problem.q0, problem.steps)
    before = problem.scheme.advance(problem.q0, stop.value.step - 1).tolist()
    scenarios = [
        Scenario("sound", [problem.q0.tolist()], [1] * (stop.value.step - 1)),
        Scenario("first stage", [before], [1], error_expected=True),
        Scenario("both stages", [before], [2], error_expected=True),
    ]
    design = design_of(problem)
    found = simulate(
        design, verilog(design).encode(), scenarios[stop.value.step < 2 :], simulator="icarus"
    )
    assert found.failures == []
