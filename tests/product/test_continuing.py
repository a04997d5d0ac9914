"""A run that goes on from a result gives what one longer run gives."""

from dataclasses import replace

import numpy as np
import pytest

import fqnm_hw as fq

from ..helpers import DATA, spec_file
from .every_law import KINDS, STEPS, result_of, spec_of
from .long_runs import stop_at

pytestmark = pytest.mark.filterwarnings("error::fqnm_hw.FqnmWarning")

RELEASED = DATA / "released" / "format-1"
FIELDS = "q0", "q", "steps", "dt", "delta", "gauges", "gauge_times", "max_depth", "arrival_time"


def assert_one_run(found, whole):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(found, name), getattr(whole, name), name)


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_goes_on_as_one_longer_run(kind, tmp_path):
    file, spec = result_of(kind).save(tmp_path / "result.npz"), spec_of(kind)
    later = spec.replace(initial={"file": file}, time={"end": 2 * spec.time.end})
    found, whole = fq.run(later, snapshots=2), result_of(kind, 2)
    assert_one_run(found, whole)
    assert found.snapshot_steps.tolist() == [8, 12, 16]
    np.testing.assert_array_equal(found.snapshots, whole.snapshots[2:])


def test_a_result_in_hand_goes_on_twice_and_is_left_as_it_was():
    first = result_of("source")
    before = first.q.copy()
    second = fq.run(spec_of("source", 2), start=first)
    assert_one_run(fq.run(spec_of("source", 3), start=second), result_of("source", 3))
    np.testing.assert_array_equal(first.q, before)


def test_the_range_and_the_step_that_were_chosen_are_kept():
    spec = fq.load("sod").replace(grid={"cells": 24}, time={"end": 0.05})
    model = fq.Model(spec)
    first = model.run()
    with pytest.warns(fq.FqnmWarning, match="ends at the nearest step"):
        found = fq.run(spec.replace(time={"end": 0.05 + 3.3 * first.dt}), start=first)
    assert (found.steps, found.dt) == (first.steps + 3, first.dt)
    np.testing.assert_array_equal(found.q, model.step(first.q, 3))


def test_new_gauges_start_at_the_results_time():
    spec = spec_of("scalar", 2).replace(output={"gauges": {"other": 0.9}})
    found = fq.run(spec, start=result_of("scalar"))
    np.testing.assert_array_equal(found.gauges[0], result_of("scalar", 2).gauges[1, :, STEPS:])


def test_a_continued_run_has_checkpoints_of_its_own(tmp_path, monkeypatch):
    options = {"start": result_of("scalar"), "snapshots": 4, "checkpoint": tmp_path / "saved.npz"}
    with stop_at(monkeypatch, 11):
        fq.run(spec_of("scalar", 2), **options)
    lines = []
    found = fq.run(spec_of("scalar", 2), **options, progress=lines.append)
    assert lines[0].startswith("Resuming from step 11 of 16")
    assert_one_run(found, result_of("scalar", 2))
    np.testing.assert_array_equal(found.snapshots[::2], result_of("scalar", 2).snapshots[2:])


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("scalar", {"grid": {"cells": 32}}, "start: the result has 16 cells over .* 32 cells"),
        ("scalar", {"grid": {"domain": [0, 2]}}, r"over \[0, 1\], and the spec .* \[0, 2\]"),
        ("scalar", {"law": {"flux": "u**2 / 3"}}, "another law"),
        ("scalar", {"law": {"source": "-u"}}, "another law"),
        ("scalar", {"grid": {"boundary": ["sin(t)", "fixed"]}}, "other sides"),
        ("source", {"law": {"source": "-0.04 * u"}}, "another law"),
        ("source", {"law": {"source": None}}, "another law"),
        ("typed", {"coefficients": {"K": "1 + 1.1 * x"}}, "other coefficients"),
        ("gas", {"law": {"gamma": 1.4}}, "another law"),
        ("scalar", {"time": {"end": 0.25}}, "time.end: .* The clock goes on .*: 0.5, say"),
        ("scalar", {"time": {"steps": 17}}, "time.steps: .* keeps its quantum"),
        ("scalar", {"quantisation": {"range": [-2, 2]}}, "quantisation.range: .*start.csv"),
    ],
)
def test_what_cannot_go_on_is_refused(kind, changes, words):
    with pytest.raises(fq.InputError, match=words):
        fq.run(spec_of(kind, 2).replace(**changes), start=result_of(kind))


