"""Units, dates, coordinate systems, gaps and shapes, with the values that each file must give."""

import json
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
import xarray

import fqnm_hw as fq
from fqnm_hw.inputs.fields import inactive_cells
from fqnm_hw.laws import law_of

from ..helpers import DATA
from .reading import read_series, read_values
from .test_terrain import BED, EXTENTS, SOUTH, UTM, WEST, esri, geotiff, netcdf, text, xyz

FILES, MAPS = DATA / "files", DATA / "files" / "maps"
TWELVE = np.arange(1.0, 13).reshape(3, 4)
FOOT = 0.3048


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flood(file, *, law=None, coefficients=None, grid=None, **keys):
    return fq.Spec(
        law={"system": "shallow-water", "order": 1} | (law or {}),
        coefficients=coefficients or {"bed": {"file": file, **keys}},
        initial={"depth": 1},
        time={"end": 0.1},
        quantisation={"bits": 16},
        **({"grid": grid} if grid else {}),
    )


def data_of(spec):
    data = law_of(fq.load(spec)).data
    assert data.advice == []
    return data


def refusal(spec):
    with pytest.raises(fq.InputError) as caught:
        data_of(spec)
    return str(caught.value)


def on_the_globe(crs, x, y):
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)


def test_north_is_up_for_any_law():
    assert data_of(FILES / "esri-upside-down.toml").u0[:, 0].tolist() == [0, 0, 0, 1]


def test_feet_in_a_heading_are_converted():
    assert data_of(FILES / "heading-feet.toml").u0[0].max() == pytest.approx(13 * FOOT)


def test_a_hydrograph_in_hours_delivers_its_volume():
    spec = fq.load(FILES / "heading-hours.toml").replace(quantisation={"bits": 16})
    assert fq.Model._as_specified(spec).run().u[0].sum() * 100 == pytest.approx(900, rel=2e-3)


def test_a_tide_in_minutes_has_hardly_risen_after_twelve():
    result = fq.Model._as_specified(fq.load(FILES / "heading-minutes.toml")).run()
    assert result.u[0] == pytest.approx(2.003, abs=0.003)


@pytest.mark.parametrize(
    ("name", "peak", "cell"), [("other-domain", 500, 10), ("uneven-points", 0.4, 0.01)]
)
def test_a_profile_is_placed_by_its_coordinates(name, peak, cell):
    result = fq.run(FILES / f"{name}.toml")
    assert result.x[result.u.argmax()] == pytest.approx(peak, abs=cell)
    assert result.u.max() > 0.95


def test_a_real_depth_is_no_gap():
    assert data_of(FILES / "real-depth-9999.toml").bed[1].tolist() == [-9600, -9999, -10250, -9700]
    slope = -950 - 7.0 * np.arange(24).reshape(4, 6)
    assert np.array_equal(data_of(flood(esri(slope))).bed, slope) and -999 in slope


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rain-series-read-as-profile", "rain.csv is a time series, by time"),
        ("series-9999", "line 4: '-9999' marks a missing value. Remove such rows or, beside file"),
        ("maps/mixed_crs", "in the domain once it is reprojected"),
    ],
)
def test_a_file_that_cannot_be_right_is_refused(name, cause):
    assert cause in refusal(FILES / f"{name}.toml")


def test_a_mark_that_is_not_declared_is_no_pit():
    result = fq.run(FILES / "terrain-999.toml")
    ((y, x),) = np.argwhere(np.isnan(result.bed))
    assert (result.x[x], result.y[y]) == (500105, 4100015)
    assert np.nanmax(result.max_depth) == pytest.approx(1)


def test_a_patch_of_marks_at_a_coast_is_a_gap_though_it_touches_deep_water():
    values = np.full((6, 8), -5.0)
    values[:, 5:], values[0, 4] = -999, -980
    assert np.array_equal(inactive_cells(fq.load(flood(esri(values)))), values == -999)


