"""The compiled engine follows the oracle at driven sides, with sources, and for typed systems."""

from dataclasses import replace

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.golden.boundary import Boundary, Side
from fqnm_hw.golden.compiled import drives
from fqnm_hw.golden.compiled.stepper import CompiledScheme
from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.solver import Scheme

from ..driven_sides import driven_side
from .compiled_helpers import (
    assert_follows,
    assert_runs_alike,
    lesser_targets,
    problem_of,
    touchy_scheme,
)

OUTFLOW = Side("outflow")


def noisy_side(axis, seed, low, high):
    """A side whose ghosts differ from step to step and from line to line."""

    def drive(done, shape):
        layer = [1 if k == axis else n for k, n in enumerate(shape[::-1])][::-1]
        return np.random.default_rng([seed, done]).integers(low, high, layer)

    return driven_side(axis, drive)


@pytest.mark.parametrize(("axes", "split"), [(1, False), (2, False), (2, True), (3, True)])
def test_driven_sides_beside_every_other_kind(axes, split, monkeypatch):
    monkeypatch.setattr(drives, "_MOST_LEVELS", 300)
    random, endings = np.random.default_rng(axes), set()
    rule = replace(touchy_scheme(*[None] * axes).rule, split=split)
    for _ in range(30 if axes < 3 else 12):
        level = int(random.choice([30, 50, 82]))
        boundaries = []
        for axis in range(axes):
            left, right = (
                noisy_side(axis, random.integers(99), level - 9, level + 10) for _ in "lr"
            )
            others = [(Side("periodic"),) * 2, (left, Side("wall")), (Side("fixed", level), right)]
            boundaries.append(Boundary(*[(left, right), *others][random.integers(4)]))
        q = np.minimum(level + random.integers(-9, 3, random.integers(1, 36 // axes, axes)), 89)
        found = assert_follows(Scheme(rule, tuple(boundaries)), q, int(random.integers(12)))
        endings.add("runs" if isinstance(found, list) else "driven side" in found[1])
    assert endings >= {"runs", True}


def faulty_from(step, corrupt):
    """A scheme whose top side has no fault in the steps before ``step``."""

    def drive(done, shape):
        layer = np.full((1, shape[1]), 70)
        return layer if done + 1 < step else corrupt(layer)

    periodic = Boundary(Side("periodic"), Side("periodic"))
    return touchy_scheme(periodic, Boundary(OUTFLOW, driven_side(1, drive)))


def overfill(layer):
    layer[0, 11] = 90
    return layer


def refuse(layer):
    raise InputError("grid.boundary.top", "it has no value", "Give it one")


def test_a_ghost_with_a_fault_stops_its_own_step_and_not_the_one_before():
    scheme, q = faulty_from(9, overfill), np.full((10, 16), 65)
    assert isinstance(assert_follows(scheme, q, 3), list)
    message = assert_follows(scheme, q, 4)[1]
    assert "at step 9" in message
    assert "at the driven side, it is too full" in message


def test_a_drive_is_not_asked_for_a_step_that_is_not_taken():
    asked = []
    stepper = CompiledScheme(faulty_from(4, asked.append), 1)
    stepper.advance(np.full((10, 16), 65), 3)
    assert not asked


def test_an_error_of_the_drive_comes_after_any_earlier_fault():
    scheme, q = faulty_from(9, refuse), np.full((10, 16), 65)
    with pytest.raises(InputError, match="it has no value"):
        CompiledScheme(scheme, 1).advance(q, 20)
    q[4, 4] = 20
    assert "too steep" in assert_follows(scheme, q, 20)[1]


def small(name, cells, **changes):
    return fq.load(name).replace(grid={"cells": cells}).replace(**changes)


BLOWN = {"rho": "1 + sin(9*t + 3*y + z) / 9", "velocity": ["0.2 + t", "0", "0"], "pressure": 1}
SPECS = {
    "acoustics": lambda: small("acoustics", 40),
    "acoustics-2d": lambda: small("acoustics-2d", [18, 15]),
    "isothermal": lambda: small("isothermal", 40),
    "elastic": lambda: small("elastic", 50),
    "rotation": lambda: small("rotation", [14, 17]),
    "red-light": lambda: small("red-light", 20),
    "quadrants": lambda: small("quadrants", [15, 16], time={"end": 0.2}),
    "a 3-D gas under gravity, with a driven side": lambda: fq.Spec(
        law={"system": "euler", "gravity": 1},
        grid={"cells": [7, 6, 8], "boundary": [[BLOWN, "outflow"], "periodic", "wall"]},
        initial={"rho": "1 + x * y / 4", "pressure": "1.5 - z / 2"},
        time={"end": 0.15},
    ),
    "tables and sources on both sides of the axes": lambda: fq.Spec(
        coefficients={"k": "1 + x * y"},
        law={
            "variables": ["a", "b"],
            "flux": {"a": ["tanh(b)", "a / 2"], "b": ["exp(a / 4)", "b / 2"]},
            "speeds": [["-1", "1"], ["0", "0.5"]],
            "source": {"a": "-k * sin(a)", "b": "1e-7"},
            "order": 2,
        },
        grid={
            "cells": [16, 11],
            "boundary": ["periodic", [{"a": "sin(2*pi*x + 5*t)", "b": "t / 9"}, "outflow"]],
        },
        initial={"a": "sin(2*pi*x)", "b": "y * (1 - y)"},
        time={"end": 0.3},
    ),
    "a scalar source at first order": lambda: fq.Spec(
        law={"flux": "u**2 / 2", "source": "-u / 2"},
        grid={"cells": 45, "boundary": ["1 + sin(9*t) / 2", "outflow"]},
        initial={"u": "1 - x"},
        time={"end": 0.4},
    ),
}


@pytest.mark.parametrize("name", SPECS)
def test_presets_sources_and_tabulated_functions(name):
    assert_runs_alike(SPECS[name]())


@pytest.mark.parametrize("name", ["red-light", "a scalar source at first order"])
def test_a_lesser_processor_at_a_driven_side(name):
    assert_runs_alike(SPECS[name](), lesser_targets()["256-bit"])


def test_a_source_that_leaves_the_range_is_the_same_error():
    spec = SPECS["a scalar source at first order"]()
    problem = problem_of(spec.replace(law={"source": "3"}, quantisation={"range": [0, 1.6]}))
    assert assert_follows(problem.scheme, problem.q0, problem.steps)[-1] == "range"


def test_a_callable_may_sum_over_its_own_array_at_each_time():
    def tide(t):
        return 0.5 + np.sum(np.array([0.2, 0.1]) * np.sin(np.outer(t, [30, 70])))

    typed = "0.5 + (0.2 * sin(30 * t) + 0.1 * sin(70 * t))"
    specs = (small("burgers", 32, grid={"boundary": [x, "outflow"]}) for x in (tide, typed))
    assert np.array_equal(*(fq.run(spec, engine="compiled").q for spec in specs))
