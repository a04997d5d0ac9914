"""A result is saved, loaded, plotted and handed to xarray, for every kind of law."""

import copy
import csv
import pickle
import shutil
import sys
from dataclasses import fields, replace

import numpy as np
import pytest
import rasterio
import xarray as xr
from matplotlib.figure import Figure

import fqnm_hw as fq

from ..helpers import DATA, arrays_in
from .every_law import KINDS, result_of, spec_of
from .long_runs import unpiloted

RELEASED = DATA / "released" / "format-1"
every_kind = pytest.mark.parametrize("kind", KINDS)


def axes():
    return Figure().subplots()


def assert_same(found, expected):
    for name in {each.name for each in fields(fq.Result)} - {"engine", "_continuation"}:
        np.testing.assert_equal(getattr(found, name), getattr(expected, name), name)


@every_kind
@pytest.mark.parametrize("suffix", [".npz", ".nc"])
def test_a_saved_result_comes_back_whole(kind, suffix, tmp_path):
    result = result_of(kind)
    assert_same(fq.load_result(result.save(tmp_path / f"result{suffix}")), result)


def test_a_second_run_repeats_no_preparation_and_saves_the_same_file(tmp_path, monkeypatch):
    model = fq.Model("burgers")
    first = arrays_in(model.run(engine="compiled").save(tmp_path / "first.npz"))
    monkeypatch.setattr("fqnm_hw.problems.origins.scheme_digest", None)
    monkeypatch.setattr("fqnm_hw.golden.compiled.stepper.kernel_for", None)
    second = arrays_in(model.run(engine="compiled").save(tmp_path / "second.npz"))
    np.testing.assert_equal(dict(second), dict(first))


def test_a_model_can_be_copied_after_a_compiled_run():
    model = fq.Model("burgers")
    first = model.run(engine="compiled")
    np.testing.assert_array_equal(copy.deepcopy(model).run(engine="compiled").q, first.q)


def test_a_store_comes_back_with_its_first_state_and_its_coordinate_system(tmp_path):
    result = replace(result_of("water"), snapshots=None, snapshot_steps=None)
    result = replace(result, _setting=replace(result._setting, crs='PROJCS["a plane"]'))
    found = fq.load_result(result.save(tmp_path / "result.zarr"))
    assert_same(found, result)
    assert (found.crs, found.variables) == ('PROJCS["a plane"]', ("h", "hu", "hv"))


@pytest.mark.parametrize(
    ("code", "name"),
    [(32633, "transverse_mercator"), (28992, None), (2056, None)],
    ids=["UTM", "no name in CF", "a parameter that CF lacks"],
)
def test_netcdf_claims_cf_only_with_a_named_grid_mapping(code, name, tmp_path):
    result, wkt = result_of("water"), rasterio.CRS.from_epsg(code).to_wkt()
    path = replace(result, _setting=replace(result._setting, crs=wkt)).save(tmp_path / "a.nc")
    with xr.open_dataset(path) as data, rasterio.open(f"netcdf:{path}:depth") as band:
        mapping = data[data.depth.grid_mapping].attrs
        assert mapping.get("grid_mapping_name") == name
        assert mapping.get("longitude_of_central_meridian") == (name and 15)
        assert data.attrs.get("Conventions") == (name and "CF-1.9")
        assert (mapping["crs_wkt"], band.crs.to_epsg()) == (wkt, code)


def test_files_from_before_the_header_load_as_far_as_they_hold_the_integers(tmp_path):
    result = result_of("gas")
    for suffix, write in ((".zarr", "to_zarr"), (".nc", "to_netcdf")):
        with xr.open_dataset(result.save(tmp_path / f"new{suffix}")) as data:
            del data.attrs["fqnm_integers"]
            getattr(data.load(), write)(
                tmp_path / f"old{suffix}", **{"zarr_format": 2} if suffix == ".zarr" else {}
            )
    found = fq.load_result(tmp_path / "old.zarr")
    np.testing.assert_equal(
        (found.q0, found.q, found.variables), (result.q0, result.q, ("rho", "m", "E"))
    )
    with pytest.raises(fq.InputError, match="not the integers"):
        fq.load_result(tmp_path / "old.nc")