@pytest.mark.parametrize(
    ("name", "bed", "code"),
    [
        ("depth_standard_name.nc", -TWELVE, None),
        ("depth_crs.tif", -TWELVE, 32633),
        ("cf_parameters.nc", TWELVE, 32633),
        ("arcinfo_utm.asc", TWELVE, 32633),
        ("km_with_wkt.nc", TWELVE, 32633),
        ("centimetres.tif", 327.6 + TWELVE / 100, 32633),
        ("units_ft_datum.nc", TWELVE * FOOT, None),
        ("units_dm.nc", TWELVE / 10, None),
        ("missing_text.nc", TWELVE, None),
    ],
)
def test_a_map_gives_its_heights_its_place_and_its_system(name, bed, code):
    data = data_of(flood(MAPS / name))
    assert data.bed == pytest.approx(bed)
    assert np.allclose(data.spec.grid.extents, [[500000, 500040], [4100000, 4100030]], rtol=0)
    assert (data.crs and pyproj.CRS(data.crs).to_epsg()) == code


@pytest.mark.parametrize(
    "name", ["valid_range_int.nc", "default_fill_u4.nc", "nodata_rounding.asc", "null.asc"]
)
def test_a_gap_is_what_the_file_declares(name):
    assert np.argwhere(inactive_cells(fq.load(flood(MAPS / name)))).tolist() == [[1, 1]]
    assert "or fill the gaps with nodata" in refusal(flood(MAPS / name))
    assert np.array_equal(data_of(flood(MAPS / name, nodata=6)).bed, TWELVE)


def test_a_curvilinear_grid_is_refused():
    assert "has a curvilinear grid" in refusal(flood(MAPS / "curvilinear_indexed.nc"))


def test_a_map_on_another_datum_is_moved_to_its_place():
    """NAD27's (500000, 4100000) is NAD83's (499906.7, 4100192.1)."""
    centres = 5 + 10.0 * np.arange(60)
    at, ramp = rasterio.Affine(10, 0, WEST, 0, -10, SOUTH + 600), centres + 2 * centres[:, None]
    tables = {"bed": {"file": MAPS / "bed_nad83.tif"}}
    tables["manning"] = {"file": geotiff(ramp, "EPSG:26710", at), "scale": 1e-4}
    domain = [[WEST, WEST + 480], [SOUTH + 200, SOUTH + 600]]
    for cells in ([48, 40], [12, 10]):
        data = data_of(flood(None, coefficients=tables, grid={"domain": domain, "cells": cells}))
        x, y = ((np.arange(n) + 0.5) * 10 * 48 / cells[0] for n in cells)
        assert data.manning * 1e4 == pytest.approx(x + 93.3 + 2 * (y[:, None] + 7.9), abs=0.5)


@pytest.mark.parametrize(
    ("name", "size", "share", "place"),
    [
        ("degrees_tokyo.tif", (36.24, 33.28), (0, 1), (139.696775, 35.603546, 1e-6)),
        ("world_mercator.tif", (20.05, 15.04), (0, 1), (8.983153, 60, 1e-5)),
        ("rotated_pole.nc", None, (0.5, 0.5), (9.8, 52.48, 0.02)),
    ],
)
def test_lengths_are_true_and_a_result_goes_back_to_its_place(name, size, share, place):
    result = fq.Model._as_specified(flood(MAPS / name)).run()
    with rasterio.open(result.save("maps.tif")) as file:
        (west, south, east, north), crs = file.bounds, file.crs.to_wkt()
    assert size is None or (east - west, north - south) == pytest.approx(size, rel=1e-3)
    x, y = west + share[0] * (east - west), south + share[1] * (north - south)
    assert on_the_globe(crs, x, y) == pytest.approx(place[:2], abs=place[2])
    with xarray.open_dataset(result.save("maps.nc")) as saved:
        assert saved.attrs["Conventions"].startswith("CF")
        said = {k: v for k, v in saved.crs.attrs.items() if k not in ("crs_wkt", "spatial_ref")}
    assert on_the_globe(pyproj.CRS.from_cf(said), x, y) == pytest.approx(place[:2], abs=0.02)


def test_depths_come_back_from_a_result_as_the_elevations_that_they_became():
    fq.Model._as_specified(flood(MAPS / "depth_crs.tif")).run().save("result.nc")
    assert data_of(flood("result.nc", column="bed")).bed == pytest.approx(-TWELVE, abs=1e-3)