def test_another_laws_variables_are_named():
    with pytest.raises(fq.InputError, match="it has rho, m and E, and not u"):
        fq.run(spec_of("scalar", 2), start=result_of("gas"))


def test_a_key_beside_the_result_is_refused(tmp_path):
    file = result_of("gas").save(tmp_path / "result.npz")
    spec = spec_of("gas", 2).replace(initial={"file": file}).replace(initial={"rho": "2"})
    with pytest.raises(fq.InputError, match=r"initial\.rho: initial\.file is a result"):
        fq.run(spec)


def test_outgrowing_the_range_names_a_way_on_that_works(tmp_path):
    spec = fq.Spec(
        law={"flux": "u", "source": "1"},
        grid={"cells": 8},
        initial={"u": "1"},
        time={"end": 0.125, "steps": 2},
    )
    first = fq.run(spec)
    with pytest.raises(fq.StateError, match=r"outgrown.*start\.csv"):
        fq.run(spec.replace(time={"end": 4}), start=first)
    afresh = spec.replace(initial={"file": first.save(tmp_path / "start.csv")})
    assert fq.run(afresh.replace(time={"end": 3.875, "steps": 62})).u == pytest.approx(5, abs=0.01)


def test_a_side_that_later_leaves_the_range_says_so():
    sides = {"left": "0.5 + sin(20*t) / 4 + (t > 0.3)", "right": "fixed"}
    with pytest.raises(
        fq.InputError, match=r"left: at t = 0\.3\d+ it leaves the range .* outgrown"
    ):
        fq.run(spec_of("scalar", 2).replace(grid={"boundary": sides}), start=result_of("scalar"))


@pytest.mark.parametrize("name", ["line", "grid", "gas"])
def test_a_result_of_the_first_release_goes_on_with_a_warning(name):
    spec, file = fq.load(RELEASED / name / "spec.toml"), RELEASED / name / "result.npz"
    spec = spec.replace(law={"order": 1})
    with np.load(file) as saved:
        end, q = float(saved["dt"] * (saved["steps"] + 2)), saved["q"]
    with pytest.warns(fq.FqnmWarning, match="earlier release"):
        found = fq.run(spec.replace(initial={"file": file}, time={"end": end}))
    own = fq.Model._as_specified(spec)
    np.testing.assert_array_equal(found.delta, own.delta)
    # The range is chosen again, which may move the tables' rounding by a quantum in each step.
    assert np.abs(found.q - own.step(q, 2)).max() <= 2


@pytest.mark.parametrize("kind", ["source", "water"])
def test_an_old_result_that_lacks_hidden_rows_is_refused(kind):
    with pytest.raises(fq.InputError, match=r"lacks .* Run the earlier spec again"):
        fq.run(spec_of(kind, 2), start=replace(result_of(kind), _continuation=None))


def test_the_command_goes_on_in_the_same_folder(fqnm):
    fixed = {"quantisation": {"bits": 10}, "name": "wave"}
    assert fqnm("run", spec_file(**fixed, time={"end": 0.125, "steps": 8})).code == 0
    initial = {"u": None, "file": "build/wave/result.npz"}
    done = fqnm("run", spec_file(**fixed, initial=initial, time={"end": 0.25}), "--json")
    whole = fq.run(spec_file("whole.toml", **fixed, time={"end": 0.25, "steps": 16}))
    assert (done.json["continued_from"], done.json["steps"], done.json["mass_change"]) == (8, 16, 0)
    assert "load_result('build/wave/result.npz')" in done.err
    assert_one_run(fq.load_result(done.json["result"]), whole)
    assert "time.end" in fqnm("run", "spec.toml").err
    assert_one_run(fq.load_result(done.json["result"]), whole)


def test_a_two_point_flux_is_not_replaced_by_the_stored_rule():
    law = {"flux": "u**2 / 2", "numerical_flux": "(uL**2 + uR**2) / 4 - 0.75 * (uR - uL)"}
    stated = {"quantisation": {"delta": 0.02}, "time": {"end": 0.2, "steps": 32}}
    whole = fq.Spec(law=law, grid={"cells": 32}, initial={"u": "sin(2*pi*x)"}, **stated)
    with pytest.warns(fq.FqnmWarning, match="not monotone|too narrow"):
        first = fq.run(whole.replace(time={"end": 0.1, "steps": 16}))
        assert (fq.run(whole, start=first).q == fq.run(whole).q).all()
