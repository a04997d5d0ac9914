"""The one window and update, over radius, rows, axes and boundaries."""

from dataclasses import replace

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.golden.errors import StateError
from fqnm_hw.rtl_gen.emit import manifest, verilog
from fqnm_hw.sim.comparing import simulate
from fqnm_hw.sim.scenarios import Scenario
from fqnm_hw.sim.stimulus import Stimulus

from ..helpers import lint, needs_icarus, slow_if
from ..systems.specs import DYE_INFLOW, WATER_INFLOW, dye_spec, water_spec
from . import stencils
from .stencils import calm_state, stencil_design
from .test_bit_exact import assert_verified

# The radius, the cells, each axis's sides, the lanes, and whether a wall mirrors.
STENCILS = {
    "a ring": (2, [], ["periodic"], 1, True),
    "mirrors": (2, [], ["wall"], 1, True),
    "a closed face and a fixed side": (2, [], ["wall fixed"], 3, False),
    "a torus": (2, [4, 3], ["periodic", "periodic"], 2, True),
    "a box": (2, [3, 4], ["wall outflow", "fixed wall"], 1, True),
    "radius 1, closed": (1, [4, 3], ["fixed wall", "wall outflow"], 2, False),
    "radius 1, a line": (1, [], ["outflow wall"], 2, True),
    "radius 3, a ring": (3, [], ["periodic"], 2, True),
    "radius 3, mirrors": (3, [], ["wall"], 1, True),
    "radius 3, open ends": (3, [], ["fixed outflow"], 2, True),
    "radius 3, narrower than the window": (3, [2, 2], ["wall", "wall"], 1, True),
    "radius 3, a channel": (3, [4, 7], ["periodic", "outflow wall"], 4, True),
    "one cell": (2, [1, 1], ["wall", "periodic"], 1, True),
    "3-D": (2, [4, 3, 2], ["wall", "periodic", "wall fixed"], 2, False),
    "3-D, radius 1": (1, [2, 2, 3], ["periodic", "wall", "periodic"], 1, True),
    "a driven line": (2, [], ["driven"], 1, True),
    "driven across a ring of three lanes": (2, [6, 2], ["periodic", "driven wall"], 3, True),
    "radius 3, driven and narrow": (3, [2, 2], ["wall driven", "driven"], 2, True),
    "3-D, driven": (1, [2, 3, 2], ["driven outflow", "periodic", "fixed driven"], 2, False),
}
QUICK = [*list(STENCILS)[:5], "a driven line"]


def design_named(name, stages=2):
    *shape, mirrors = STENCILS[name]
    return stencil_design(*shape, stages, mirrors=mirrors)


def failures(design, scenarios):
    return simulate(design, verilog(design).encode(), scenarios, simulator="icarus").failures


@needs_icarus
@pytest.mark.parametrize("name", slow_if(STENCILS, lambda name: name not in QUICK))
def test_bit_exact(name):
    design = design_named(name)
    stimulus = Stimulus(design, calm_state(design), seed=0)
    assert failures(design, [stimulus.back_to_back(2), *stimulus.directed()]) == []


@needs_icarus
@pytest.mark.parametrize("mirrors", [True, False])
@pytest.mark.parametrize(("cells", "lanes"), [([], 1), ([4, 3], 2)], ids=str)
def test_error_rises_for_just_the_faces_that_the_model_refuses(cells, lanes, mirrors):
    # One stiff cell is a fault only where a face reads it twice, which is through a ghost cell.
    design = stencil_design(
        1, cells, ["wall", "outflow wall"][: len(cells) or 1], lanes, 1, mirrors=mirrors
    )
    calm, scenarios = calm_state(design), []
    for place in np.ndindex(calm.shape[1:]):
        frame = calm.copy()
        frame[(2, *place)] = 9
        try:
            refused = design.scheme.advance(frame, 1) is None
        except StateError:
            refused = True
        scenarios.append(Scenario(str(place), [frame.tolist()], [1], error_expected=refused))
    refusals = sum(scenario.error_expected for scenario in scenarios)
    assert refusals == {(1, True): 2, (1, False): 0, (2, True): 10, (2, False): 4}[lanes, mirrors]
    assert failures(design, scenarios) == []


@pytest.mark.parametrize("name", ["mirrors", "3-D", "3-D, driven"])
def test_lint_is_clean(name, tmp_path):
    (path := tmp_path / "stencil.v").write_text(verilog(design_named(name)))
    assert lint(path) == ""


def test_a_fixed_side_that_no_step_can_use_is_refused(monkeypatch):
    monkeypatch.setattr(stencils, "FIXED", [0, 1023, 0])
    with pytest.raises(fq.InputError, match="at a fixed side, it is too full"):
        verilog(design_named("a box"))


def test_a_ring_turns_by_the_radius_in_each_stage():
    design = stencil_design(2, [4, 3], ["periodic", "wall"], 2, stages=3)
    assert manifest(design).rotation[3] == [6, 0]


def test_the_header_names_the_rows_and_the_faults():
    header = verilog(design_named("a ring")).partition("\n\n")[0]
    assert all(line.startswith("//") for line in header.splitlines())
    words = " ".join(header.replace("//", "").split())
    assert "the q of wire (lowest), valid and k 2" in words
    assert "it is too full, or its neighbours are too stiff" in words


def test_a_users_word_in_the_header_is_no_directive(tmp_path):
    design = replace(design_named("a ring"), notes={"Law": "verilator " * 20})
    (path := tmp_path / "stencil.v").write_text(verilog(design))
    assert lint(path) == ""


SYSTEMS = {
    "dye on a ring": dye_spec(12, hardware={"lanes": 2}),
    "dye in a channel": dye_spec([6, 4], ["periodic", [DYE_INFLOW, "wall"]]),
    "water behind an inflow": water_spec(12, [WATER_INFLOW, "wall"]),
    "water in a basin": water_spec([4, 4]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_system_is_bit_exact(name):
    assert_verified(SYSTEMS[name].replace(hardware={"stages": 2}), "verilator")


@needs_icarus
@pytest.mark.slow
def test_an_engine_undoes_the_rotation_of_a_wide_window():
    spec = dye_spec([6, 5], hardware={"lanes": 3, "stages": 2})
    assert fq.verify(spec, sim="icarus", engine=True).failures == []
