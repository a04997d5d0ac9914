import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.cli.findings import references_for
from fqnm_hw.cli.terminal import Terminal
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.inputs.loading import preset_text
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.runs.checkpoint import Checkpoint

from ..helpers import COUNTEREXAMPLE, slow_if, spec_file

LONG_PRESETS = {"quadrants", "shu-osher", "elastic", "lax", "double-rarefaction", "isothermal"}
LONG_PRESETS |= {"thacker", "valley-flood"}

BAD_SPECS = {
    "cfl": ({"time": {"cfl": 1.2}}, "time.cfl", "Use 1 or less"),
    "too few steps": ({"time": {"steps": 3}}, "time.steps", "Use 10 steps or more"),
    "data outside": ({"quantisation": {"range": [0, 1]}}, "quantisation.range", "Widen"),
    "fixed value outside": (
        {"grid": {"boundary": 9}, "quantisation": {"range": [-1, 2]}},
        "quantisation.range",
        "Widen",
    ),
    "nan flux": ({"law": {"flux": "sqrt(u)"}}, "law.flux", "not finite at u = -0.49"),
    "pole": ({"law": {"flux": "1 / (u - 0.3)"}}, "law.flux", "not finite near u = 0.3"),
    "log pole": ({"law": {"flux": "log(abs(u - 0.3))"}}, "law.flux", "not finite near u = 0.3"),
    "nan data": ({"initial": {"u": "log(x - 0.5)"}}, "initial.u", "not finite at x"),
    "unknown key": ({"grid": {"cels": 8}}, "grid.cels", "Write cells instead"),
    "unknown table": ({"hardwear": {"lanes": 2}}, "hardwear", "Write hardware instead"),
    "misplaced key": ({"grid": {"stages": 2}}, "grid.stages", "Move it to [hardware]"),
    "missing key": ({"time": {"end": None}}, "time.end", "Add end to [time]"),
    "lanes": ({"hardware": {"lanes": 5}}, "hardware.lanes", "Use lanes = 4, or 35 cells"),
    "keyword": ({"name": "module"}, "name", "Verilog keyword"),
    "systemverilog keyword": ({"name": "logic"}, "name", 'Use "logic_core"'),
    "not a name": ({"name": "a; endmodule"}, "name", "letters and digits"),
    "half periodic": ({"grid": {"boundary": ["periodic", "wall"]}}, "grid.boundary", "both sides"),
    "bits and delta": (
        {"quantisation": {"bits": 8, "delta": 0.1}},
        "quantisation.delta",
        "Keep one",
    ),
    "tiny delta": ({"quantisation": {"delta": 1e-300}}, "quantisation.delta", "24 bits"),
    "too wide": ({"quantisation": {"bits": 60}}, "quantisation.bits", "40"),
    "too wide for a table": ({"quantisation": {"bits": 25}}, "quantisation.bits", "24"),
    "boolean": ({"grid": {"cells": True}}, "grid.cells", "Give a number"),
    "backwards domain": ({"grid": {"domain": [1, 0]}}, "grid.domain", "low below high"),
    "endless": ({"time": {"end": 1e300}}, "time.end", "End sooner"),
    "slow alpha": ({"law": {"alpha": 1}}, "law.alpha", "Raise it"),
    "unknown rule": ({"law": {"rule": "leapfrog"}}, "law.rule", "'lax-friedrichs'"),
    "future format": ({"version": 2, "novelty": 1}, "version", "Upgrade"),
}


@pytest.mark.parametrize("command", ["check", "run", "generate", "verify", "synth"])
@pytest.mark.parametrize("case", BAD_SPECS)
def test_bad_input_exits_2_with_the_field_and_the_fix(fqnm, command, case):
    changes, field, fix = BAD_SPECS[case]
    outcome = fqnm(command, spec_file(**changes), "--json")
    assert outcome.code == 2
    assert outcome.err.startswith(f"error: {field}: ")
    assert fix in outcome.json["error"]
    assert [path.name for path in Path().iterdir()] == ["spec.toml"]


@pytest.mark.parametrize("preset", slow_if(fq.presets(), LONG_PRESETS.__contains__))
def test_init_writes_a_spec_that_runs_like_its_preset(fqnm, preset):
    assert fqnm("init", preset).code == 0
    assert fqnm("run", f"{preset}.toml", "--out", "out").code == 0
    with np.load("out/result.npz") as arrays:
        saved, result = dict(arrays), fq.run(preset)
    for key in ("q0", "q", "u", "x", "delta", "dt", "steps"):
        assert np.array_equal(saved[key], getattr(result, key))
    assert saved["format_version"] == 1
    assert Path("out/result.png").exists()