@pytest.mark.parametrize(
    ("name", "variables", "domain"),
    [("line", ("u",), (0, 2)), ("grid", ("u",), (0, 1)), ("gas", ("rho", "m", "E"), (0, 1))],
)
def test_a_result_of_the_first_release_opens(name, variables, domain, tmp_path):
    found = fq.load_result(RELEASED / name / "result.npz")
    with np.load(RELEASED / name / "result.npz") as saved:
        for key in set(saved) - {"format_version"}:
            np.testing.assert_array_equal(getattr(found, key), saved[key], key)
    assert found.variables == tuple(found.to_xarray()) == variables
    assert found._setting.extents[0] == pytest.approx(domain)
    assert found.plot(axes()).has_data()
    assert_same(fq.load_result(found.save(tmp_path / "again.npz")), found)


def test_a_result_that_a_user_put_together_loads(tmp_path):
    own = fq.Result(np.arange(4), np.arange(4)[::-1], np.arange(4) + 0.5, 0.25, 0.1, 3)
    found = fq.load_result(own.save(tmp_path / "own.npz"))
    assert (found.variables, found.u.tolist()) == (("u",), [0.75, 0.5, 0.25, 0])


def changed(path, **changes):
    with np.load(path) as saved:
        arrays = {**saved, **changes}
    np.savez(path, **{name: value for name, value in arrays.items() if value is not None})


def misnamed(path):
    before, _, after = path.read_bytes().rpartition(b"snapshots.npy")
    path.write_bytes(before + b"snapshotz.npy" + after)


def flipped(path):
    raw = bytearray(path.read_bytes())
    raw[raw.index(result_of("gas").q.tobytes())] ^= 1
    path.write_bytes(raw)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: changed(path, format_version=2), "format 2, which is too new. Upgrade"),
        (lambda path: changed(path, format_version=None), "not a result"),
        (lambda path: changed(path, q=None), "corrupted"),
        (lambda path: changed(path, q=np.zeros((3, 5), int)), "corrupted"),
        (lambda path: changed(path, q=np.zeros((3, 16))), "corrupted"),
        (lambda path: changed(path, q=np.array([print], object)), "corrupted"),
        (lambda path: changed(path, dt=np.nan), "corrupted"),
        (lambda path: changed(path, setting='{"rows": ["a"]}'), "corrupted"),
        (lambda path: path.write_bytes(path.read_bytes()[:900]), "truncated"),
        (lambda path: path.write_text("x,u\n0.5,1\n"), "not a result"),
        (lambda path: shutil.copy(DATA / "checkpoint_1.npz", path), "checkpoint of an unfinished"),
        (lambda path: xr.Dataset({"u": ("x", [1.0])}).to_netcdf(path), "not a result"),
        (lambda path: path.unlink(), "cannot read"),
        (lambda path: (path.unlink(), path.mkdir()), "is a folder"),
        (flipped, "corrupted"),
        (misnamed, "corrupted"),
    ],
)
def test_a_newer_foreign_or_damaged_file_is_refused(spoil, words, tmp_path):
    spoil(path := result_of("gas").save(tmp_path / "result.npz"))
    with pytest.raises(fq.InputError, match=f"^path: .*result.npz.*{words}|^path: {words}"):
        fq.load_result(path)


def test_a_result_can_still_be_sent_to_another_process():
    assert_same(pickle.loads(pickle.dumps(result_of("water"))), result_of("water"))


@every_kind
def test_a_table_is_read_back_as_initial_data(kind, tmp_path):
    result, spec = result_of(kind), spec_of(kind)
    result.save(path := tmp_path / "state.csv")
    initial = {"file": result.save(path)}
    np.testing.assert_array_equal(unpiloted(spec.replace(initial=initial)).q0, result.q)


