"""Tables, the progress bar and the example notebook; and what the commands say."""

import importlib.resources
import json
import shlex
import sys
import threading
from dataclasses import fields
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot

import fqnm_hw as fq
from fqnm_hw import notebook, pace
from fqnm_hw.sim.formal.report import Theorem

from ..helpers import ROOT, spec_file, spec_of
from .every_law import result_of

MARKUP = "<script>alert(1)</script>"
REPORTS = "Certificate Verification Proof Synthesis Fit Equivalence Claim Generated Bitstream"


def test_the_example_notebook_runs_and_stores_no_outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    cells = json.loads((ROOT / "examples" / "notebook.ipynb").read_text())["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert (cell["outputs"], cell["execution_count"]) == ([], None)
        exec("".join(cell["source"]), names)
    assert len(pyplot.get_fignums()) == 2
    pyplot.close("all")
    # Toro's table 4.3 gives the pressure between the fan and the shock.
    assert names["ax"].lines[1].get_ydata()[-1] == pytest.approx(0.30313, abs=0.003)


def test_a_spec_shows_its_keys_escaped_and_no_arrays():
    spec = spec_of(title=MARKUP, grid={"cells": 900}, initial={"u": np.arange(900)})
    table = spec._repr_html_()
    assert "&lt;script&gt;alert(1)" in table and "<script" not in table
    assert "law.flux: u**2 / 2" in repr(spec) and "initial.u: an array of 900" in str(spec)


def test_a_result_shows_its_variables():
    assert "A &lt;b&gt;$tide$&lt;/b&gt; &amp; a shock" in result_of("scalar")._repr_html_()
    assert "cells: 5 x 4 x 3; time: 0.25, after 8 steps of 0.03125; u: " in repr(result_of("3-D"))


@pytest.mark.parametrize("name", REPORTS.split())
def test_every_report_is_a_short_table(name):
    kind = getattr(fq, name)
    values = {each.name: 1 for each in fields(kind)}
    own = {"synthesis": fq.Synthesis("ecp5", 100, 2, 1, 1, 1, 1, 1), "q": np.zeros((50, 50))}
    own["theorems"] = [Theorem("mass", "proved", 3, "proved by induction", [], [])]
    values |= {key: value for key, value in own.items() if key in values}
    first = "not_covered" if name == "Proof" else next(iter(values))
    report = kind(**values | {first: MARKUP * 500})
    table = report._repr_html_()
    assert f"{first}</th>" in table and "&lt;script&gt;" in table and "<script" not in table
    assert repr(report).startswith(f"<{name} ") and len(repr(report)) < 500
    assert ("proved by induction" in table) == (name == "Proof")


@pytest.fixture
def outputs(monkeypatch):
    """What a notebook's one output holds in turn. The bar appears before the work begins."""
    shown = []

    def display(content, **_):
        shown.append(content["text/html"])
        return SimpleNamespace(update=display)

    def at_once(_, call, arguments):
        return SimpleNamespace(start=lambda: call(*arguments), cancel=lambda: None)

    shell = SimpleNamespace(kernel=object())
    ipython = SimpleNamespace(get_ipython=lambda: shell)
    monkeypatch.setattr(notebook, "sys", SimpleNamespace(modules={"IPython": ipython}))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setattr(threading, "Timer", at_once)
    monkeypatch.setattr(pace, "_SECONDS_BETWEEN_REPORTS", 0)
    return shown


def test_a_notebook_gets_one_bar_that_fills_and_is_cleared(outputs):
    fq.run(spec_of(time={"steps": 12}), snapshots=2)
    assert outputs[0] == "<progress></progress> Preparing" and outputs.count(outputs[0]) == 1
    assert outputs[-7].startswith('<progress value="50" max="100"></progress> Step 6 of 12')
    assert outputs[-1] == ""


def test_ones_own_progress_wins_and_a_script_is_silent(outputs, capsys):
    lines = []
    fq.run(spec_of(), progress=lines.append)
    notebook.sys.modules.clear()
    fq.run(spec_of())
    assert lines[0].startswith("Step 0") and not outputs and capsys.readouterr() == ("", "")


def test_a_counted_task_gets_its_time_left(monkeypatch):
    monkeypatch.setattr(pace, "monotonic", iter([100, 106, 200]).__next__)
    told = pace.TimeLeft()
    assert told("Simulating: pass 1 of 10") == "Simulating: pass 1 of 10"
    assert told("Simulating: pass 3 of 10").endswith("pass 3 of 10 (20%), about 24 s left")
    assert told("Experiment 4 of 10") == "Experiment 4 of 10"


def test_the_presets_are_listed_with_what_each_shows(fqnm):
    found = {each["name"]: each["shows"] for each in fqnm("presets", "--json").json["presets"]}
    files = importlib.resources.files("fqnm_hw.spec.presets").glob("*.toml")
    assert found.keys() == {file.stem for file in files}
    assert all(line.endswith(".") and 20 < len(line) < 100 for line in found.values())
    assert "sod Sod's shock tube: a fan," in " ".join(fqnm("presets").out.split())


def test_a_suggested_command_can_be_pasted(fqnm):
    label, suggestion = fqnm("check", spec_file("my wave.toml")).out.splitlines()[-1].split(None, 1)
    assert (label, shlex.split(suggestion)) == ("next", ["fqnm", "run", "my wave.toml"])
