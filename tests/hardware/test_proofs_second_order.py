"""`prove` on second-order cores, sound and broken."""

import pytest

import fqnm_hw as fq
from fqnm_hw.sim.formal.face_models import face_model
from fqnm_hw.sim.formal.jobs import Jobs
from fqnm_hw.sim.formal.stage_theorem import stage_obligation
from fqnm_hw.sim.formal.tables_theorem import tables_obligation
from fqnm_hw.sim.formal.yices import induct

from ..helpers import narrow, needs_icarus
from .test_bench_can_fail import broken
from .test_proofs import ALL
from .test_range_theorem import design_for, second_order
from .test_second_order import grid

pytestmark = narrow

RING, WALLS = second_order(), second_order("wall", lanes=2)

SOUND = {
    "a ring": (RING, ALL, []),
    "a ring whose word holds a window, in distributed RAM": (
        second_order(lanes=3, bits=4).replace(hardware={"distributed_ram": True}),
        ALL,
        [],
    ),
    "godunov, a fixed side and a wall": (
        second_order([1.5, "wall"], rule="godunov", limiter="minmod"),
        ALL,
        [],
    ),
    "compact, not convex, walls": (
        second_order("wall", lanes=2, tables="compact", flux="u**3 - u"),
        ["stream", "stage", "range"],
        ["look-up", "error"],
    ),
    "a split grid": (
        grid([4, 5], ["periodic", ["outflow", "wall"]]),
        ["stream"],
        ["the update", "error", "last rows"],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_core_is_proved(name):
    spec, theorems, gaps = SOUND[name]
    found = fq.prove(spec)
    assert [(t.name, t.status) for t in found.theorems] == [(t, "proved") for t in theorems]
    assert all(word in gap for word, gap in zip(gaps, found.not_covered, strict=True))
    assert any("modulo" in said for t in found.theorems for said in t.statements) == (
        "look-up" in gaps
    )


FAULTS = {
    "a wrong neighbour ahead": (
        RING,
        r"(x_cells3_held_0_kept <= )x_cells2_held_0_kept",
        r"\1x_cells_held_0_kept",
        ("stage", "the window holds its cells"),
    ),
    "a wrong neighbour behind": (
        WALLS,
        r"(x_behind1_psi <= x_cells2_held_)1",
        r"\g<1>0",
        ("stage", "the window holds its cells"),
    ),
    "the last frame's cell for a ghost": (
        WALLS,
        r"x_cells2_at_first \? (x_cells2_held_0_kept)",
        r"1'b0 ? \1",
        ("stage", "a face follows the golden rule"),
    ),
    "a wish that no room bounds": (
        RING,
        r"(x_face_0_correction =) \(\w+\[\d+\] == (\w+)\[\d+\]\)[^;]+",
        r"\1 \2",
        ("stage", "a face follows the golden rule"),
    ),
    "a transfer with a stuck bit": (
        RING,
        r"(x_leaving_0_0 <=) ([^;]+)",
        r"\1 (\2) | 1'b1",
        ("stage", "a transfer is the golden rules"),
    ),
    "a corrupted psi": (RING, r"rom\[30\] = ", "rom[30] = 10'h40 ^ ", ("tables", "golden table")),
    "a wrong count of what is kept": (
        RING,
        r"(lookup_0_kept = \w+) -",
        r"\1 +",
        ("tables", "golden table"),
    ),
}


@needs_icarus
@pytest.mark.parametrize("name", FAULTS)
def test_a_broken_core_fails(name, tmp_path):
    spec, *edit, (theorem, claim) = FAULTS[name]
    found = fq.prove(spec, verilog=broken(spec, tmp_path, *edit))
    (failed,) = (each for each in found.theorems if each.status == "failed")
    assert (failed.name, claim in failed.outcome) == (theorem, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["a wrong neighbour ahead", "a wish that no room bounds", "a corrupted psi"]
)
def test_induction_refuses_a_broken_core_without_the_trial(name, tmp_path):
    spec, *edit, (theorem, claim) = FAULTS[name]
    text = broken(spec, tmp_path, *edit).read_text()
    design, obligation = design_for(spec), {"stage": stage_obligation, "tables": tables_obligation}
    claims = obligation[theorem](design, face_model(design.scheme), text)
    verdict = induct(claims, 300, tmp_path / theorem, Jobs())
    assert (verdict.status in ("FAIL", "UNKNOWN"), claim in verdict.broken) == (True, True)
