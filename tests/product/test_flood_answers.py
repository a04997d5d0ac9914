"""What a run of water gives: its maps, its volume balance, its pictures and its files for a GIS."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from PIL import Image

import fqnm_hw as fq
from fqnm_hw.cli.findings import _counted, run_findings
from fqnm_hw.host.board_run import run_on_board
from fqnm_hw.pace import Pace
from fqnm_hw.plots import flood_plans, flood_profiles
from fqnm_hw.plots.scene import Scene

WEST, NORTH = 465000, 5201200
GAUGE = r"weir $\nonsense$"
# A width of their own spares these specs the pilot runs.
DAM = {
    "law": {"system": "shallow-water"},
    "coefficients": {"bed": "0.002 * x"},
    "grid": {"cells": 40, "domain": [0, 100], "boundary": "wall"},
    "initial": {"depth": "where(x < 30, 0.4, 0)"},
    "time": {"end": 14},
    "quantisation": {"bits": 16},
}
RAIN = DAM | {
    "law": {"system": "shallow-water", "source": {"h": "1e-3"}},
    "grid": DAM["grid"] | {"boundary": ["outflow", "wall"]},
    "coefficients": {"bed": "0.02 * x"},
    "initial": {"depth": "0"},
    "time": {"end": 30},
}


def ran(tables, **options):
    model = fq.Model(fq.Spec(**tables))
    return model, model.run(**options)


@pytest.fixture(scope="module")
def dam():
    model, result = ran(DAM)
    return model, result, np.array([q[0] for q in model.states()]) * model.delta[0]


@pytest.fixture(scope="module")
def rain():
    return ran(RAIN)


@pytest.fixture(scope="module")
def ocean():
    """A hump of 2 m parts into two waves of 1 m, on 4 km of water."""
    grid = {"cells": 200, "domain": [-2e5, 2e5], "boundary": "wall"}
    changes = {"coefficients": {"bed": "-4000"}, "initial": {"surface": "2 * exp(-(x/2e4)**2)"}}
    return ran(DAM | changes | {"grid": grid, "time": {"end": 600}, "quantisation": {"bits": 24}})[
        1
    ]


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    """The spec of a pond that spills in the north-west of a GeoTIFF, its result, and the file."""
    rasterio, folder = pytest.importorskip("rasterio"), tmp_path_factory.mktemp("valley")
    rows, columns = np.mgrid[:8, :12]
    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(10, 0, WEST, 0, -5, NORTH)}
    with rasterio.open(
        folder / "dem.tif", "w", "GTiff", 12, 8, 1, dtype="float64", **place
    ) as file:
        file.write(800 + 0.05 * rows + 0.1 * columns, 1)
    tables = DAM | {
        "coefficients": {"bed": {"file": str(folder / "dem.tif")}},
        "grid": {"boundary": "wall"},
        "initial": {"depth": f"where(x < {WEST + 30}, 1, 0) * (y > {NORTH - 15})"},
        "time": {"end": 6},
        "output": {"gauges": {GAUGE: [WEST + 35, NORTH - 7]}},
    }
    return tables, ran(tables, snapshots=2)[1], folder / "dem.tif"


def arrivals(depths, result):
    reached = np.abs(depths - depths[0]) >= result.arrival_threshold
    return np.where(reached.any(axis=0), reached.argmax(axis=0) * result.dt, np.nan)


def test_the_greatest_depth_and_the_arrival_are_those_of_every_step(dam):
    _, result, depths = dam
    assert (result.max_depth == depths.max(axis=0)).all()
    assert (result.max_depth > np.maximum(depths[0], depths[-1])).any()
    # The greatest change is between 0.2 and 0.5, and 1% of it is rounded down.
    assert 0.2 < np.abs(depths - depths[0]).max() < 0.5 and result.arrival_threshold == 0.002
    np.testing.assert_array_equal(result.arrival_time, arrivals(depths, result))
    assert 0 < np.isnan(result.arrival_time).sum() < 30


def test_a_run_keeps_only_the_maps_that_it_is_asked_for(dam):
    _, result, depths = dam
    model, bare = ran(DAM | {"output": {"maps": []}})
    assert not bare.maps and model._problem.watched.scheme.rule is model._problem.scheme.rule
    one = ran(DAM | {"output": {"maps": ["arrival_time"], "arrival_threshold": 0.05}})[1]
    assert list(one.maps) == ["arrival_time"] and one.arrival_threshold == 0.05
    np.testing.assert_array_equal(one.arrival_time, arrivals(depths, one))
    assert (bare.q == result.q).all() and (one.q == result.q).all()
    with pytest.raises(fq.InputError, match=r"output\.maps: .* no map called depth. Use max_depth"):
        ran(DAM | {"output": {"maps": ["depth"]}})


def test_a_metre_of_wave_arrives_across_an_ocean_when_linear_theory_says(ocean):
    assert ocean.arrival_threshold == 0.01
    front, far = 2e4 * np.sqrt(np.log(1 / 0.01)), (ocean.x > 8e4) & (ocean.x < 1.5e5)
    expected = (ocean.x[far] - front) / np.sqrt(9.81 * 4000)
    assert ocean.arrival_time[far] == pytest.approx(expected, abs=2 * ocean.dt)
    assert np.isnan(ocean.arrival_time[ocean.x > 1.7e5]).all()


def test_rain_arrives_at_a_tenth_of_its_greatest_depth(rain):
    result = rain[1]
    assert 0.04 < result.arrival_threshold / result.max_depth.max() <= 0.1


def test_a_lake_at_rest_is_level_over_the_saved_bed_and_nothing_arrives(tmp_path):
    lake = {"coefficients": {"bed": "800 + sin(x)"}, "initial": {"surface": "800.5"}}
    result = ran(DAM | lake | {"time": {"end": 2}})[1]
    with np.load(result.save(tmp_path / "lake.npz")) as arrays:
        saved = dict(arrays)
    surface = (saved["max_depth"] + saved["bed"])[saved["max_depth"] > 0]
    assert np.ptp(surface) < 1e-10 and surface[0] == pytest.approx(800.5, abs=result.delta[0])
    assert np.isnan(saved["arrival_time"]).all()


def test_another_law_has_no_maps_and_its_file_no_keys_for_them(tmp_path):
    result = fq.run("burgers")
    assert (result.bed, result.max_depth, result.arrival_time) == (None, None, None)
    keys = {"format_version", "q0", "q", "u", "x", "delta", "dt", "steps"}
    keys |= {"variables", "setting"}
    keys |= {f"continue_{name}" for name in ("origin", "u0", "hidden", "limits_range")}
    with np.load(result.save(tmp_path / "result.dat")) as saved:
        assert set(saved) == keys


def test_a_board_that_is_seldom_read_claims_no_greatest_depth(dam):
    model, result, depths = dam

    def advance(q, steps, done, stride):
        return model._problem.advance(q, steps, done), steps

    def on_board(snapshots):
        return run_on_board(model._problem, advance, snapshots, print)

    enough = -(-model.steps // 4)
    with pytest.warns(fq.FqnmWarning, match=f"Ask for {enough} snapshots"):
        seldom = on_board(2)
    assert (seldom.max_depth, seldom.arrival_time) == (None, None)
    assert (seldom.bed == result.bed).all()
    often = on_board(enough)
    assert (often.max_depth == depths.max(axis=0)).all()
    np.testing.assert_array_equal(often.arrival_time, result.arrival_time)


def test_between_walls_the_volume_is_exactly_unchanged(dam, monkeypatch):
    monkeypatch.setattr("fqnm_hw.cli.findings._QUICK_WATER_WORK", 0)
    rows, data = run_findings(*dam[:2], {})
    assert data["volume"]["start"] == data["volume"]["end"]
    assert data["volume"]["end"]["volume"] == pytest.approx(0.4 * 30, rel=1e-4)
    assert rows["volume"].endswith("exactly unchanged") and "not counted" not in rows["volume"]


def test_rain_and_runoff_are_counted_as_each_steps_transfers_add_up(rain):
    counted = run_findings(*rain, {})[1]["volume"]
    assert counted["sources"]["volume"] == pytest.approx(1e-3 * 100 * 30, rel=1e-3)
    assert counted["sides"]["volume"] < -0.3 and counted["unexplained_quanta"] == 0
    entered, added = _counted(rain[0]._problem.as_it_steps())
    assert (counted["sides"]["quanta"], counted["rain"]["quanta"]) == (entered[0], added[0])


def test_a_sink_takes_nothing_from_dry_ground():
    law = {"system": "shallow-water", "source": {"h": "-2e-3"}}
    model, result = ran(DAM | {"law": law, "quantisation": {"bits": 20}})
    volume = run_findings(model, result, {})[1]["volume"]
    wet = np.array([(q[0] > 0).sum() for q in model.states()])
    assert volume["sources"]["volume"] == pytest.approx(-2e-3 * 14 * 2.5 * wet.mean(), rel=0.1)
    assert wet.mean() < 25 and volume["unexplained_quanta"] == 0


def test_progress_tells_how_far_and_how_long(monkeypatch):
    monkeypatch.setattr("fqnm_hw.pace.monotonic", iter([0, 0, 0.01, 60, 230]).__next__)
    said = []
    report = Pace(1000, said.append)
    for done in (0, 1, 250, 920):
        report(done)
    assert said == [
        "Step 0 of 1000",
        "Step 250 of 1000 (25%), about 3 min left",
        "Step 920 of 1000 (92%), about 20 s left",
    ]


def test_a_sea_is_drawn_from_its_rest_and_a_reservoir_by_its_depth(ocean):
    closer = flood_profiles.figure_of(Scene(ocean), {}).axes[1]
    (wave,) = (line.get_ydata() for line in closer.lines if line.get_label() == "FQNM")
    assert (wave.min(), wave.max()) == pytest.approx((0, 1), abs=0.05)
    flat = ran(DAM | {"coefficients": {}, "time": {"end": 4}})[1]
    assert Scene(flat).sea_level is None


def test_rain_is_drawn_where_it_gathers():
    grid = {"cells": [20, 3], "domain": [[0, 100], [0, 30]], "boundary": "wall"}
    result = ran(RAIN | {"grid": grid, "coefficients": {"bed": "0.02 * abs(x - 50)"}})[1]
    panels = {axes.get_title(): axes for axes in flood_plans.figure_of(Scene(result)).axes}
    drawn = ~panels["Greatest depth"].images[-1].get_array().mask
    assert result.max_depth.min() > 0 and drawn[:, 9:11].all() and drawn.mean() < 0.35


def test_a_geotiff_lies_on_the_pixels_of_the_terrain(valley, tmp_path):
    import rasterio

    _, result, terrain = valley
    with rasterio.open(terrain) as given, rasterio.open(result.save(tmp_path / "a.tif")) as saved:
        assert (saved.crs, saved.transform, saved.shape) == (given.crs, given.transform, (8, 12))
        assert saved.descriptions == ("max_depth", "arrival_time", "final_depth")
        bands = saved.read(masked=True)
        assert bands[0][saved.index(WEST + 5, NORTH - 2)] >= 0.999 and bands[0, -1, -1] == 0
    assert bands.mask[1, -1, -1] and not bands.mask[0].any()
    expected = np.float32([result.max_depth, result.arrival_time, result.u[0]])
    np.testing.assert_array_equal(bands.filled(np.nan)[:, ::-1], expected)


def test_netcdf_opens_in_xarray_and_in_gdal_on_the_terrain(valley, tmp_path):
    import rasterio

    _, result, terrain = valley
    path = result.save(tmp_path / "a.nc")
    with rasterio.open(terrain) as given, rasterio.open(f"netcdf:{path}:bed") as saved:
        assert (saved.crs, saved.transform) == (given.crs, given.transform)
        assert saved.read(1) == pytest.approx(given.read(1), abs=result.delta[0])
    data = pytest.importorskip("xarray").load_dataset(path)
    assert (data.depth.units, data.discharge_y.units, data.time.units) == ("m", "m2 s-1", "s")
    assert (data.discharge_y == result.u[2]).all() and (data.max_depth == result.max_depth).all()
    assert (data.depth_snapshots[-1] == data.depth).all() and data.time[-1] == pytest.approx(6)
    at_gauge = data.surface.sel(x=WEST + 35, y=NORTH - 7.5)
    assert data.surface_gauges.sel(gauge=GAUGE)[-1] == at_gauge


def test_another_law_is_saved_by_its_rows_and_a_profile_is_no_map(tmp_path):
    xarray, result = pytest.importorskip("xarray"), fq.run("burgers")
    assert (xarray.load_dataset(result.save(tmp_path / "a.nc")).u == result.u).all()
    with pytest.raises(fq.InputError, match=r"1-D.*\.nc"):
        result.save(tmp_path / "a.tif")


@pytest.mark.parametrize("name", ["a.nc", "a.tif"])
def test_saving_replaces_only_our_own_file(valley, tmp_path, name):
    path = valley[1].save(valley[1].save(tmp_path / name))
    path.write_bytes(mine := valley[2].read_bytes())
    with pytest.raises(fq.InputError, match="did not write"):
        valley[1].save(path)
    assert path.read_bytes() == mine and list(tmp_path.iterdir()) == [path]


def test_the_command_writes_every_answer_and_clears_them_away(valley, fqnm):
    Path("valley.toml").write_text(tomlkit.dumps(valley[0]))
    flags = "--out", "out", "--geo", "--animate", "--snapshots", 2, "--json"
    done = fqnm("run", "valley.toml", *flags).json
    assert done["volume"]["start"]["volume"] == pytest.approx(30 * 15, rel=1e-4)
    peaks = [f"max_{name}.tif" for name in ("depth", "hazard", "speed", "surface")]
    maps = ["arrival_time.tif", "final_depth.tif", *peaks]
    results = ["report.html", *(f"result.{suffix}" for suffix in ("gif", "nc", "npz", "png"))]
    assert sorted(path.name for path in Path("out").glob("[!.]*")) == maps + results
    with Image.open(done["animation"]) as animation:
        assert animation.n_frames == 3
    assert fqnm("run", "valley.toml", "--out", "out", "--no-compare").code == 0
    assert sorted(path.name for path in Path("out").glob("[!.]*")) == [results[0], *results[3:]]


def test_without_the_extra_the_command_stops_before_the_run(fqnm, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    monkeypatch.setattr("fqnm_hw.model.Model", None)
    done = fqnm("run", "thacker", "--geo")
    assert (done.code, "fqnm-hw[geo]" in done.err, list(Path().iterdir())) == (2, True, [])
