"""Terrain as people have it: each format, the grid that it gives, its gaps and its units."""

import re
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.warp
import xarray

import fqnm_hw as fq
from fqnm_hw.inputs import fields
from fqnm_hw.inputs.fields import inactive_cells
from fqnm_hw.inputs.on_grid import cell_centres, sampled
from fqnm_hw.laws.system import register
from fqnm_hw.spec.writing import as_toml

from ..systems.water import KEYS, WaterEquations, WaterFlux

register("test-lake", replace(KEYS, is_on_terrain=True), WaterFlux, WaterEquations)

WEST, SOUTH, STEP = 500_000.0, 4_100_000.0, 10.0
X, Y = WEST + STEP * (np.arange(6) + 0.5), SOUTH + STEP * (np.arange(4) + 0.5)
EXTENTS = (WEST, WEST + 60), (SOUTH, SOUTH + 40)
BED = np.random.default_rng(1).integers(-40, 40, (4, 6)) / 4
"""It is indexed [y][x] from the south, and every format holds its quarters exactly."""
UTM = rasterio.CRS.from_epsg(32633)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(name, lines):
    Path(name).write_text("\n".join(lines) + "\n")
    return name


def xyz(values=BED, x=X, y=Y, heading=(), form="{} {} {}"):
    rows = [form.format(a, b, values[j, i]) for i, a in enumerate(x) for j, b in enumerate(y)]
    return text("bed.xyz", [*heading, *np.random.default_rng(2).permutation(rows)])


def esri(values=BED, west=WEST, south=SOUTH, step=STEP, at="corner", more=(), name="bed.asc"):
    header = [f"ncols {values.shape[1]}", f"NROWS {len(values)}", f"xll{at} {west}"]
    header += [f"yll{at} {south}", f"cellsize {step}", *more]
    return text(name, header + [" ".join(map(str, row)) for row in values[::-1]])


def geotiff(values=BED, crs=UTM, transform=None, edit=lambda file: None, **options):
    bands = values.reshape(-1, *values.shape[-2:])[:, ::-1]
    count, height, width = bands.shape
    options["transform"] = transform or rasterio.Affine(STEP, 0, WEST, 0, -STEP, SOUTH + 40)
    with rasterio.open(
        "bed.tif", "w", "GTiff", width, height, count, crs, dtype=bands.dtype, **options
    ) as file:
        edit(file)
        file.write(bands)
    return "bed.tif"


def netcdf(values=BED, coords=None, edit=lambda data: data, encoding=None, **attributes):
    coords = coords or {"y": Y, "x": X}
    data = xarray.Dataset({"height": (tuple(coords), values, attributes)}, coords)
    edit(data).to_netcdf("bed.nc", encoding={"height": encoding or {}})
    return "bed.nc"


def lake(file, grid=None, system="test-lake", **keys):
    spec = fq.Spec(
        law={"system": system},
        coefficients={"bed": {"file": file, **keys}},
        initial={"h": "20 - bed", "hu": "0", "hv": "0"},
        time={"end": 0.5},
        **({"grid": grid} if grid else {}),
    )
    return fq.load(spec)


def read(spec, warning=None):
    """Return the bed, which must come with just that warning."""
    said = []
    values = sampled(spec.coefficients["bed"], "coefficients.bed", spec, said.append)
    assert len(said) == bool(warning) and all(re.search(warning, each) for each in said), said
    return values


def refusal(*arguments, **keys):
    with pytest.raises(fq.InputError) as caught:
        read(lake(*arguments, **keys))
    return str(caught.value)


def with_gap(mark, kind=float):
    values = (BED * 4).astype(kind)
    values[1, 2] = mark
    return values


def packed(file):
    file.scales, file.offsets = [0.25], [-3]


def wrapped_esri():
    lines = Path(esri()).read_text().replace(".", ",").splitlines()
    words = " ".join(lines[5:]).split()
    lines[5:] = [" ".join(words[n : n + 5]) for n in range(0, 24, 5)]
    Path("bed.txt").write_text("\r\n".join(lines), encoding="utf-16")
    return "bed.txt"