def test_a_domain_in_degrees_is_not_taken_for_a_speck_in_metres():
    grid = {"domain": [[139.7, 139.7003], [35.6, 35.6002]], "cells": [3, 2]}
    assert "grid.domain in lengths" in refusal(flood(MAPS / "degrees_tokyo.tif", grid=grid))


@pytest.mark.parametrize(
    ("heading", "keys", "factor"),
    [
        ("z (ft)", {}, FOOT),
        ("Z [FT]", {"scale": -1}, -FOOT),
        ("z_ft", {"scale": 0.3048}, FOOT),
        ("elevation in feet", {"scale": -0.305}, -0.305),
        ("z (US survey foot)", {}, 1200 / 3937),
        ("z (mAOD)", {"scale": 2}, 2),
        ("z (m above sea level)", {}, 1),
        ("z (ft NAVD88)", {}, FOOT),
        ("z (cm)", {"offset": 0}, 0.01),
        ("z (ells)", {"scale": 1.143}, 1.143),
        ("z (ft)", {"units": "own"}, 1),
    ],
)
def test_a_scale_that_converts_is_not_applied_twice(heading, keys, factor):
    file = xyz(heading=[f"x,y,{heading}"], form="{},{},{}")
    assert data_of(flood(file, **keys)).bed == pytest.approx(BED * factor)


@pytest.mark.parametrize(
    ("heading", "keys", "cause"),
    [
        ("x,y,z (ells)", {}, 'values in "ells", which is no unit like m'),
        ("x,y,z (s)", {"scale": -1}, 'values in "s", which is no unit like m'),
        ("x (ells),y,z", {}, 'a coordinate or a time in "ells"'),
        ("x,y,z (ft)", {"scale": 2}, "may or may not be meant to convert"),
    ],
)
def test_a_unit_that_is_in_doubt_is_refused(heading, keys, cause):
    assert cause in refusal(flood(xyz(heading=[heading], form="{},{},{}"), **keys))


def test_a_spec_in_feet_gets_its_files_in_feet():
    feet = xyz(heading=["x(ft) y(ft) z(ft)"])
    assert np.allclose(data_of(flood(feet)).spec.grid.extents, np.multiply(EXTENTS, FOOT), rtol=0)
    data = data_of(flood(feet, law={"gravity": 32.2}))
    assert data.bed == pytest.approx(BED) and np.allclose(data.spec.grid.extents, EXTENTS, rtol=0)
    data = data_of(flood(netcdf(units="m"), law={"gravity": 32.2}))
    assert data.bed == pytest.approx(BED / FOOT)


def test_a_gas_is_in_si():
    rows = ["x (cm),rho (g/cm3),u (km/s),p (bar)", "25,0.001,0.1,1", "75,0.002,0,2"]
    tables = {"grid": {"cells": 2}, "initial": {"file": text("a.csv", rows)}, "time": {"end": 1e-6}}
    u0 = data_of(fq.Spec(law={"system": "euler"}, **tables)).u0
    assert u0 == pytest.approx(np.array([[1, 2], [100, 0], [1e5 / 0.4 + 5000, 2e5 / 0.4]]))


