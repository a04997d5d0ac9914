"""Rules, graphs and comparisons with the oracle that the compiled engine's tests share."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.golden.compiled import tiling
from fqnm_hw.golden.compiled.machine import Target, host
from fqnm_hw.golden.compiled.stepper import CompiledScheme
from fqnm_hw.golden.errors import StateError
from fqnm_hw.golden.fixed.graph import Graph
from fqnm_hw.golden.fixed.numbers import EXACT, Arithmetic
from fqnm_hw.golden.lattice import Lattice
from fqnm_hw.golden.recording import FaceFormula, record
from fqnm_hw.golden.rule import Rule
from fqnm_hw.golden.solver import Scheme

INFLOW = {"rho": 1.2, "velocity": 0.3, "pressure": 1.0}


def problem_of(spec):
    return fq.Model._as_specified(spec)._problem


def outcome(stepper, q, steps):
    try:
        return stepper.advance(q, steps, 5).tolist()
    except StateError as error:
        return type(error), str(error), error.cause


def assert_follows(scheme, q, steps, target=None):
    """Compare on one tile, and on many small ones with deep halos. Return the oracle's outcome."""
    expected = outcome(scheme, q, steps)
    assert outcome(CompiledScheme(scheme, 1, target), q, steps) == expected
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiling, "_LONGEST_SIDES", (13, 7, 5))
        patch.setattr(tiling, "_HALO_SHARE", 1)
        patch.setattr(tiling, "_LEAST_WORK", 0)
        assert outcome(CompiledScheme(scheme, 3, target), q, steps) == expected
    return expected


def assert_runs_alike(spec, target=None):
    problem = problem_of(spec)
    found = assert_follows(problem.scheme, problem.q0, problem.steps, target)
    assert isinstance(found, list)
    assert found != problem.q0.tolist()


def touchy_scheme(*boundaries):
    """A rule of radius 3 that carries a level of 0 to 99 upwards, and has closed walls.

    A cell at 90 or more has a fault, and so has a face with 40 more in one cell than the other.
    """
    lattice = Lattice(1.0, 0, 99)

    def cell(level):
        level.at_most(89, "it is too full", "Empty it")
        return {"level": level}

    def transfers(*window):
        far_left, _, left, right, _, far_right = (each["level"] for each in window)
        abs(left - right).at_most(39, "it is too steep", "Flatten it")
        return [((14 * left + far_left + far_right) / 64).whole() + 1]

    def range_error(step, place, row, q):
        return StateError(step, place, f"it is {q}", "Widen it", "range")

    faces = [FaceFormula(transfers)] * len(boundaries)
    graphs = record({"u": lattice}, cell, faces, Arithmetic(EXACT), radius=3)
    certify = partial(SimpleNamespace, monotone=None)
    return Scheme(Rule(lattice, ("u",), *graphs, certify, range_error, radius=3), boundaries)


def lesser_targets():
    """The architecture's baseline, and this processor without AVX-512."""
    features = host().features.split(",")
    kept = [name for name in features if name in ("+avx2", "+bmi2", "+neon")]
    return {"baseline": Target(host().triple), "256-bit": Target(host().triple, "", ",".join(kept))}


def table_graph(size, *tables):
    graph = Graph()
    row = graph.input("row", 0, size - 1)
    for number, table in enumerate(tables):
        values = table.look_up(np.arange(size))
        span = values.min(), values.max()
        graph.outputs[str(number)] = graph.add("look_up", (row,), span, table, None)
    return graph
