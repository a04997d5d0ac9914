"""Many runs of one spec: their order, their failures, and where they run."""

import threading
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fqnm_hw as fq
from fqnm_hw import sweeps
from fqnm_hw.golden.maps.graphs import rule_of
from fqnm_hw.laws.scalar import tabulated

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


WAVE = fq.Spec(
    parameters={"a": 0.5, "height": 1},
    law={"flux": "a * u**2", "order": 2},
    grid={"cells": 32},
    initial={"u": "0.2 + height * sin(2*pi*x)"},
    time={"end": 0.2, "steps": 30},
    quantisation={"range": [-1, 1.5], "bits": 16},
)


def test_runs_that_differ_only_in_their_data_make_one_rule_and_compile_it(monkeypatch):
    made, heights = [], np.linspace(0.5, 1, 20)
    monkeypatch.setattr(tabulated, "rule_of", lambda maps: made.append(1) or rule_of(maps))
    found = fq.sweep(WAVE, height=heights, threads=1)
    assert len(made) == 1 and {each.engine for each in found[2:]} == {"compiled"}
    own = fq.sweep(WAVE.replace(quantisation={"range": None}), height=heights, threads=1)
    assert {each.engine for each in own} == {"numpy"}
    alone = fq.run(WAVE.replace(parameters={"height": heights[7]}))
    assert alone.engine == "numpy" and np.array_equal(found[7].q, alone.q)


@pytest.mark.parametrize(
    "change",
    [
        {"parameters": {"a": 0.5001}},
        {"law": {"rule": "godunov"}},
        {"law": {"order": 1}},
        {"law": {"limiter": "minmod"}},
        {"law": {"viscosity": 0.001}},
        {"time": {"steps": 31}},
        {"grid": {"domain": [0, 2]}},
        {"quantisation": {"bits": 13}},
        {"quantisation": {"range": [-1, 1.6]}},
        {"hardware": {"tables": "rom"}},
    ],
)
def test_a_rule_that_is_in_use_is_not_lent_to_another_scheme(change, monkeypatch):
    def solved():
        model = fq.Model._as_specified(WAVE.replace(**change))
        return model._problem.scheme.rule, model.baseline()

    (held := fq.Model._as_specified(WAVE)).baseline()
    first, (rule, floats) = held._problem.scheme.rule, solved()
    tabulated._float_axis.cache_clear()
    assert rule is not first and np.array_equal(floats, solved()[1])


def test_a_callable_that_has_changed_is_tabulated_again():
    speed = [0.5]
    spec = WAVE.replace(law={"flux": lambda u: speed[0] * u, "alpha": 1})
    (held := fq.Model(spec)).run()
    speed[0] = -0.5
    mirrored = fq.run(spec.replace(law={"flux": "-0.5 * u"}))
    assert np.array_equal(fq.run(spec).q, mirrored.q) and held.steps == mirrored.steps
