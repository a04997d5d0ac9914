import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fqnm_hw as fq

from ..helpers import spec_file


def test_run_reports_errors_and_saves_snapshots_and_an_animation(fqnm):
    done = fqnm("run", "burgers", "--snapshots", 4, "--animate", "--json")
    assert done.json["errors"]["fqnm_vs_exact"]["l1"] == pytest.approx(8.8e-3, rel=0.01)
    assert done.json["mass_change"] == 0
    with np.load(done.json["result"]) as stored:
        assert stored["snapshot_steps"].tolist() == [0, 16, 32, 48, 64]
        assert (stored["snapshots"] == list(fq.Model("burgers").states())[::16]).all()
    with Image.open(done.json["animation"]) as animation:
        assert animation.n_frames == 5


def test_run_without_an_exact_solution_compares_with_float_alone(fqnm):
    done = fqnm("run", spec_file(law={"flux": "u**3"}), "--json")
    assert list(done.json["errors"]) == ["fqnm_vs_float"]
    assert fqnm("run", "burgers", "--no-compare", "--json").json["errors"] == {}


@pytest.mark.parametrize("flag", [("--snapshots", -1), ("--engine", "gpu"), ("--threads", 0)])
def test_run_refuses_a_bad_flag_and_writes_nothing(fqnm, flag):
    done = fqnm("run", "burgers", *flag)
    assert (done.code, flag[0][2:] in done.err, Path("build").exists()) == (2, True, False)


def test_equivalence_exits_1_where_the_rules_part(fqnm):
    osher, other = spec_file("a.toml"), spec_file("b.toml", law={"rule": "lax-friedrichs"})
    assert fqnm("equivalence", osher, osher).code == 0
    done = fqnm("equivalence", osher, other, "--json")
    assert (done.code, done.json["parting"]["step"]) == (1, 1)


@pytest.mark.slow
def test_reproduce_writes_figures_verdicts_and_a_report_that_needs_no_other_file(fqnm):
    assert fqnm("reproduce", "--out", "paper").code == 0
    claims = {c["name"]: c for c in json.loads(Path("paper/results.json").read_text())["claims"]}
    holding = {"nyquist-cfl-1", "conservation", "convergence", "stall", "equivalence"}
    failing = {"nyquist-cfl-0.8", "sharper-shock", "sod-error", "monotonicity"}
    assert {name for name in holding | failing if claims[name]["holds"]} == holding
    assert claims["monotonicity"]["measurements"]["levels that break it"] == 87

    page = Path("paper/report.html").read_text()
    assert page.count("data:image/png") == len(list(Path("paper").glob("*.png"))) == 7
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
