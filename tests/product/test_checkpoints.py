"""A run that is stopped resumes, and gives the integers of one that was not."""

import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.runs.observers import Snapshots

from ..helpers import spec_file, spec_of
from .long_runs import STORED, assert_same, outgrowing, rainy_bay, stop_at, unpiloted


@pytest.fixture
def saved(tmp_path):
    return tmp_path / "saved.npz"


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr("fqnm_hw.plots.solution.plot_solution", lambda *_: None)


@pytest.fixture
def stopped(saved, monkeypatch):
    """Save a spec's run at its first report after the start."""

    def run(spec, **options):
        with stop_at(monkeypatch, 1):
            fq.run(spec, checkpoint=saved, **options)
        return saved.read_bytes()

    return run


@pytest.fixture
def ctrl_c_interrupts():
    """A suite that is started in the background inherits an ignored SIGINT."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.slow
@pytest.mark.usefixtures("ctrl_c_interrupts")
def test_ctrl_c_in_the_middle_of_a_reading_loses_nothing(saved, monkeypatch):
    model, read, said = rainy_bay(), Snapshots._take, []
    expected = model.run(snapshots=3, engine="numpy")

    def interrupted(snapshots, done, variables):
        if (variables == expected.snapshots[1]).all():
            signal.raise_signal(signal.SIGINT)
        read(snapshots, done, variables)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Snapshots, "_take", interrupted)
        model.run(snapshots=3, checkpoint=saved)
    assert_same(model.run(snapshots=3, checkpoint=saved, progress=said.append), expected)
    assert said[0].startswith(f"Resuming from step {expected.snapshot_steps[1]} of")
    assert not list(saved.parent.iterdir())


@pytest.mark.slow
def test_a_checkpoint_of_format_1_still_resumes(saved):
    shutil.copy(STORED, saved)
    with pytest.raises(fq.InputError, match="kind of side"):
        rainy_bay().run(snapshots=2, checkpoint=saved)
    # Its side did not hold its level. The changelog says how to ask for such a side.
    spec = rainy_bay().spec
    left = spec.grid.boundary["left"] | {"settling": 25}
    spec = spec.replace(grid={"boundary": spec.grid.boundary | {"left": left}})
    model, said = unpiloted(spec), []
    with pytest.warns(fq.FqnmWarning, match=r"give the spec law\.edition = 1, "):
        found = model.run(snapshots=2, checkpoint=saved, progress=said.append)
    assert said[0].startswith("Resuming from step")
    earlier = spec.replace(law={"edition": 1})._with(has_earlier_physics=True)
    whole = unpiloted(earlier).run(snapshots=2, engine="numpy")
    # That release kept no greatest speed and no count of inflow for the steps that it took.
    for name in ("max_speed", "max_hazard"):
        del whole.maps[name], whole._setting.map_meanings[name]
    assert_same(found, replace(whole, _counts={}))


def test_a_range_that_was_chosen_again_is_kept(saved, monkeypatch):
    spec, said = outgrowing(monkeypatch), []
    expected = fq.run(spec, snapshots=4, engine="numpy", progress=said.append)
    assert any(line.startswith("Starting again") for line in said)
    with stop_at(monkeypatch, expected.steps * 3 // 4 - 1):
        fq.run(spec, snapshots=4, checkpoint=saved)
    said.clear()
    assert_same(fq.run(spec, snapshots=4, checkpoint=saved, progress=said.append), expected)
    assert [line.split()[0] for line in said] == ["Resuming"]


@pytest.mark.parametrize(
    ("changes", "snapshots", "complaint"),
    [
        ({"time": {"end": 0.21}}, 0, "another spec"),
        ({"law": {"flux": lambda u: u**2 / 2.001}}, 0, "another rule"),
        ({"initial": {"u": lambda x: np.cos(2 * np.pi * x)}}, 0, "other data"),
        ({}, 2, "with 0 snapshots"),
    ],
)
def test_another_run_is_refused(saved, stopped, changes, snapshots, complaint):
    spec = spec_of(
        law={"flux": lambda u: u**2 / 2},
        initial={"u": lambda x: np.sin(2 * np.pi * x)},
        quantisation={"bits": 10, "range": [-1, 1]},
    )
    before = stopped(spec)
    with pytest.raises(fq.InputError, match=complaint):
        fq.run(spec.replace(**changes), snapshots=snapshots, checkpoint=saved)
    assert saved.read_bytes() == before


def test_a_changed_data_file_is_refused(saved, stopped, tmp_path):
    (series := tmp_path / "inflow.csv").write_text("0,1\n0.1,0.5\n0.2,1\n")
    spec = spec_of(grid={"boundary": [{"file": str(series)}, "outflow"]})
    stopped(spec)
    series.write_text("0,1\n0.1,0.6\n0.2,1\n")
    with pytest.raises(fq.InputError, match="other data files"):
        fq.run(spec, checkpoint=saved)


def test_a_damaged_or_foreign_file_is_refused_and_kept(saved, stopped, tmp_path):
    whole = stopped(spec_of())
    with np.load(saved) as arrays:
        place = whole.index(arrays["q"].tobytes())
    flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
    result = fq.run(spec_of()).save(tmp_path / "result.npz").read_bytes()
    for content in (whole[:-40], flipped, result, b"my notes", b""):
        saved.write_bytes(content)
        with pytest.raises(fq.InputError, match="truncated or corrupted"):
            fq.run(spec_of(), checkpoint=saved)
        assert saved.read_bytes() == content


def test_a_failed_write_leaves_the_last_checkpoint(saved, stopped, monkeypatch):
    before = stopped(spec_of())

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(fq.FqnmWarning, match="No space"), stop_at(monkeypatch, 4):
        fq.run(spec_of(), checkpoint=saved, checkpoint_every=0)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


def test_the_command_sets_aside_another_runs_checkpoint_only_by_force(
    fqnm, saved, stopped, no_plot
):
    before, place = stopped(spec_of(time={"end": 0.1})), Path("out/checkpoint.npz")
    place.parent.mkdir()
    saved.replace(place)
    refused = fqnm("run", spec_file(), "--out", "out")
    assert refused.code == 2 and "--force" in refused.err and place.read_bytes() == before
    assert fqnm("run", spec_file(), "--out", "out", "--force").code == 0
    assert Path("out/checkpoint.npz.old").read_bytes() == before and not place.exists()


@pytest.mark.slow
def test_a_killed_command_resumes(fqnm, no_plot):
    spec = spec_file(
        grid={"cells": 256},
        time={"end": 1},
        quantisation={"bits": 12},
        output={"gauges": {"middle": 0.5}},
    )
    words = ["run", spec, "--out", "out", "--snapshots", "5", "--engine", "numpy", "--no-compare"]
    saved = Path("out/checkpoint.npz")
    command = [sys.executable, "-m", "fqnm_hw", *words, "--checkpoint-every", "0"]
    with subprocess.Popen(command) as process:
        while not saved.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    again = fqnm(*words, "--json")
    assert "Resuming from step" in again.err and again.json["resumed_from"] > 0
    assert_same(fq.load_result("out/result.npz"), fq.run(spec, snapshots=5, engine="numpy"))
    assert not list(Path("out").glob("*checkpoint*"))