def test_check_says_that_a_gas_has_no_certificate(fqnm):
    outcome = fqnm("check", "sod", "--json")
    assert (outcome.code, outcome.json["monotone"]) == (0, None)
    assert "does not cover systems" in outcome.err


def test_a_gas_that_fails_exits_1_with_the_cell_and_the_fix(fqnm):
    text = preset_text("double-rarefaction")
    Path("roe.toml").write_text(text.replace('rule = "hlle"', 'rule = "roe"'))
    outcome = fqnm("run", "roe.toml")
    assert outcome.code == 1
    assert re.search(r"step \d+, cell \d+: .*near a vacuum, use hlle", outcome.err)


def test_init_keeps_an_existing_file(fqnm):
    Path("burgers.toml").write_text("mine")
    assert fqnm("init").code == 2
    assert Path("burgers.toml").read_text() == "mine"


@pytest.mark.parametrize("preset", ["burgers", "advection", "traffic", "buckley-leverett"])
def test_a_source_can_be_added_to_what_init_wrote(fqnm, preset):
    fqnm("init", preset)
    path = Path(f"{preset}.toml")
    path.write_text(path.read_text().replace("[law]", '[law]\nsource = "-u / 2"'))
    assert fq.load(path).law.rule == "hll"
    assert fqnm("check", path).code == 0


def test_a_rule_that_does_not_suit_a_source_may_be_removed(fqnm):
    outcome = fqnm("check", spec_file(law={"rule": "engquist-osher", "source": "-u"}))
    assert outcome.code == 2 and "or remove law.rule" in outcome.err


def test_a_checkpoint_of_a_preset_that_spelt_out_its_rule_is_still_its_own(tmp_path):
    released = "3d55390677bc91f7a6a8483ef416e0a0675273fd963581bfe385860d412faae1"
    np.savez(
        path := tmp_path / "saved.npz",
        format_version=1,
        fqnm_checkpoint=json.dumps({"spec": released, "snapshots": 0}),
    )
    Checkpoint(path, fq.load("burgers"), 0, 10)
    with pytest.raises(fq.InputError, match="another spec"):
        Checkpoint(path, fq.load("burgers").replace(law={"rule": "godunov"}), 0, 10)


@pytest.mark.parametrize("preset", ["burgers", "acoustics"])
def test_check_gives_the_width_of_the_port_and_its_reason(fqnm, preset):
    said = re.search(r"port +(\d+) bits a cell: .* whole bytes", fqnm("check", preset).out)
    assert int(said[1]) == design_of(prepare(preset, for_hardware=True)).lane_bits


def test_init_of_a_flood_points_to_its_maps_and_its_terrain(fqnm):
    said = fqnm("init", "valley-flood").out
    assert "--geo" in said and "coefficients.bed" in said and "verify" not in said


def test_a_coarse_flood_is_not_run_again_unless_that_is_asked_for(fqnm, monkeypatch):
    fqnm("init", "valley-flood")
    path = Path("valley-flood.toml")
    grid = "[grid]\ncells = [8, 7]\n[grid.boundary]"
    path.write_text(path.read_text().replace("[grid.boundary]", grid))
    model = fq.Model._as_specified(fq.load(path).replace(time={"steps": 150}))
    monkeypatch.setattr("fqnm_hw.model.Model._on", lambda *_: model)
    for name in ("references_for", "_counted"):
        monkeypatch.setattr(f"fqnm_hw.cli.findings.{name}", None)
    said = fqnm("run", path).out
    assert "not measured on a run this long; --compare does it" in said and "none is lost" in said


def test_check_speaks_of_a_flood_in_its_own_terms(fqnm):
    Path("dam.toml").write_text(
        'law = { system = "shallow-water" }\ngrid = { cells = 16, boundary = "wall" }\n'
        'initial = { depth = "1 + x" }\ntime = { end = 0.05 }'
    )
    said = fqnm("check", "dam.toml").out
    assert said.startswith("dam: the range and the time step hold for the whole run")
    assert "the volume changes only by what crosses the boundaries\n" in said
    assert not re.search(r"^  (bed_level|edge_x)", said, re.M)


def test_check_passes_a_monotone_rule(fqnm):
    outcome = fqnm("check", "burgers", "--json")
    assert (outcome.code, outcome.json["monotone"], outcome.json["counterexample"]) == (
        0,
        True,
        None,
    )
    assert 0.4 < outcome.json["max_rounding_error"] <= 0.5


