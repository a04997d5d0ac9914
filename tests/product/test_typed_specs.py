"""What a spec may say of a typed law, and what the commands say back."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.spec.writing import as_toml

from ..helpers import arrays_in, gas_spec, spec_file, spec_of
from ..typed_problems import problem

PIPE = fq.load("isothermal").replace(grid={"cells": 16})
ROOM = fq.load("acoustics-2d").replace(grid={"cells": [6, 6]})
FLUX = dict(PIPE.law.flux)


@pytest.mark.parametrize(
    ("spec", "changes", "field", "words"),
    [
        (PIPE, {"law": {"speeds": None}}, "law.speeds", "missing"),
        (PIPE, {"law": {"speeds": "c"}}, "law.speeds", "slowest and the fastest"),
        (PIPE, {"law": {"speeds": ["v - c/2", "v + c/2"]}}, "law.speeds", "-380 to 380"),
        (PIPE, {"law": {"speeds": ["v + c", "v - c"]}}, "law.speeds", "slowest first"),
        (PIPE, {"law": {"speeds": ["-c", "c"]}}, "law.speeds", "in the pilot's run"),
        (PIPE, {"law": {"flux": FLUX | {"rho": "-m"}}}, "law.flux", "not hyperbolic"),
        (PIPE, {"law": {"flux": {"rho": "m"}}}, "law.flux.m", "missing"),
        (PIPE, {"law": {"flux": FLUX | {"E": "m"}}}, "law.flux", "Use rho or m"),
        (PIPE, {"law": {"flux": FLUX | {"m": "m * V"}}}, "law.flux.m", "Use v instead"),
        (PIPE, {"law": {"flux": FLUX | {"m": "m * y"}}}, "law.flux.m", "y"),
        (PIPE, {"law": {"flux": FLUX | {"m": True}}}, "law.flux.m", "not a formula"),
        (PIPE, {"law": {"flux": FLUX | {"m": "rho / m"}}}, "law.flux.m", "not finite at x = 31.25"),
        (PIPE, {"law": {"flux": FLUX | {"m": lambda rho, m: max(m, 0)}}}, "law.flux.m", "as text"),
        (PIPE, {"law": {"flux": "m"}}, "law.flux", "for each variable"),
        (PIPE, {"law": {"variables": ["rho", "m", "m"]}}, "law.variables", "twice"),
        (PIPE, {"law": {"variables": ["rho", "m", "a; b"]}}, "law.variables", "cannot be a name"),
        (PIPE, {"law": {"variables": ["rho", "m", "x"]}}, "law.variables.x", "x_0"),
        (PIPE, {"law": {"variables": ["rho", "m", "c"]}}, "initial.c", "missing"),
        (PIPE, {"law": {"define": {"w": "v", "v": "m / rho"}}}, "law.define.w", "Move v up"),
        (PIPE, {"law": {"define": {"v": "m", "c": "1"}}}, "law.define.c", "already a parameter"),
        (PIPE, {"law": {"source": "-m"}}, "law.source", "source = { m"),
        (PIPE, {"law": {"source": {"m": "log(t)"}}}, "law.source.m", "log(t) is not finite"),
        (PIPE, {"law": {"source": {"v": "1"}}}, "law.source", "Use rho or m"),
        (PIPE, {"law": {"positive": ["p"]}}, "law.positive", "rho, m or v"),
        (PIPE, {"law": {"positive": ["rho", "v"]}}, "law.define.v", "v is not positive at x"),
        (
            PIPE,
            {"law": {"reflect": None}, "grid": {"boundary": "wall"}},
            "law.reflect",
            "reflect =",
        ),
        (PIPE, {"law": {"rule": "roe"}}, "law.rule", '"hll" or "rusanov"'),
        (PIPE, {"law": {"gamma": 1.3}}, "law.gamma", "euler"),
        (PIPE, {"law": {"system": "euler"}}, "law.flux", "Remove it"),
        (PIPE, {"initial": {"m": None}}, "initial.m", "missing"),
        (PIPE, {"initial": {"velocity": 1}}, "initial.velocity", "rho, m, or file"),
        (PIPE, {"initial": {"rho": "x - 100"}}, "initial.rho", "above 0"),
        (PIPE, {"grid": {"boundary": 1}}, "grid.boundary", "{ rho = 1, m = 0 }"),
        (PIPE, {"grid": {"boundary": {"rho": 1}}}, "grid.boundary", "Give rho and m"),
        (PIPE, {"grid": {"boundary": {"rho": "1 - 2*t", "m": 0}}}, "grid.boundary.left", "above 0"),
        (PIPE, {"coefficients": {"m": 1}}, "coefficients.m", "already a variable"),
        (PIPE, {"coefficients": {"a": "1 / (x - x)"}}, "coefficients.a", "not finite"),
        (PIPE, {"coefficients": {"a": {"file": "a", "col": 1}}}, "coefficients.a", "column"),
        (PIPE, {"coefficients": [1]}, "coefficients", "table"),
        (PIPE, {"output": {"gauges": {"far": 2000}}}, "output.gauges.far", "outside the domain"),
        (PIPE, {"output": {"gauges": [1]}}, "output.gauges", "table of points"),
        (ROOM, {"output": {"gauges": {"a": 0}}}, "output.gauges.a", "[x, y]"),
        (ROOM, {"law": {"speeds": ["-c", "c"]}}, "law.speeds", "a pair for each axis"),
        (ROOM, {"law": {"reflect": [["v"], ["u"]]}}, "law.reflect", "across x"),
        (ROOM, {"law": {"flux": {"p": "u", "u": 0, "v": 0}}}, "law.flux.p", "each axis"),
        (spec_of(), {"law": {"flux": {"h": "h"}}}, "law.variables", '["h"]'),
        (spec_of(), {"law": {"speeds": [-1, 1]}}, "law.speeds", "Remove it"),
        (spec_of(), {"law": {"source": "-u", "rule": "godunov"}}, "law.rule", "or a source"),
        (spec_of(), {"grid": {"boundary": "1 / (t - 0.1)"}}, "grid.boundary.left", "t = 0.1"),
        (gas_spec(), {"law": {"gravity": [1, 2]}}, "law.gravity", "1-D"),
        (gas_spec(), {"grid": {"cells": [4, 4]}}, "initial.velocity", "list of 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_spec_names_the_field_and_the_fix(spec, changes, field, words):
    with pytest.raises(fq.InputError) as refusal:
        fq.run(spec.replace(**changes))
    assert refusal.value.field == field
    assert words in str(refusal.value)


def test_speeds_that_are_slightly_slow_earn_a_warning():
    with pytest.warns(fq.FqnmWarning, match="law.speeds: they are too slow"):
        fq.run(PIPE.replace(law={"speeds": ["v - 0.98*c", "v + c"]}))


def test_names_keep_their_letter_case_and_may_be_those_of_other_keys():
    names = ["e", "E", "u", "U", "velocity", "copy", "wire"]
    law = {"variables": names, "flux": {name: name for name in names}, "speeds": [1, 1]}
    initial = {name: f"{k} * (x < 0.5)" for k, name in enumerate(names, 1)}
    result = fq.run(problem(law, 8, initial, 0.25, time={"steps": 2}))
    assert (result.u == np.outer(range(1, 8), [0, 0, 1, 1, 1, 1, 0, 0])).all()


def test_callables_give_what_text_gives():
    flux = {"rho": lambda rho, m: m, "m": lambda rho, m: m * (m / rho) + 380**2 * rho}
    assert (fq.run(PIPE.replace(law={"flux": flux})).q == fq.run(PIPE).q).all()


@pytest.mark.parametrize(
    "preset", ["elastic", "acoustics-2d", "red-light", "quadrants", "rotation"]
)
def test_a_spec_survives_saving_and_pickling(preset, tmp_path):
    spec = fq.load(preset)
    (tmp_path / "copy.toml").write_text(as_toml(spec, tmp_path, "A copy"))
    assert fq.load(tmp_path / "copy.toml").model_dump() == spec.model_dump()
    assert pickle.loads(pickle.dumps(spec)) == spec


def test_a_source_changes_the_default_rule_and_removing_it_changes_it_back():
    forced = spec_of(law={"source": "-u"})
    assert (forced.law.rule, forced.replace(law={"source": None}).law.rule) == (
        "hll",
        "engquist-osher",
    )


def test_run_accounts_for_the_source_and_writes_the_gauges(fqnm):
    tables = {
        "law": {"source": "-u / 3", "order": 2},
        "grid": {"boundary": ["1 + sin(9*t)", "outflow"]},
        "output": {"gauges": {"$a_{": 0.3, "_b": 0.9}},
    }
    path = spec_file(**tables)
    found = json.loads(fqnm("run", path, "--out", "out", "--json").out)
    assert found["mass_source"] < -100
    assert found["mass_change"] == found["mass_inflow"] + found["mass_source"]
    saved = arrays_in("out/result.npz")
    assert saved["q"].sum() - saved["q0"].sum() == found["mass_change"]
    assert saved["gauges"].shape == (2, 1, saved["gauge_times"].size)
    assert saved["gauge_names"].tolist() == ["$a_{", "_b"]
    assert Path("out/result.png").exists()
    assert "and the source added" in fqnm("run", path, "--out", "out").out


def test_a_saved_spec_finds_its_series_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("inflow.csv").write_text("t,u\n0,0.5\n1,1.5\n")
    spec, folder = spec_of(grid={"boundary": [{"file": "inflow.csv"}, "outflow"]}), tmp_path / "out"
    folder.mkdir()
    (folder / "copy.toml").write_text(as_toml(spec, folder, "A copy"))
    assert (fq.run(folder / "copy.toml").q == fq.run(spec).q).all()
