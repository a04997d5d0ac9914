"""The emitted Verilog against the golden model, under cocotb."""

import itertools
import math

import numpy as np
import pytest

import fqnm_hw as fq

from ..helpers import (
    COUNTEREXAMPLE,
    narrow,
    needs_icarus,
    no_flux,
    not_monotone,
    slow_if,
    spec_of,
    stops_diffusing,
)


def assert_verified(spec, sim="icarus"):
    spec = fq.load(spec)
    found, golden = fq.verify(spec, sim=sim), fq.run(spec)
    assert found.failures == []
    assert found.bit_exact
    assert (found.q == golden.q).all()
    cells = math.prod(spec.grid.counts)
    assert found.cells_compared > cells * golden.steps // spec.hardware.stages
    assert found.clocks_per_frame <= cells / (spec.hardware.lanes or 1) + 2
    return golden


def shortened(preset):
    """The same core, on fewer cells and steps."""
    spec, model = fq.load(preset), fq.Model(preset)
    cells = [max(n // 16, 3) * 2 for n in spec.grid.counts]
    if len(cells) == 1 and not spec.law.system:
        return spec
    if spec.law.rule == "staggered":
        return spec.replace(grid={"cells": cells}, time={"end": spec.time.end / 4})
    widths = {"bits": model.certificate.bits}
    time = {"end": 9 * model.dt * min(np.divide(spec.grid.counts, cells)), "steps": 9}
    return spec.replace(grid={"cells": cells}, time=time, quantisation=widths)


@pytest.mark.parametrize("preset", slow_if(fq.presets(), lambda n: n != "burgers"))
def test_presets(preset):
    assert_verified(shortened(preset), "verilator")


@needs_icarus
@pytest.mark.parametrize(
    "preset", slow_if(["burgers", "heat", "burgers-2d"], lambda n: n == "heat")
)
def test_presets_with_four_states(preset):
    assert_verified(shortened(preset))


BOUNDARIES = [
    "outflow",
    "wall",
    [1.25, -0.25],
    ["wall", "outflow"],
    [-0.5, "wall"],
    ["outflow", 0.5],
]
SHAPES = list(itertools.product([1, 2, 4, 8], [1, 3, 8]))


@needs_icarus
@pytest.mark.parametrize(
    ("lanes", "stages", "boundary"),
    [(*shape, "periodic") for shape in SHAPES]
    + [(*shape, boundary) for shape, boundary in zip(SHAPES, BOUNDARIES * 2, strict=True)],
    ids=str,
)
@narrow
def test_lanes_stages_and_boundaries(lanes, stages, boundary):
    golden = assert_verified(
        spec_of(
            law={"rule": "lax-friedrichs" if stages == 3 else "engquist-osher"},
            grid={"boundary": boundary},
            time={"end": 0.05, "steps": 13},
            quantisation={"bits": 7, "range": [-2, 3]},
            hardware={"lanes": lanes, "stages": stages},
        )
    )
    assert golden.q0.min() < 0


CORNERS = {
    "the shortest frame": {"grid": {"cells": 1}, "hardware": {"lanes": 1}},
    "a one-word bounded frame": {"grid": {"cells": 4, "boundary": 0.0}, "hardware": {"lanes": 4}},
    "odd lanes": {"grid": {"cells": 33}, "hardware": {"lanes": 3}},
    "one bit": {"quantisation": {"bits": 1}},
    "all-zero tables": {"law": {"flux": "0"}},
    "leftward only": {"law": {"flux": "-u"}},
    "all states negative": {"initial": {"u": "-5 + sin(2*pi*x)"}},
    "far from zero": {"law": {"flux": "u"}, "initial": {"u": "1e5 + x"}},
    "every input is a level": {
        "initial": {"u": "x"},
        "quantisation": {"delta": 1, "range": [-128, 127]},
    },
    "a constant in the flux, at a wall": {
        "law": {"flux": "0.1 + u*(1 - u)"},
        "grid": {"boundary": "wall"},
        "initial": {"u": "x"},
    },
    "not monotone": COUNTEREXAMPLE,
    "godunov, convex": {"law": {"rule": "godunov"}},
    "godunov, concave, compact": {
        "law": {"flux": "u * (1 - u)", "rule": "godunov"},
        "grid": {"boundary": ["wall", 0.25]},
        "hardware": {"tables": "compact"},
    },
    "godunov, upwind": {"law": {"flux": "-exp(u)", "rule": "godunov"}},
    "godunov, viscous": {"law": {"rule": "godunov", "viscosity": 0.02}, "grid": {"boundary": 1.0}},
    "godunov, many extrema": {
        "law": {"flux": "sin(5*u)", "rule": "godunov"},
        "quantisation": {"bits": 5},
    },
    "one's own two-point flux": {
        "law": {"numerical_flux": "(uL**2 + uR**2) / 4 - max(abs(uL), abs(uR)) * (uR - uL) / 2"},
        "grid": {"boundary": "outflow"},
        "quantisation": {"delta": 0.05},
    },
    "heat between walls": {"law": {"flux": "0", "viscosity": 0.1}, "grid": {"boundary": "wall"}},
    "a callable": {"law": {"flux": lambda u: u**3 - u}},
}


@needs_icarus
@pytest.mark.parametrize("corner", CORNERS)
@narrow
@stops_diffusing
@not_monotone
@no_flux
def test_corners(corner):
    assert_verified(spec_of(**{"quantisation": {"bits": 8}, **CORNERS[corner]}))


@needs_icarus
@pytest.mark.slow
@narrow
def test_a_long_chain_adds_no_clocks_between_frames():
    spec = spec_of(quantisation={"bits": 5}, hardware={"lanes": 2, "stages": 19})
    found = fq.verify(spec, sim="icarus")
    assert found.passed
    assert (found.clocks_per_frame, found.updates_per_clock) == (16, 38)