def test_check_shows_a_state_that_breaks_the_papers_tables(fqnm):
    outcome = fqnm("check", spec_file(**COUNTEREXAMPLE), "--json")
    assert (outcome.code, outcome.json["monotone"]) == (1, False)
    assert "[-127, -127, -126, -127, -127] steps to [-127, -126, -128, -126, -127]" in outcome.err


@pytest.mark.parametrize("command", ["run", "generate"])
def test_other_commands_only_warn_of_them(fqnm, command):
    outcome = fqnm(command, spec_file(**COUNTEREXAMPLE))
    assert outcome.code == 0
    assert outcome.err.count("warning: the rule is not monotone") == 1


@pytest.mark.parametrize(("cells", "bits"), [(128, 12), (500, 14), (2048, 16)])
def test_the_width_follows_the_grid(fqnm, cells, bits):
    found = fqnm("check", spec_file(grid={"cells": cells}), "--json").json
    assert (found["bits"], found["warnings"]) == (bits, [])


@pytest.mark.parametrize(("cells", "bits", "warns"), [(128, 10, 0), (128, 8, 1), (2048, 14, 1)])
def test_a_narrow_width_gets_a_warning(fqnm, cells, bits, warns):
    outcome = fqnm("check", spec_file(grid={"cells": cells}, quantisation={"bits": bits}))
    assert (outcome.code, outcome.err.count("too narrow")) == (0, warns)


def test_an_overflow_exits_1_and_writes_nothing(fqnm):
    spec = spec_file(grid={"boundary": "wall"}, time={"end": 2}, quantisation={"range": [-1, 2]})
    outcome = fqnm("run", spec)
    assert outcome.code == 1
    assert "cell 31" in outcome.err
    assert not Path("build").exists()


def test_an_unwritable_out_exits_2(fqnm):
    Path("file").touch()
    outcome = fqnm("generate", "burgers", "--out", "file/below")
    assert outcome.code == 2
    assert "out: cannot write" in outcome.err


def test_an_unknown_preset_suggests_one(fqnm):
    outcome = fqnm("run", "burger")
    assert outcome.code == 2
    assert "use the preset burgers" in outcome.err


def test_the_golden_model_loads_no_hardware_tool():
    program = (
        "import sys, fqnm_hw as fq; fq.run('burgers'); "
        "print(*{'amaranth', 'cocotb', 'matplotlib', 'llvmlite'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


def test_every_public_name_resolves():
    assert all(getattr(fq, name).__name__.rpartition(".")[2] == name for name in fq.__all__)


def test_a_log_gets_a_stream_of_estimates_only_now_and_then(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    shown = Terminal(as_json=False)
    shown.progress("Building 1 stage")
    for now[0] in range(1, 14):
        shown.progress(f"Any tool at all, about {14 - now[0]} s left: 1 stage")
    shown.progress("Predicted best: 2 stages")
    assert capsys.readouterr().err.splitlines() == [
        "Building 1 stage",
        "Any tool at all, about 8 s left: 1 stage",
        "Any tool at all, about 2 s left: 1 stage",
        "Predicted best: 2 stages",
    ]


@pytest.mark.parametrize(("viscosity", "cells"), [(0, 100), (0.01, 40)])
def test_the_run_on_a_finer_grid_stands_in_for_the_exact_solution(viscosity, cells):
    flux = {"p": "u", "u": "p"}
    law = {"variables": ["p", "u"], "flux": flux, "speeds": [-1, 1], "viscosity": viscosity}
    start = dict.fromkeys("pu", "sin(2*pi*x)")
    spec = fq.Spec(law=law, grid={"cells": cells}, initial=start, time={"end": 0.3})
    model = fq.Model(spec)
    fine, x = references_for(model)["fine float"][0], (np.arange(8 * cells) + 0.5) / (8 * cells)
    exact = np.sin(2 * np.pi * (x - 0.3)) * np.exp(-4 * np.pi**2 * viscosity * 0.3)
    assert np.abs(fine - exact).mean() < 2e-4


def test_the_finer_run_of_an_atmosphere_has_its_own_balance():
    thinning = "exp(-1.2 * 9.81 * x / 1e5)"
    start = {"rho": f"1.2 * {thinning}", "velocity": 0, "pressure": f"1e5 * {thinning}"}
    grid = {"cells": 20, "domain": [0, 10_000], "boundary": "wall"}
    law = {"system": "euler", "gravity": 9.81}
    model = fq.Model(fq.Spec(law=law, grid=grid, initial=start, time={"end": 10}))
    assert np.abs(references_for(model)["fine float"][1]).max() < 1e-6