def test_a_table_has_a_row_for_each_cell_and_spares_a_users_own(tmp_path):
    result = result_of("3-D")
    rows = list(csv.DictReader(result.save(tmp_path / "a.csv").read_text().splitlines()))
    assert len(rows) == 60
    cell = {name: float(value) for name, value in rows[1 + 5 * 2 + 20 * 1].items()}
    assert cell == pytest.approx({"x": 0.3, "y": 0.625, "z": 0.5, "u": result.u[1, 2, 1]})
    (own := tmp_path / "own.csv").write_text("x,y,z,u\n0.1,0.125,0.5,1\n")
    with pytest.raises(fq.InputError, match="fqnm did not write it"):
        result.save(own)


@every_kind
def test_each_variable_is_drawn_on_the_axes_that_are_given(kind):
    result = result_of(kind)
    for name, row in zip(
        result.variables, result.u.reshape(len(result.variables), -1), strict=True
    ):
        ax = axes()
        assert result.plot(ax, variable=name) is ax
        drawn = ax.images[0].get_array() if ax.images else ax.lines[0].get_ydata()
        np.testing.assert_array_equal(np.ravel(drawn), row[20:40] if kind == "3-D" else row)


def test_a_plot_chooses_a_quantity_a_snapshot_a_plane_or_the_gauges():
    gas, cube, water = map(result_of, ("gas", "3-D", "water"))
    (line,) = gas.plot(axes(), "pressure", snapshot=0, label="first").lines
    assert line.get_ydata() == pytest.approx(np.where(gas.x > 0.7, 0.5, 1), abs=1e-3)
    assert line.get_label() == "first"
    ax = cube.plot(axes(), plane="yz")
    np.testing.assert_array_equal(ax.images[0].get_array(), cube.u[:, :, 2])
    assert (ax.get_xlabel(), ax.get_title()) == ("y", "fqnm_core at t = 0.25, x = 0.5")
    sea, _ = water.plot(axes(), "surface", gauges=True).lines
    assert sea.get_ydata()[0] == pytest.approx(1.6, abs=1e-3)
    assert water.plot(axes()).get_xlabel() == "x (m)"


def test_a_users_dollar_signs_are_no_formula():
    ax = result_of("scalar").plot(axes(), gauges=True)
    assert not any(text.get_parse_math() for text in (ax.title, *ax.get_legend().get_texts()))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"variable": "p"}, "variable: .* Use rho, m, E, velocity or pressure"),
        ({"ax": "rho"}, "ax: .*variable="),
        ({"snapshot": 3}, "snapshot: .* Use 0 to 2"),
        ({"plane": "xz"}, "plane: "),
        ({"gauges": True}, "Add output.gauges"),
    ],
)
def test_a_plot_that_cannot_be_drawn_names_the_choices(options, words):
    with pytest.raises(fq.InputError, match=words):
        result_of("gas").plot(**options)


def test_xarray_has_names_and_coordinates():
    result = result_of("water")
    data = result.to_xarray()
    assert data.depth.sel(x=15, y=35).item() == result.u[0, 3, 1]
    assert data.depth_snapshots.time.values.tolist() == [0, 3, 6]
    assert data.max_depth.dims == ("y", "x")
    np.testing.assert_array_equal(data.discharge_x_gauges.sel(gauge="shore"), result.gauges[1, 1])


@pytest.mark.parametrize(
    ("missing", "use", "extra"),
    [
        ("xarray", lambda result, _: result.to_xarray(), "geo"),
        ("netCDF4", lambda _, folder: fq.load_result(folder / "a.nc"), "geo"),
        ("zarr", lambda _, folder: fq.load_result(folder), "cluster"),
    ],
)
def test_a_missing_library_names_its_extra(missing, use, extra, tmp_path, monkeypatch):
    result_of("source").save(tmp_path / "a.nc")
    monkeypatch.setitem(sys.modules, missing, None)
    with pytest.raises(fq.ToolError, match=rf"needs {missing}.*fqnm-hw\[{extra}\]"):
        use(result_of("source"), tmp_path)
