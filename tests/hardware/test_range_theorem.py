"""The range theorem holds for sound rules, and not for unsound ones. It reads no Verilog."""

import re

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.golden.maps import correction
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.sim.formal import range_theorem
from fqnm_hw.sim.formal.face_models import face_model
from fqnm_hw.sim.formal.jobs import Jobs
from fqnm_hw.sim.formal.range_theorem import RangeTheorem
from fqnm_hw.sim.formal.whole_numbers import Integers, SmtInteger
from fqnm_hw.sim.formal.yices import ask

from ..helpers import COUNTEREXAMPLE, narrow, not_monotone, spec_of, stops_diffusing
from .test_proofs import small
from .test_second_order import line

pytestmark = narrow


def second_order(boundary="periodic", lanes=1, bits=5, **changes):
    return line(boundary, lanes, bits=bits, stages=1, **changes)


def design_for(spec):
    return design_of(prepare(spec, for_hardware=True))


def settled(design, folder):
    return RangeTheorem(design, face_model(design.scheme)).settle(60, folder / "range", Jobs())


SOUND = {
    "first order, godunov": small(law={"rule": "godunov", "viscosity": 0.1}),
    "the default width": fq.load("burgers").replace(law={"order": 2}),
    "lax-friedrichs, superbee": second_order(bits=8, rule="lax-friedrichs", limiter="superbee"),
    "godunov, two extrema": second_order(bits=8, flux="u**3 - u", rule="godunov"),
    "viscous, walls": second_order("wall", bits=12, viscosity=0.02, limiter="minmod"),
}


@pytest.mark.parametrize("name", SOUND)
@stops_diffusing
def test_a_sound_rule_stays_in_range(name, tmp_path):
    theorem = settled(design_for(SOUND[name]), tmp_path)
    assert (theorem.status, "so it is in range" in theorem.statements[0]) == ("proved", True)
    assert ("wraps" in theorem.statements[-1]) == ("walls" in name)


@pytest.mark.parametrize("name", SOUND)
@stops_diffusing
def test_real_cells_are_among_the_solvers_and_have_the_golden_transfer(name, tmp_path, monkeypatch):
    monkeypatch.setattr(range_theorem, "_BLOCK", 100)
    design, numbers = design_for(SOUND[name]), Integers()
    model, radius, (lattice,) = face_model(design.scheme), design.scheme.rule.radius, design.parts
    levels, cells = RangeTheorem(design, model).neighbourhood(numbers, 2 * radius)
    transfer, random, due = model.transfer(numbers, cells).quanta, np.random.default_rng(0), []
    for _ in range(40):
        real = random.integers(lattice.size, size=2 * radius)
        due.append(design.scheme.transfers(real + lattice.q_min)[0].leaving[radius])
        numbers.lines.append("(push 1)")
        for key, column in {None: real, **model.columns(real)}.items():
            for level, cell, value in zip(levels, cells, column.tolist(), strict=True):
                numbers.assume(f"(= {cell[key] if key else level} {SmtInteger.of(value)})")
        numbers.lines.append("(check-sat)")
        numbers.assume(f"(distinct {transfer} {SmtInteger.of(int(due[-1]))})")
        numbers.lines += ["(check-sat)", "(pop 1)"]
    answer = ask("\n".join(numbers.lines), 60, tmp_path / "real", Jobs())
    assert answer.split() == ["sat", "unsat"] * len(due)


UNSOUND = {
    "nothing bounds the proposal": (correction, "minmod", lambda bound, proposed: proposed),
    "two faces take all of the slack": (
        correction.Correction,
        "_slack",
        lambda self, allowed, shared, kept: kept,
    ),
}


@pytest.mark.parametrize("name", UNSOUND)
def test_a_correction_that_oversteps_its_slack_is_not_proved(name, tmp_path, monkeypatch):
    monkeypatch.setattr(*UNSOUND[name])
    theorem = settled(design_for(second_order(bits=8)), tmp_path)
    assert theorem.status == "bounded"
    assert re.search(r"fails at the levels (\d+, ){5}", theorem.outcome)


@not_monotone
def test_tables_that_are_not_monotone_are_promised_only_that_nothing_wraps(tmp_path):
    theorem = settled(design_for(spec_of(**COUNTEREXAMPLE)), tmp_path)
    assert (theorem.status, [said[:15] for said in theorem.statements]) == (
        "proved",
        ["no update wraps"],
    )


def test_an_adder_too_narrow_for_the_guard_is_not_proved(tmp_path):
    design = design_for(second_order("wall"))
    design.sum_bits[0] = design.level_bits
    assert settled(design, tmp_path).status == "bounded"
