"""The compiled engine follows the oracle for every kind of rule, boundary, tile and processor."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.golden.boundary import Boundary, Side
from fqnm_hw.golden.compiled import tiling
from fqnm_hw.golden.compiled.machine import Target, host, optimised
from fqnm_hw.golden.compiled.plan import plan_for
from fqnm_hw.golden.compiled.rewriting import FROM_BELOW, rewritten
from fqnm_hw.golden.compiled.stepper import CompiledScheme
from fqnm_hw.golden.compiled.steps import StepsWriter
from fqnm_hw.golden.fixed.numbers import EXACT, Arithmetic
from fqnm_hw.golden.lattice import Lattice
from fqnm_hw.golden.recording import FaceFormula, record
from fqnm_hw.golden.solver import Scheme

from .. import recorded
from ..helpers import DATA, gas_spec, grid_spec, no_flux, not_monotone, slow_if, spec_of, tube_spec
from ..systems.specs import DYE_INFLOW, WATER_INFLOW, dye_spec, isothermal_spec, water_spec
from .compiled_helpers import (
    INFLOW,
    assert_follows,
    assert_runs_alike,
    lesser_targets,
    outcome,
    problem_of,
    touchy_scheme,
)


@pytest.mark.parametrize("rule", ["roe", "hlle"])
@pytest.mark.parametrize(
    "boundary", ["periodic", "outflow", "wall", "fixed", [INFLOW, "wall"]], ids=str
)
def test_a_gas_with_every_boundary(rule, boundary):
    wide = {"range": [[0, 4], [-4, 4], [0, 16]], "bits": 16}
    spec = gas_spec(law={"rule": rule}, grid={"boundary": boundary}, quantisation=wide)
    assert_runs_alike(spec.replace(time={"steps": 60}))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (tube_spec((1, -2, 0.4), (1, 2, 0.4), 0.15, time={"cfl": 0.5}), "positivity"),
        (tube_spec((1, -2, 0.4), (1, 2, 0.4), 0.15), "overflow"),
        (fq.load("sod").replace(time={"steps": 100}), "speed"),
        (fq.load("sod").replace(quantisation={"range": [[0, 2], [-0.2, 0.2], [0, 3]]}), "range"),
    ],
    ids=["vacuum", "overflow", "too few steps", "narrow"],
)
def test_a_gas_stops_with_the_same_error(spec, cause):
    problem = problem_of(spec)
    assert assert_follows(problem.scheme, problem.q0, problem.steps)[-1] == cause


def test_a_fixed_side_with_a_fault_is_the_same_error():
    problem = problem_of(fq.load("sod"))
    density, momentum, energy = problem.lattice.parts
    cold = Side("fixed", [density.q_max, momentum.q_max, energy.q_min])
    scheme = replace(problem.scheme, boundaries=(Boundary(Side("outflow"), cold),))
    assert "at step 5" in assert_follows(scheme, problem.q0, 3)[1]


SYSTEMS = {
    "isothermal": isothermal_spec(boundary=["wall", "outflow"]),
    "water": water_spec(boundary=[WATER_INFLOW, "wall"]),
    "water, 2-D": water_spec([15, 9], ["wall", ["wall", WATER_INFLOW]]),
    "dye": dye_spec(70),
    "dye, walls": dye_spec(33, ["wall", DYE_INFLOW]),
    "dye, 2-D": dye_spec([17, 10], ["periodic", ["outflow", "wall"]]),
    "dye, 3-D": dye_spec([7, 6, 11], [[DYE_INFLOW, "wall"], "wall", "periodic"]),
    "dye, thinner than its window": dye_spec([9, 1, 1], ["outflow", "wall", "periodic"]),
}


@pytest.mark.parametrize("spec", SYSTEMS.values(), ids=SYSTEMS)
def test_systems_with_coefficients_sources_and_wide_windows(spec):
    assert_runs_alike(spec)


@pytest.mark.parametrize("name", ["water, 2-D", "dye, 2-D", "dye, 3-D"])
def test_a_system_whose_axes_take_turns_or_do_not(name):
    problem = problem_of(SYSTEMS[name])
    rule = problem.scheme.rule
    other_way = replace(problem.scheme, rule=replace(rule, split=not rule.split))
    found = assert_follows(other_way, problem.q0, 6)
    assert isinstance(found, list)
    assert found != outcome(problem.scheme, problem.q0, 6)


@pytest.mark.parametrize(("axes", "split"), [(1, False), (2, False), (2, True)])
def test_each_kind_of_failure_is_found_at_its_own_step_and_cell(axes, split):
    random, fixes = np.random.default_rng(0), set()
    ends = [("periodic", "periodic"), ("wall", "wall"), ("fixed", "wall"), ("outflow", "fixed")]
    rule = replace(touchy_scheme(*[None] * axes).rule, split=split)
    for _ in range(60):
        level = int(random.integers(20, 80))
        kinds = (ends[n] for n in random.integers(len(ends), size=axes))
        boundaries = tuple(Boundary(*(Side(kind, level) for kind in pair)) for pair in kinds)
        q = level + random.integers(-9, 10, random.integers(1, 30, axes))
        found = assert_follows(Scheme(rule, boundaries), q, int(random.integers(12)))
        fixes.add(None if isinstance(found, list) else found[1].rpartition(". ")[2])
    assert fixes == {None, "Empty it.", "Flatten it.", "Widen it."}


@pytest.mark.parametrize(("axes", "split"), [(1, False), (2, True), (3, False)])
def test_work_that_faces_share_is_done_once_and_gives_the_same(axes, split):
    def bend(low, high):
        return (abs(high - low) * 3 + low).maximum(2 * high).minimum(250)

    def transfers(*window):
        levels = [each["level"] for each in window]
        bends = enumerate(itertools.starmap(bend, itertools.pairwise(levels)))
        return [(sum((k + 1) * each for k, each in bends) / 256).whole()]

    lattice, faces = Lattice(1.0, 0, 99), [FaceFormula(transfers)] * axes
    graphs = record({"u": lattice}, lambda x: {"level": x}, faces, Arithmetic(EXACT), radius=3)
    touchy = touchy_scheme(*[None] * axes).rule
    rule = replace(touchy, cell=graphs[0], faces=graphs[1], split=split)
    face = rule.faces[0]
    done = [node.operation for node in rewritten(face.graph, face.reads, host()).nodes]
    assert (done.count("absolute"), done.count(FROM_BELOW)) == (1, 4)
    scheme = Scheme(rule, (Boundary(Side("periodic"), Side("periodic")),) * axes)
    q = np.random.default_rng(0).integers(40, 60, (9, 8, 19)[-axes:])
    found = assert_follows(scheme, q, 3)
    assert isinstance(found, list)
    assert found != q.tolist()


def test_a_fault_in_the_last_state_is_found():
    scheme = touchy_scheme(Boundary(Side("outflow"), Side("wall")))
    assert "at step 6, cell 19: it is too full" in assert_follows(scheme, np.full(20, 75), 1)[1]


def test_rubbish_in_halos_and_padding_never_calls_on_numpy(monkeypatch):
    # The padding starts at level 0, which is too steep a drop from these cells.
    scheme = touchy_scheme(*[Boundary(Side("periodic"), Side("periodic"))] * 2)
    q = np.random.default_rng(0).integers(70, 80, (20, 23))
    expected = scheme.advance(q, 30)
    monkeypatch.setattr(Scheme, "advance", None)
    monkeypatch.setattr(tiling, "_LONGEST_SIDES", (13, 7, 5))
    assert np.array_equal(CompiledScheme(scheme, 1).advance(q, 30), expected)


PORTABLE = {
    "plain": spec_of(grid={"cells": 300}, quantisation={"bits": 11}),
    "compact": spec_of(grid={"cells": 300}, quantisation={"bits": 22}),
    "2-D": grid_spec([20, 9], grid={"boundary": "outflow"}),
    "gas": fq.load("sod"),
    "second order": grid_spec([20, 9], law={"order": 2}, quantisation={"bits": 18}),
}


@pytest.mark.parametrize("target", lesser_targets().values(), ids=lesser_targets())
@pytest.mark.parametrize("spec", PORTABLE.values(), ids=PORTABLE)
def test_a_lesser_processor_gives_the_same_integers(spec, target):
    assert_runs_alike(spec, target)


@pytest.mark.parametrize("spec", PORTABLE.values(), ids=PORTABLE)
def test_it_compiles_to_vector_instructions_for_arm(spec):
    target, rule = Target("aarch64-unknown-linux-gnu"), problem_of(spec).scheme.rule
    steps = StepsWriter(
        rule, plan_for(rule, target), (True,) * len(rule.faces), checked=True, kept=()
    )
    machine = target.machine()
    assembly = machine.emit_assembly(optimised(steps.text, machine))
    assert ".4s" in assembly or ".8h" in assembly


def test_a_gas_compiles_to_halves_for_avx512():
    target = Target("x86_64-unknown-linux-gnu", "skylake-avx512", "+avx2,+avx512bw")
    rule, machine = problem_of(PORTABLE["gas"]).scheme.rule, target.machine()
    steps = StepsWriter(rule, plan_for(rule, target), (True,), checked=True, kept=())
    assert "{rd-sae}" in machine.emit_assembly(optimised(steps.text, machine))


SPECS = recorded.specs()
RELEASED = json.loads((DATA / "released" / "results-5c54a01.json").read_text())


@pytest.mark.parametrize(
    "name",
    slow_if(
        sorted(RELEASED.keys() - recorded.MENDED),
        lambda name: name not in ("burgers", "kpp", "sod"),
    ),
)
@no_flux
@not_monotone
def test_released_results_are_kept(name):
    found, due = recorded.record(SPECS[name], "compiled"), RELEASED[name]
    for key in ("error", "steps", "q"):
        assert found.get(key) == due.get(key)
