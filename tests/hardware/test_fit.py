from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import fqnm_hw as fq
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.synthesis.devices import device_named
from fqnm_hw.rtl_gen.synthesis.estimate import ResourceModel
from fqnm_hw.rtl_gen.synthesis.jobs import Jobs

from ..helpers import spec_file, spec_of

pytestmark = pytest.mark.filterwarnings("ignore::fqnm_hw.FqnmWarning")

# Few cells and steps leave few kinds of stage and short chains, which keeps the search quick.
SMALL = {
    "grid": {"cells": 2},
    "time": {"end": 0.5, "steps": 3},
    "quantisation": {"bits": 7, "range": [-0.5, 1.5]},
    "hardware": {"tables": "rom"},
}


@pytest.mark.slow
def test_the_model_predicts_a_chain_that_it_was_not_calibrated_on():
    spec = spec_of(quantisation={"bits": 14}, hardware={"dsp_lanes": 1})
    design = design_of(prepare(spec))
    with Jobs(device_named("ecp5-25f"), 1) as jobs:
        predicted = ResourceModel(design, jobs.count).predict(28)
        actual = jobs.count(replace(design, stages=28))
    assert (predicted.brams, predicted.dsps) == (actual.brams, actual.dsps) != (0, 0)
    assert predicted.luts == pytest.approx(actual.luts, rel=0.15)


@pytest.mark.slow
def test_fit_writes_a_spec_that_builds_the_same_core(fqnm):
    np.save("u0.npy", [0.25, 1.0])
    spec = spec_file(**SMALL, initial={"u": None, "file": "u0.npy"})
    found = fqnm("fit", spec, "--bandwidth", 0.1, "--tries", 1, "--out", "best", "--json").json
    # At this bandwidth two lanes are no faster than one, which is smaller.
    assert (found["lanes"], found["stages"], found["updates_per_clock"]) == (1, 3, 3)
    assert found["clock_mhz"] == 100 < found["fmax_mhz"]
    assert found["gcell_per_s"] == pytest.approx(0.3)
    assert Path("best/fit.png").stat().st_size > 5000
    again = fqnm("synth", "best/spec.toml", "--json").json
    assert (again["fmax_mhz"], again["luts"]) == (found["fmax_mhz"], found["luts"])


@pytest.mark.slow
def test_jobs_run_on_a_cluster_and_a_second_search_needs_no_worker(monkeypatch, tmp_path):
    monkeypatch.setenv("FQNM_CACHE", str(tmp_path))
    spec = spec_of(**SMALL)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        first = fq.fit(spec, cluster=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 4
        assert fq.fit(spec, cluster=cluster.scheduler_address).synthesis == first.synthesis
        assert cluster.scheduler.n_tasks == 4


def test_fit_does_not_replace_the_users_own_spec(fqnm):
    before = Path(spec_file()).read_text()
    done = fqnm("fit", "spec.toml", "--out", ".")
    assert (done.code, Path("spec.toml").read_text()) == (2, before)


@pytest.mark.parametrize("flag", ["--bandwidth", "--tries", "--workers"])
def test_a_limit_of_zero_is_refused(fqnm, flag):
    done = fqnm("fit", "burgers", flag, 0)
    assert (done.code, flag[2:] in done.err) == (2, True)


def test_a_callable_is_refused_before_the_search_if_the_spec_is_to_be_saved(tmp_path):
    with pytest.raises(fq.InputError, match=r"law\.flux"):
        fq.fit(spec_of(law={"flux": np.square}), out=tmp_path)
