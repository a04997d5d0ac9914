"""Many runs of one spec: their order, their failures, and where they run."""

import threading
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fqnm_hw as fq
from fqnm_hw import sweeps

from .test_cluster_runs import LOCAL

DECAY = fq.Spec(
    parameters={"k": 1, "days": 2},
    law={"flux": "0.3 * u", "source": "-k * u"},
    grid={"cells": 24},
    initial={"u": "2 + sin(2*pi*x)"},
    time={"end": "days"},
)


@pytest.fixture(params=["one thread", "threads", "cluster"])
def place(request):
    if request.param != "cluster":
        yield (
            {"threads": 1}
            if request.param == "one thread"
            else {"threads": 3, "engine": "compiled"}
        )
        return
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **LOCAL) as cluster:
        with Client(cluster, set_as_default=False) as client:
            yield {"cluster": client}


def test_each_value_has_its_own_result_and_one_that_fails_loses_no_other(place):
    rates, lines = np.array([0.1, 0.7, 1e12, 0.3, 0.2, 0.5, 0.4, 0.6]), []
    with pytest.warns(fq.FqnmWarning, match=r"run for k = 1000000000000.0 failed: law.source"):
        found = fq.sweep(DECAY, k=rates, snapshots=2, progress=lines.append, **place)
    assert isinstance(found.pop(2), fq.InputError)
    means = [each.u.mean() for each in found]
    assert means == pytest.approx(2 * np.exp(-2 * np.delete(rates, 2)), rel=2e-3)
    alone = fq.run(DECAY.replace(parameters={"k": 0.6}), snapshots=2)
    assert np.array_equal(found[-1].snapshots, alone.snapshots)
    assert lines == [f"Run {n} of 8" for n in range(1, 9)]


def test_a_run_that_stops_and_a_warning_each_name_their_values(place):
    walled = DECAY.replace(
        law={"source": None},
        grid={"boundary": "wall"},
        quantisation={"range": [0, 5], "bits": 5},
    )
    with pytest.warns(fq.FqnmWarning) as caught:
        found = fq.sweep(walled, days=[0.1, 9, 0.1], k=(1, 2, 3), **place)
    assert [type(each) for each in found] == [fq.Result, fq.RangeError, fq.Result]
    stopped, coarse = (str(each.message) for each in caught)
    assert stopped.startswith("the run for (days = 9, k = 2) failed: step")
    assert coarse.startswith("for (days = 0.1, k = 1) and (days = 0.1, k = 3), ")


def test_a_specs_files_are_read_once_and_here(place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("start.npy", np.full(24, 5.0))
    spec, halves = DECAY.replace(initial={"file": "start.npy"}), (x / 2 for x in (1, 2))
    found = fq.sweep(spec, k=halves, progress=lambda _: Path("start.npy").unlink(True), **place)
    assert [each.u.mean() for each in found] == pytest.approx(5 * np.exp([-1, -2]), rel=2e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "parameters: none is given"),
        ({"K": [1]}, r"K: it is not among the spec's \[parameters\]. Use k or days"),
        *(({"k": x}, "k: it is not a list") for x in (1, "1, 2", [], np.ones((2, 2)), [None])),
        ({"k": [1, 2], "days": [1]}, "days: it has 1 values, and the first list has 2"),
        ({"days": [-1, -2]}, r"(?s)time.end.*for days = -1, and no run"),
        ({"k": [1], "threads": 0}, "threads: 0 is too few"),
    ],
)
def test_bad_arguments_are_named(given, message):
    with pytest.raises(fq.InputError, match=message):
        fq.sweep(DECAY, **given)


def test_ctrl_c_ends_the_runs_that_are_under_way(monkeypatch):
    begun, solve = threading.Event(), sweeps.solve

    def endless(tuning, *arguments):
        if tuning.problem.spec.parameters["k"] == 1:
            begun.wait(60)
            return solve(tuning, *arguments)
        begun.set()
        while True:
            arguments[-1]("a step")

    def interrupt(line):
        if line == "Run 2 of 2":
            raise KeyboardInterrupt

    monkeypatch.setattr(sweeps, "solve", endless)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        fq.sweep(DECAY, k=[1, 2], engine="compiled", threads=2, progress=interrupt)
    assert begun.is_set() and threading.active_count() <= before