def test_a_law_with_no_units_is_in_those_that_the_file_fits():
    road, said = text("a.csv", ["x (km),u (1/km)", "0,10", "4,30", "10,60"]), []
    assert read_values(road, (5,), [(0, 10)], said.append) == pytest.approx([15, 25, 35, 45, 55])
    assert not said
    assert read_values(road, (5,), [(0, 1e4)], said.append) == pytest.approx([15, 25, 35, 45, 55])
    assert "they stay so" in said[0]
    with pytest.raises(fq.InputError, match='units = "own" if it is'):
        read_values(road, (2,), [(0, 4)])
    assert read_values(road, (2,), [(0, 4)], units="own") == pytest.approx([15, 25])
    assert read_values(road, (2,), [(0, 4000)], units="SI") == pytest.approx([0.015, 0.025])

    hours, law = text("b.csv", ["time (h),u", "0,1", "24,2"]), {"flux": "u"}
    assert read_series(hours, law=law, end=24)[0][-1] == 24
    assert read_series(hours, law=law, end=3600)[0][-1] == 86400


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("time,level", "2024-03-31 23:00|2024-04-01 00:00|2024-04-01 02:30"),
        ("", "2024-03-31T23:00:00Z|2024-04-01T02:00:00+02:00|2024-04-01T02:30:00.0Z"),
        ("Date Time,level", "31/03/2024 23:00|01/04/2024|01/04/2024 02:30"),
        ("when,level", "3/31/24 11:00 PM|4/1/24 12:00 AM|4/1/24 2:30 AM"),
        ("Datum,level", "31.03.2024 23:00:00|31.03.2024 24:00:00|01.04.2024 02:30:00"),
        ("t,level", "31 Mar 2024 23:00|1 Apr 2024 00:00|1 Apr 2024 02:30"),
        ("t,level", '"Mar 31, 2024 23:00"|"Apr 1, 2024 00:00"|"Apr 1, 2024 02:30"'),
        ("t,level", "31MAR2024 23:00|01APR2024 00:00|01APR2024 02:30"),
        ("Date,Time,level", "2024/03/31,23:00|2024/04/01,00:00|2024/04/01,02:30"),
        ("Date,Time,level", "1.3.2024,23:00|2.3.2024,00:00|2.3.2024,02:30"),
        ("time,level", "23:00|00:00|02:30"),
        ("time,level", "23:00:00|24:00:00|26:30:00"),
        ("Time (min),level", "0|60|210"),
        ("hours,level", "0|1|3.5"),
        ("time_h,level", "0|1|3.5"),
        ("time,level\nh,m", "0|1|3.5"),
    ],
)
def test_times_in_the_usual_spellings(heading, rows):
    file = text("a.csv", [heading, *(f"{t},{n}.5" for n, t in enumerate(rows.split("|")))])
    keys = {"day_first": True} if rows.startswith("1.3.") else {}
    assert np.array_equal(read_series(file, **keys), [[0, 3600, 12600], [0.5, 1.5, 2.5]])


def test_a_date_and_a_time_between_spaces():
    file = text("a.txt", ["time level", "2024-03-15 06:00 1", "2024-03-15 07:00 2"])
    assert np.array_equal(read_series(file), [[0, 3600], [1, 2]])
    assert read_series(file, start="2024-03-15 06:30")[0].tolist() == [-1800, 1800]


def test_a_day_and_a_month_that_could_be_either_are_refused():
    file = text("a.csv", ["date,level", "01/02/2024,1", "01/03/2024,2"])
    with pytest.raises(fq.InputError, match=r"could be either.*day_first = true"):
        read_series(file)
    assert read_series(file, day_first=True)[0][1] == 29 * 86400
    assert read_series(file, day_first=False)[0][1] == 86400


@pytest.mark.parametrize(
    ("rows", "keys", "cause"),
    [
        (["time,h", "2024-02-28,1", "2024-02-30,2"], {}, "line 3: '2024-02-30' is not a date"),
        (["time,h", "45366.25,1", "45366.5,2"], {}, "Save a spreadsheet's dates as text"),
        (["t,h", "2024-03-15T06:00+01:00,1"], {"start": "2024-03-15T06:00"}, "a time zone"),
        (["t,h", "2024-03-15 06:00,1"], {"start": "06:00"}, "Give start a date"),
        (["x,h", "0,1", "5,2"], {}, "is a profile along x"),
        (["t,Q (m3/s)", "0,1", "5,2"], {"quantity": "discharge"}, "no unit like m2/s"),
    ],
)
def test_a_series_that_is_in_doubt_is_refused(rows, keys, cause):
    with pytest.raises(fq.InputError, match=cause):
        read_series(text("a.csv", rows), **keys)


