"""A spec is a plain value, and a run reads each of its data files once."""

import collections
import io
import os
import pickle
import threading
from pathlib import Path

import numpy as np
import pytest
import tomlkit

import fqnm_hw as fq
from fqnm_hw.laws import law_of

from ..helpers import spec_of
from .test_terrain import BED, EXTENTS, esri, geotiff, netcdf, xyz

FILES = {
    "bed.csv": "x,bed,n\n" + "".join(f"{x + 0.5},{-x / 8},0.03\n" for x in range(4)),
    "start.csv": "x,depth,velocity\n" + "".join(f"{x + 0.5},{1 + x / 8},0\n" for x in range(4)),
    "tide.csv": "t,left,right\n0,1,1\n1,1.1,0.9\n",
}
RIVER = {
    "law": {"system": "shallow-water", "order": 1},
    "coefficients": {"bed": {"file": "bed.csv"}, "manning": {"file": "bed.csv", "column": "n"}},
    "grid": {
        "boundary": {k: {"surface": {"file": "tide.csv", "column": k}} for k in ("left", "right")}
    },
    "initial": {"file": "start.csv"},
    "time": {"end": 0.2},
    "quantisation": {"bits": 14},
}


@pytest.fixture(autouse=True)
def among_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.fixture
def opens(monkeypatch):
    """Counts how often each name is opened for reading."""
    counts, real = collections.Counter(), io.open

    def counted(file, mode="r", *arguments, **options):
        if "r" in mode and not isinstance(file, int):
            counts[Path(file).name] += 1
        return real(file, mode, *arguments, **options)

    monkeypatch.setattr("io.open", counted)
    monkeypatch.setattr("builtins.open", counted)
    return counts


def as_a_pipe(name):
    """Put a pipe that gives a file's bytes once in its place."""
    content = Path(name).read_bytes()
    Path(name).unlink()
    os.mkfifo(name)
    threading.Thread(target=Path(name).write_bytes, args=[content], daemon=True).start()


def lake(file):
    law, bed = {"system": "shallow-water"}, {"bed": {"file": file}}
    return fq.Spec(law=law, coefficients=bed, initial={"surface": 20}, time={"end": 1})


def bed_of(spec):
    return 20 - law_of(spec).data.u0[0]


def test_making_and_changing_a_spec_opens_nothing(opens):
    spec = fq.Spec(**RIVER | {"initial": {"depth": 1}})
    spec = spec.replace(initial={"file": "start.csv"}, grid={"cells": 4})
    assert not opens.keys() & FILES
    with pytest.raises(fq.InputError, match=r"grid\.domain: .*Use fqnm_hw\.load"):
        _ = spec.grid.extents
    loaded = fq.load(spec)
    assert (loaded.grid.extents, dict(loaded.initial).get("depth")) == (((0, 4),), None)


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_command_opens_each_data_file_once(command, fqnm, opens):
    Path("river.toml").write_text(tomlkit.dumps(RIVER))
    assert fqnm(command, "river.toml").code == 0
    assert [opens[name] for name in FILES] == [1, 1, 1]


def test_generating_a_core_opens_each_data_file_once(opens):
    sides = {k: {"file": "tide.csv", "column": k} for k in ("left", "right")}
    grid = {"cells": 4, "domain": [0, 4], "boundary": sides}
    initial = {"u": {"file": "start.csv", "column": "depth"}}
    spec = spec_of(grid=grid, initial=initial, quantisation={"bits": 8}, hardware={"stages": 1})
    fq.generate(spec, "core")
    assert (opens["start.csv"], opens["tide.csv"]) == (1, 1)


def test_a_run_that_goes_on_opens_the_result_once(opens):
    fq.run(spec_of()).save("first.npz")
    opens.clear()
    later = spec_of(time={"end": 0.4}).replace(initial={"file": "first.npz"})
    assert fq.run(later, checkpoint="saved.npz").time == pytest.approx(0.4)
    assert opens["first.npz"] == 1


@pytest.mark.parametrize("write", [xyz, esri, geotiff, netcdf])
def test_a_bed_may_come_down_a_pipe(write):
    as_a_pipe(file := write())
    spec = fq.load(fq.load(lake(file)))
    assert spec.grid.extents == EXTENTS
    np.testing.assert_array_equal(bed_of(spec), BED)


def test_a_file_that_changes_gives_one_answer_in_a_run_and_its_new_one_in_the_next():
    spec = fq.load(lake(esri()))
    esri(BED[:, :5] + 1)
    np.testing.assert_array_equal(bed_of(spec), BED)
    np.testing.assert_array_equal(bed_of(fq.load(spec)), BED[:, :5] + 1)


@pytest.mark.parametrize("write", [esri, geotiff])
def test_a_file_that_is_not_held_in_memory_is_refused_if_it_changes(write, monkeypatch):
    monkeypatch.setattr("fqnm_hw.inputs.held_files._MOST_HELD", 0)
    spec = fq.load(lake(write()))
    write(BED[:, :5])
    with pytest.raises(fq.InputError, match=r"coefficients\.bed: .* changed while it was being"):
        bed_of(spec)


def test_a_spec_is_pickled_whole_and_without_its_data():
    formulas = spec_of(parameters={"n": 8}, grid={"cells": "n"}, initial={"u": "x / n"})
    waiting = fq.Spec(**RIVER | {"initial": {"depth": 1}}).replace(initial={"file": "start.csv"})
    for spec in (formulas, waiting, fq.load(waiting), fq.load("acoustics")):
        stored = pickle.dumps(spec)
        assert pickle.loads(stored) == spec and b"0.03" not in stored
        assert fq.load(pickle.loads(stored)) == fq.load(spec)
    assert pickle.loads(pickle.dumps(formulas)).replace(parameters={"n": 4}).grid.cells == 4