FORMATS = {
    "xyz": xyz,
    "xyz, decimal commas": lambda: text(
        "a.csv", [Path(xyz(form="{};{};{}")).read_text().replace(".", ",")]
    ),
    "xyz, north first": lambda: xyz(heading=["id,N,E,Z"], form="7,{1},{0},{2}"),
    "xyz, more columns": lambda: xyz(heading=["y,x,n,elevation"], form="{1},{0},0.03,{2}"),
    "xyz, a title": lambda: xyz(heading=["coastal survey 2019"]),
    "xyz, a padded title": lambda: xyz(heading=["sep=,", "Survey,,", ",,"], form="{},{},{}"),
    "xyz, pandas": lambda: xyz(heading=["0,1,2"], form="{},{},{}"),
    "esri": esri,
    "esri, centres": lambda: esri(west=X[0], south=Y[0], at="center"),
    "esri, wrapped": wrapped_esri,
    "geotiff": geotiff,
    "geotiff, south up": lambda: geotiff(
        BED[::-1], transform=rasterio.Affine(STEP, 0, WEST, 0, STEP, SOUTH)
    ),
    "geotiff, packed": lambda: geotiff(((BED + 3) * 4).astype("int16"), edit=packed),
    "geotiff, points": lambda: geotiff(edit=lambda file: file.update_tags(AREA_OR_POINT="Point")),
    "netcdf": netcdf,
    "netcdf, turned": lambda: netcdf(BED[::-1, ::-1].T, {"x": X[::-1], "y": Y[::-1]}),
    "netcdf, one time": lambda: netcdf(edit=lambda data: data.expand_dims("time")),
    "netcdf, packed": lambda: netcdf(
        encoding={"dtype": "int16", "scale_factor": 0.25, "add_offset": 3, "_FillValue": 99}
    ),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_gives_its_grid_and_its_values(kind):
    spec = lake(FORMATS[kind](), scale=-2, offset=1)
    assert (spec.grid.counts, spec.grid.extents) == ((6, 4), EXTENTS)
    assert np.array_equal(read(spec), 1 - 2 * BED)


@pytest.mark.parametrize("write", [xyz, esri, geotiff, netcdf])
def test_a_coarser_and_smaller_grid_takes_area_means(write):
    grid = {"cells": [2, 2], "domain": [[WEST + 5, WEST + 55], [SOUTH + 10, SOUTH + 40]]}
    metres = np.kron(BED, np.ones((10, 10)))
    means = [[metres[j : j + 15, i : i + 25].mean() for i in (5, 30)] for j in (10, 25)]
    assert np.allclose(read(lake(write(), grid)), means, rtol=0, atol=1e-9)


def test_a_finer_grid_is_bilinear_and_holds_the_edge():
    def saddle(x, y):
        return np.outer(y - SOUTH - 7, x - WEST - 22) / 100

    spec = lake(esri(saddle(X, Y)), {"cells": [15, 12]})
    x, y = cell_centres(spec)
    assert spec.grid.extents == EXTENTS
    assert np.allclose(read(spec), saddle(x.clip(X[0], X[-1]), y.clip(Y[0], Y[-1])))


def test_an_uneven_profile_is_straight_between_its_points():
    x, z = [0, 1, 7.5, 8, 20], [-3, -3, 0, 2, 1]
    file = text("a.csv", ["distance,elevation", *(f"{x[n]},{z[n]}" for n in (3, 0, 4, 1, 2))])
    spec = lake(file, {"cells": 10})
    assert spec.grid.extents == ((0, 20),)
    fine = np.interp((np.arange(2000) + 0.5) / 100, x, z)
    assert np.allclose(read(spec), fine.reshape(10, -1).mean(axis=1))
    assert "a.csv has no column for y" in refusal(file, {"cells": [10, 4]})


def test_a_wave_tank_with_points_on_its_walls():
    x, y = 0.014 * np.arange(40), 0.014 * np.arange(25)
    depth = 0.135 - 0.4 * x + 0.1 * y[:, None]
    file = xyz(depth, x, y, ["   x(m)    y(m)    z(m)"], " {:.5e}  {:.5e}  {:.7e}")
    assert lake(file).grid.extents == ((-0.007, 0.553), (-0.007, 0.343))
    spec = lake(file, {"domain": [[0, 0.546], [0, 0.336]]}, scale=-1)
    x, y = cell_centres(spec)
    assert spec.grid.counts == (39, 24)
    assert np.allclose(read(spec), 0.4 * x - 0.1 * y[:, None] - 0.135)
    assert lake(file, {"domain": [[0, 0.56], [0, 0.35]]}).grid.counts == (40, 25)
    message = refusal(file, {"domain": [[0, 0.57], [0, 0.35]]})
    assert "covers [[-0.007, 0.553], [-0.007, 0.343]]" in message


def test_a_title_does_not_head_the_values():
    assert np.array_equal(read(lake(xyz(heading=["bed survey 2019"]))), BED)


def test_points_that_were_rounded_keep_their_values():
    centres = (np.arange(6) + 0.5) / 6
    file = xyz(BED / 64, centres, centres[:4], form="{:.2f} {:.2f} {}")
    grid = {"cells": [6, 4], "domain": [[0, 1], [0, 4 / 6]]}
    assert np.array_equal(read(lake(file, grid)), BED / 64)


def test_the_grid_follows_the_file_through_loading_copying_and_saving(monkeypatch):
    Path("site").mkdir()
    esri(name="site/bed.asc")
    lines = ["law.system = 'test-lake'", "coefficients.bed.file = 'bed.asc'", "time.end = 0.5"]
    lines += ["initial = { h = '20 - bed', hu = 0, hv = 0 }", f"output.gauges.a = [{X[1]}, {Y[2]}]"]
    opened, read_esri = [], fields.esri.read
    monkeypatch.setattr(fields.esri, "read", lambda *a: opened.append(a) or read_esri(*a))
    spec = fq.load(text("site/lake.toml", lines))
    coarse = spec.replace(grid={"cells": [3, 2]})
    assert (coarse.grid.counts, coarse.grid.extents) == ((3, 2), EXTENTS)
    assert coarse.replace(grid={"cells": None}).grid.counts == (6, 4)
    result = fq.run(spec.replace(quantisation={"bits": 16}))
    assert np.isclose(result.u[0].sum(), (20 - BED).sum(), rtol=1e-3)
    assert len(opened) == 1
    assert fq.load(text("saved.toml", [as_toml(spec, Path(), "")])).grid.extents == EXTENTS
    other = {"bed": {"file": esri(BED[:3, :5])}}
    assert fq.load(spec.replace(coefficients=other)).grid.counts == (5, 3)
    esri(BED[:, :2])
    assert fq.load(spec.replace(coefficients=other)).grid.counts == (2, 4)


def test_grids_that_a_file_cannot_give():
    assert "grid.cells: bed.asc is 2-D, but the grid is 1-D" in refusal(esri(), {"cells": 12})
    assert "such as [12, 8]" in refusal(esri(), {"cells": 12, "domain": EXTENTS[0]})
    assert "grid: missing" in refusal(esri(), system="test-water")
    np.savetxt("matrix.txt", BED)
    assert "matrix.txt has no coordinates" in refusal("matrix.txt")
    np.savetxt("narrow.txt", BED[:, :3])
    assert np.array_equal(read(lake("narrow.txt", {"cells": [3, 4]})), BED[:, :3])


@pytest.mark.parametrize("write", [xyz, esri, geotiff])
def test_other_laws_resample_maps_too(write):
    coarse, means = {"cells": [3, 2], "domain": EXTENTS}, BED.reshape(2, 2, 3, 2).mean(axis=(1, 3))
    assert np.allclose(read(lake(write(), coarse, "test-water")), means)
    spec = lake(write(), {"cells": [6, 4]}, "test-water")
    assert np.array_equal(read(spec), BED) and spec.grid.extents == EXTENTS


def without_a_row():
    rows = Path(xyz(with_gap(77))).read_text().splitlines()
    return text("bed.xyz", [row for row in rows if not row.endswith("77.0")])


GAPS = {
    "xyz, no row": without_a_row,
    "xyz, nan": lambda: xyz(with_gap(np.nan)),
    "xyz, undeclared": lambda: xyz(with_gap(-9999)),
    "esri": lambda: esri(with_gap(-77), more=["NODATA_value -77"]),
    "esri, undeclared": lambda: esri(with_gap(3e38)),
    "geotiff": lambda: geotiff(with_gap(-77.7, "float32"), nodata=-77.7),
    "geotiff, undeclared": lambda: geotiff(with_gap(-32768, "int16")),
    "geotiff, mask": lambda: geotiff(BED * 4, edit=lambda f: f.write_mask(with_gap(77)[::-1] < 77)),
    "netcdf": lambda: netcdf(with_gap(np.nan), encoding={"dtype": "int16", "_FillValue": 77}),
    "netcdf, missing_value": lambda: netcdf(with_gap(-77.7, "float32"), missing_value=-77.7),
    "netcdf, valid_range": lambda: netcdf(with_gap(77), valid_range=[-50.0, 50.0]),
}


@pytest.mark.parametrize("kind", GAPS)
def test_a_gap_is_never_an_elevation(kind):
    file = GAPS[kind]()
    assert np.argwhere(inactive_cells(lake(file))).tolist() == [[1, 2]]
    with pytest.raises(fq.InputError, match="at 1 point in the domain, at x = 500025, y = 4100015"):
        sampled({"file": Path(file)}, "coefficients.bed", lake(file, nodata=0), print)
    assert np.array_equal(read(lake(file, nodata=50, scale=-1)), -with_gap(-50))
    means = np.nanmean(with_gap(np.nan).reshape(2, 2, 3, 2), axis=(1, 3))
    assert np.allclose(read(lake(file, {"cells": [3, 2]}, nodata=50)), means)


def test_filling_gaps():
    values = BED.copy()
    values[:, 4:] = -9999
    file = esri(values)
    assert np.array_equal(read(lake(file, nodata="nearest")), BED[:, [0, 1, 2, 3, 3, 3]])
    fine = read(lake(file, {"cells": [18, 12]}, nodata=50))
    assert (fine[:, 12:] == 50).all() and np.abs(fine[:, :12]).max() <= 10
    beside = {"cells": [8, 4], "domain": [[WEST, WEST + 40], EXTENTS[1]]}
    assert np.allclose(read(lake(file, beside))[:, -1], BED[:, 3])
    within = {"domain": [[WEST + 40, WEST + 60], EXTENTS[1]]}
    assert "no data anywhere" in refusal(file, within, nodata="nearest")
    assert "would put that very number" in refusal(file, nodata=-9999)
    assert "nodata = 'mean' is not allowed" in refusal(file, nodata="mean")
    assert inactive_cells(lake(xyz(np.delete(BED, 2, axis=1), np.delete(X, 2)))).sum() == 4
    np.save("bed.npy", values)
    assert np.array_equal(inactive_cells(lake("bed.npy", {"cells": [6, 4]})), values < -999)


def test_depths_and_feet_become_elevations_in_metres():
    assert np.array_equal(read(lake(netcdf(positive="down"))), -BED)
    assert np.array_equal(read(lake("bed.nc", scale=-1)), -BED)
    assert np.array_equal(read(lake("bed.nc", scale=1)), BED)
    assert np.allclose(read(lake(netcdf(units="ft"))), BED * 0.3048)
    assert np.allclose(read(lake("bed.nc", scale=-0.3048)), BED * -0.3048)
    assert np.allclose(read(lake(geotiff(crs="EPSG:26910+6360"))), BED * 1200 / 3937)
    in_km = {"y": ("y", Y / 1000, {"units": "km"}), "x": ("x", X / 1000, {"units": "km"})}
    assert np.allclose(lake(netcdf(coords=in_km)).grid.extents, EXTENTS, rtol=0, atol=1e-6)
    assert np.allclose(read(lake(netcdf(units="cm"), scale=2)), BED * 0.02)


def test_column_picks_a_variable_or_a_band():
    file = netcdf(edit=lambda data: data.assign(error=data.height * 2))
    assert '"height" and "error". Choose' in refusal(file)
    assert np.array_equal(read(lake(file, column="error")), 2 * BED)
    file = geotiff(np.stack([BED, 3 * BED]))
    assert 'the bands "1" and "2"' in refusal(file)
    assert np.array_equal(read(lake(file, column="2")), 3 * BED)


ARC = 1 / 1200
LON, LAT = 139.4 + ARC * (np.arange(6) + 0.5), -42.1 + ARC * (np.arange(4) + 0.5)
HILL = BED + 100


def with_prj(file, crs):
    Path(file).with_suffix(".prj").write_text(crs.to_wkt(version="WKT1_ESRI"))
    return file


DEGREES = {
    "geotiff": lambda: geotiff(
        HILL, "EPSG:4326", rasterio.Affine(ARC, 0, 139.4, 0, -ARC, -42.1 + 4 * ARC)
    ),
    "netcdf": lambda: netcdf(HILL, {"lat": LAT, "lon": LON}),
    "esri": lambda: esri(HILL, 139.4, -42.1, ARC),
    "esri, prj": lambda: with_prj(esri(HILL, 139.4, -42.1, ARC), rasterio.CRS.from_epsg(4326)),
    "xyz": lambda: xyz(HILL, LON, LAT),
    "xyz, headed": lambda: xyz(HILL, LON, LAT, ["lat,lon,z"], "{1},{0},{2}"),
}


@pytest.mark.parametrize("kind", DEGREES)
def test_degrees_are_never_metres(kind):
    file, keys = DEGREES[kind](), {}
    if kind in ("esri", "xyz"):
        assert "seems to be in degrees" in refusal(file)
        keys = {"units": "degrees"}
    spec = lake(file, **keys)
    assert np.allclose(read(spec), HILL, rtol=0, atol=0.01)
    # There, a degree of WGS 84 is 82.72 km along a parallel, and 111.08 km along a meridian.
    sizes = 6 * ARC * 82_724, 4 * ARC * 111_075
    assert np.allclose(np.ptp(spec.grid.extents, axis=1), sizes, rtol=2e-4)
    x, y = cell_centres(spec)
    back = rasterio.warp.transform(fields.system_of(spec).to_wkt(), "EPSG:4326", x[:4], y)
    assert np.allclose(back, [LON[:4], LAT], rtol=0, atol=2e-7)
    as_metres = lake(file, units="Meters")
    assert np.allclose(as_metres.grid.extents[0], (139.4, 139.405))
    assert fields.system_of(as_metres) is None


def test_longitudes_may_pass_180_and_a_whole_ocean_is_refused():
    ramp = np.arange(40.0) + np.zeros((20, 1))
    bed = read(lake(netcdf(ramp, {"lat": np.arange(20) / 100, "lon": 179.8 + ramp[0] / 100})))
    assert np.allclose(bed[:, 1:-1], ramp[:, 1:-1], rtol=0, atol=0.01)
    assert "too large" in refusal(netcdf(ramp, {"lat": np.arange(20), "lon": 150 + ramp[0]}))


def test_degrees_are_told_by_relief_or_by_place():
    assert "seems to be in degrees" in refusal(esri(BED, 1, 2, 0.1))
    assert np.allclose(read(lake("bed.asc", scale=0.001)), BED / 1000)
    assert "seems to be in degrees" in refusal(esri(0 * BED, 139.4, -42.1, ARC))


def test_another_map_in_degrees_is_projected_as_the_bed_is():
    wider = Path(esri(np.pad(BED, (0, 3)), 139.4, -42.1, ARC, name="n.asc"))
    spec = lake(DEGREES["esri"](), units="degrees")
    assert np.allclose(
        sampled({"file": wider, "units": "degrees"}, "coefficients.n", spec, print), BED, atol=0.01
    )


def test_coordinates_in_feet_become_metres_in_the_same_place():
    foot, at = 1200 / 3937, rasterio.Affine(30, 0, 6_000_000, 0, -30, 2_100_000)
    spec = lake(geotiff(HILL, "EPSG:2227", at))
    assert np.allclose(np.ptp(spec.grid.extents, axis=1), [180 * foot, 120 * foot])
    assert np.allclose(read(spec), HILL)
    (west, _), (_, north) = spec.grid.extents
    back = rasterio.warp.transform(fields.system_of(spec).to_wkt(), "EPSG:2227", [west], [north])
    assert np.allclose(back, [[6_000_000], [2_100_000]], rtol=0, atol=0.01)


def test_the_coordinate_system_is_the_bed_files():
    def mapped(data):
        return data.assign(grid=((), 0, {"crs_wkt": UTM.to_wkt()}))

    assert fields.system_of(lake(esri())) is None
    assert fields.system_of(fq.load("burgers")) is None
    for file in (geotiff(), with_prj(esri(), UTM), netcdf(edit=mapped, grid_mapping="grid")):
        assert fields.system_of(lake(file)).to_epsg() == 32633


def cut_short(file, length):
    Path(file).write_bytes(Path(file).read_bytes()[:length])
    return file


def classic_netcdf():
    data = xarray.DataArray(np.ones((30, 30)), [("y", range(30)), ("x", range(30))], name="z")
    data.to_netcdf("bed.nc", format="NETCDF3_CLASSIC")
    return "bed.nc"


SPOILT = {
    "is rotated": lambda: geotiff(transform=rasterio.Affine(8, 6, WEST, 6, -8, SOUTH)),
    "cannot be read as a GeoTIFF": lambda: cut_short(geotiff(), -50),
    "bed.tif.msk, that is no TIFF": lambda: (geotiff(), text("bed.tif.msk", ["a note"]))[0],
    "cannot be read as NetCDF": lambda: cut_short(netcdf(), 500),
    "is cut short": lambda: cut_short(classic_netcdf(), 4000),
    "one time or layer": lambda: netcdf(edit=lambda data: data.expand_dims(time=2)),
    "no coordinates along x": lambda: netcdf(edit=lambda data: data.drop_vars("x")),
    "neither rise nor fall": lambda: netcdf(coords={"y": Y[[0, 2, 1, 3]], "x": X}),
    "has 25 values, where ncols and nrows make 24": lambda: esri(more=["1"]),
    "'1.2.5' in row 3": lambda: esri(np.where(with_gap(77) == 77, "1.2.5", BED.astype(str))),
    "cannot have 6 cells of 1e+308": lambda: esri(step=1e308),
    "cannot have 6 cells of 0": lambda: esri(step=0),
    "line 1: '77' is at a point that has another": lambda: xyz(heading=[f"{X[0]} {Y[0]} 77"]),
    "'deep' is not a finite number": lambda: text("a.csv", ["x,z", "0,1", "1,deep", "2,1"]),
    "line 1: '1.5m' is not a finite": lambda: text("a.txt", ["0 1.5m", "1 2", "2 1"]),
    "scattered points": lambda: text("a.xyz", [f"{n} {n * 37 % 101} 1" for n in range(101)]),
    "cannot read": lambda: "absent.tif",
}


@pytest.mark.parametrize("problem", SPOILT)
def test_a_spoilt_file_is_refused(problem):
    message = refusal(SPOILT[problem]())
    assert message.startswith("coefficients.bed: ") and problem in message


def test_only_netcdf_and_shapes_need_the_extra(monkeypatch):
    files = netcdf(), text("a.json", ["{}"])
    for name in ("netCDF4", "xarray", "pyogrio", "shapely"):
        monkeypatch.setitem(sys.modules, name, None)
    for file in files:
        with pytest.raises(fq.ToolError, match=r"pip install 'fqnm-hw\[geo\]'"):
            read(lake(file, {"cells": [6, 4]}))
    for file in (geotiff(), with_prj(esri(), UTM)):
        assert np.array_equal(read(lake(file)), BED)


@pytest.mark.parametrize("kind", ["esri", "geotiff", "netcdf"])
def test_memory_follows_the_grid_and_not_the_file(kind, monkeypatch):
    monkeypatch.setattr("fqnm_hw.inputs.rasters.map_raster.PIECE", 1 << 13)
    monkeypatch.setattr("fqnm_hw.inputs.text.BLOCK", 1 << 13)
    monkeypatch.setattr("fqnm_hw.inputs.held_files._MOST_HELD", 1 << 13)
    values = np.random.default_rng(3).integers(0, 10, (400, 600), dtype="int16")
    x, y = (np.arange(n) * STEP + 5 for n in (600, 400))
    at = rasterio.Affine(STEP, 0, 0, 0, -STEP, 4000)
    file = {
        "esri": lambda: esri(values, 0, 0),
        "geotiff": lambda: geotiff(values, UTM, at, tiled=True, blockxsize=64, blockysize=64),
        "netcdf": lambda: netcdf(values.T, {"x": x, "y": y}),
    }[kind]()
    spec = lake(file, {"cells": [10, 7], "domain": [[700, 5700], [100, 3600]]})
    # A library may import more of itself on its first read.
    read(lake(file, {"domain": [0, 10]}))
    tracemalloc.start()
    means, (_, peak) = read(spec), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.allclose(means, values[10:360, 70:570].reshape(7, 50, 10, 50).mean(axis=(1, 3)))
    assert peak < 4 * values.size