def test_two_series_with_dates_share_one_clock():
    text("sea.csv", ["t,h", "2024-03-15 06:00,1", "2024-03-15 08:00,3"])
    text("river.csv", ["t,h", "2024-03-15 05:00,1", "2024-03-15 08:00,4"])
    lines = ["law.system = 'shallow-water'", "initial.depth = 1", "time.end = 60", "grid.cells = 4"]
    sides = "grid.boundary.{}.depth = {{ file = '{}.csv'{} }}"
    for start in ("", ", start = 2024-03-15T07:00:00"):
        both = sides.format("left", "sea", start), sides.format("right", "river", start)
        file = text("a.toml", [*lines, *both])
        assert start or "river.csv and sea.csv begin at different times" in refusal(file)
    assert [side.flow(0)[0] for side in data_of(file).sides.values()] == [2, 3]


def test_a_missing_reading_is_bridged_if_the_spec_says_so():
    file = text("a.csv", ["t,h", "0,2", "1,-9999", "2,", "3,2.3"])
    assert np.array_equal(read_series(file, nodata="nearest"), [[0, 3], [2, 2.3]])
    assert read_series(file, nodata=0)[1].tolist() == [2, 0, 0, 2.3]


HOUSES = [
    shapely.box(WEST + 8, SOUTH + 2, WEST + 32, SOUTH + 18),
    shapely.box(WEST + 51, SOUTH + 31, WEST + 99, SOUTH + 99),
]
HEIGHTS = np.zeros((4, 6))
HEIGHTS[:2, 1:3], HEIGHTS[3, 5] = 3, 7.5


def saved_shapes(name, shapes=HOUSES, code=32633, **options):
    moved = pyproj.Transformer.from_crs(32633, code, always_xy=True).transform
    shapes = shapely.transform(shapes, lambda xy: np.column_stack(moved(*xy.T)))
    heights, kind = [np.array([3, 7.5])[: len(shapes)]], shapes[0].geom_type
    options |= {"geometry_type": kind, "crs": f"EPSG:{code}"}
    pyogrio.raw.write(name, shapely.to_wkb(shapes), heights, ["height"], **options)
    return name


def with_shapes(file, formula="shapes", **keys):
    fields = {"shapes": {"file": file, **keys}, "ground": {"file": geotiff(crs=UTM)}}
    return flood(None, coefficients=fields | {"bed": f"ground + {formula}"})


@pytest.mark.parametrize("code", [32633, 4326, 3035])
@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp"])
def test_polygons_become_a_coefficient_that_a_formula_may_use(name, code):
    file = saved_shapes(name, code=code)
    assert np.array_equal(data_of(with_shapes(file, column="height")).bed, BED + HEIGHTS)
    inside = data_of(with_shapes(file, "where(shapes, 2, -1)")).bed - BED
    assert np.array_equal(inside, np.where(HEIGHTS, 2, -1))


def test_geojson_that_names_no_system_may_be_in_the_terrains():
    features = [{"type": "Feature", "geometry": x.__geo_interface__} for x in HOUSES]
    whole = json.dumps({"type": "FeatureCollection", "features": features})
    Path("a.json").write_text(whole, encoding="utf-8-sig")
    assert np.array_equal(
        data_of(with_shapes("a.json", nodata=-2)).bed, BED + np.where(HEIGHTS, 1, -2)
    )


def test_a_line_has_no_diagonal_hole():
    line = shapely.LineString([(WEST + 1, SOUTH + 3), (WEST + 58, SOUTH + 38)])
    wall = data_of(with_shapes(saved_shapes("a.gpkg", [line]))).bed - BED
    assert wall.sum() == 6 + 4 - 1 and wall[0, 0] == wall[-1, -1] == 1


def test_shapes_that_are_in_doubt_are_refused():
    file = saved_shapes("a.gpkg", layer="houses")
    assert 'the attribute "height"' in refusal(with_shapes(file, column="floors"))
    saved_shapes(file, [shapely.box(0, 0, 9, 9)], layer="far")
    assert 'layers "houses" and "far"' in refusal(with_shapes(file))
    assert "no shape in the domain" in refusal(with_shapes(file, layer="far"))
    assert data_of(with_shapes(file, layer="houses")).bed.sum() == BED.sum() + 5
    assert "cannot be read as shapes" in refusal(with_shapes(text("b.json", ['{"type": 3'])))
