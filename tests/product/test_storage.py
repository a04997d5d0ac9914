"""Every format holds any map, older files are brought up to date, and none is half written."""

import csv
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from matplotlib.figure import Figure

import fqnm_hw as fq
from fqnm_hw.plots import flood_plans
from fqnm_hw.plots.scene import Scene
from fqnm_hw.storage import check_writable, geotiff, replacing

from ..helpers import DATA
from .every_law import result_of

OLD_WATER = DATA / "released" / "73d7b98" / "water"
SWIRL = "greatest swirl", "m s-1"


def with_maps(*names):
    """A result of water with just these maps, of which ``max_swirl`` is known to no law."""
    result = result_of("water")
    every = {**result.maps, "max_swirl": result.bed**2}
    meanings = {**result._setting.map_meanings, "max_swirl": SWIRL}
    setting = replace(result._setting, map_meanings={name: meanings[name] for name in names})
    return replace(
        result, maps={name: every[name] for name in names}, _setting=setting, _counts={"sides": -7}
    )


@pytest.mark.parametrize("suffix", [".npz", ".nc", ".zarr"])
def test_any_map_comes_back_in_its_place_with_its_meaning(suffix, tmp_path):
    result = with_maps("max_swirl", "max_depth")
    found = fq.load_result(result.save(tmp_path / f"a{suffix}"))
    assert list(found.maps) == ["max_swirl", "max_depth"]
    np.testing.assert_array_equal(found.max_swirl, result.bed**2)
    assert (found._setting, found._counts) == (result._setting, {"sides": -7})
    assert found.arrival_time is None and found.max_other is None and not hasattr(found, "other")


def test_any_map_is_in_the_table_the_dataset_a_plot_and_a_geotiff_of_its_own(tmp_path):
    result = with_maps("max_depth", "arrival_time", "max_swirl")
    heading, first, *_ = csv.reader(result.save(tmp_path / "a.csv").read_text().splitlines())
    assert heading[-4:] == ["bed", "max_depth", "arrival_time", "max_swirl"]
    assert float(first[-1]) == result.bed[0, 0] ** 2
    assert tuple(result.to_xarray().max_swirl.attrs.values()) == SWIRL
    (drawn,) = result.plot(Figure().subplots(), "max_swirl").images
    np.testing.assert_array_equal(drawn.get_array(), result.bed**2)
    assert drawn.colorbar.ax.get_ylabel() == "max_swirl (m/s)"
    assert list(geotiff.maps_of(result)) == [*result.maps, "final_depth"]
    with rasterio.open(result.save(tmp_path / "a.tif")) as file:
        assert file.descriptions == ("max_depth", "arrival_time", "final_depth")
        assert file.units == ("m", "s", "m")


@pytest.mark.parametrize(
    ("names", "title"), [((), "Water at"), (["max_depth"], "depth"), (["arrival_time"], "Arrival")]
)
def test_the_picture_of_a_flood_has_a_panel_for_each_map_that_there_is(names, title):
    figure = flood_plans.figure_of(Scene(replace(with_maps(*names), gauges=None)))
    assert len(figure.axes) == 2 + len(names)
    assert title in figure.axes[-1].get_title()


def test_a_file_that_lacks_a_map_that_it_lists_is_damaged(tmp_path):
    with np.load(path := with_maps("max_swirl").save(tmp_path / "a.npz")) as saved:
        others = {name: saved[name] for name in saved if name != "max_swirl"}
    np.savez(path, **others)
    with pytest.raises(fq.InputError, match="corrupted"):
        fq.load_result(path)


@pytest.mark.parametrize("name", ["result.npz", "result.nc"])
def test_an_older_flood_gets_the_meanings_of_its_two_maps(name):
    meanings = fq.load_result(OLD_WATER / name)._setting.map_meanings
    assert {k: unit for k, (_, unit) in meanings.items()} == {"max_depth": "m", "arrival_time": "s"}


def test_an_older_floods_estimate_is_passed_over_and_its_missing_setting_is_inferred(tmp_path):
    whole, path = fq.load_result(OLD_WATER / "result.npz"), tmp_path / "a.npz"
    with np.load(OLD_WATER / "result.npz") as saved:
        np.savez(path, **{**saved, "setting": json.dumps({"supplied": 12})})
    found = fq.load_result(path)
    assert (found._counts, found.variables, [*found.maps]) == (
        {},
        whole.variables,
        [*whole.maps],
    )
    np.testing.assert_allclose(found._setting.extents, whole._setting.extents, atol=1e-9)


def test_a_file_is_synced_before_it_takes_its_place_and_its_folder_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "a", []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, path.exists())))
    with replacing(path) as new:
        new.write_text("whole")
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_a_store_stays_if_the_new_one_cannot_take_its_place(tmp_path, monkeypatch):
    (store := tmp_path / "a.zarr").mkdir()
    (store / "chunk").write_text("old")
    rename = Path.replace

    def refuse_the_new(path, target):
        if path.stem == "new":
            raise OSError(5, "Input/output error")
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", refuse_the_new)
    with pytest.raises(fq.InputError, match="cannot write"), replacing(store) as new:
        new.mkdir()
    assert [path.name for path in tmp_path.rglob("*")] == ["a.zarr", "chunk"]


def test_what_a_kill_left_half_written_is_cleared_before_the_next_run_starts(tmp_path):
    with replacing(tmp_path / "a") as new:
        new.write_text("half")
        shutil.copytree(new.parent, tmp_path / ".fqnm-killed")
    check_writable(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["a"]
