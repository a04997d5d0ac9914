"""A flood modeller's whole job, against hand calculations and exact solutions."""

import csv
import json
import math
import pickle
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tomlkit
import xarray
from matplotlib.path import Path as Outline
from scipy.integrate import solve_ivp

import fqnm_hw as fq
from fqnm_hw.laws import law_of

from ..flood_jobs import centres, every_feature, job, random_job, table, terrain
from ..helpers import DATA
from .long_runs import assert_same, stop_at

CASES = DATA / "water"
POND = {"cells": [2, 2], "domain": [0, 200]}
MM = 40
"""The cubic metres in a millimetre on the pond."""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def storm_of(rain, end=7200):
    """Return the millimetres that have fallen after each ten minutes."""
    ((history, _),) = law_of(
        fq.load(job("0", end, law={"rain": rain}, grid=POND))
    ).data.feeds.gains()
    return (1000 * history.total(600.0 * np.arange(1, 6))).round(6).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "t (min),rain (mm/h)\n0,30\n10,48\n20,12\n30,0",
        "t (min),rain (mm/h)\n0,30\n10,48\n20,12",
        "t (min),rain (mm/h)\n10,30\n20,48\n30,12",
        "t (min),rain (mm/h)\n0,30\n10,30\n10,48\n20,48\n20,12\n30,12\n30,0",
        "time_min,intensity_mm_hr\n0,30\n10,48\n20,12\n30,0",
        "t_min,rain_mm_per_h\n0,30\n10,48\n20,12\n30,0",
        "t (min),rain (mm)\n0,5\n10,8\n20,2",
        "t (min),rain (mm)\n10,5\n20,8\n30,2",
        "t (min),rain (mm)\n0,0\n10,5\n20,8\n30,2\n40,0",
        "t (min),Cumulative rainfall (mm)\n0,0\n10,5\n20,13\n30,15",
        "t (min),accumulated (mm)\n10,5\n20,13\n30,15",
        "Zeit [min];Regen [mm]\n10;5,0\n20;8,0\n30;2,0",
        "date,rain_mm\n2024-03-15 06:00,5\n2024-03-15 06:10,8\n2024-03-15 06:20,2",
        f"t,rain (in)\n600,{5 / 25.4}\n1200,{8 / 25.4}\n1800,{2 / 25.4}",
        f"t,rain\n0,{30 / 3.6e6}\n600,{48 / 3.6e6}\n1200,{12 / 3.6e6}\n1800,0",
    ],
)
def test_one_storm_as_people_write_it(text):
    assert storm_of(table(text)) == [5, 13, 15, 15, 15]


@pytest.mark.parametrize("heading", ["rain", "depth_in", "mm/h"])
def test_a_storm_whose_unit_is_not_known_is_refused(heading):
    with pytest.raises(fq.InputError, match=r"law\.rain: series\.csv states no unit"):
        storm_of(table(f"t,{heading}\n0,0.05\n600,0"))


def test_a_rate_holds_until_the_next_row_however_far_off():
    assert storm_of(table("t,rain (mm/h)\n600,60\n1800,6\n2400,0")) == [0, 10, 20, 21, 21]
    assert storm_of("where(t < 900, 60e-3 / 3600, 0)") == pytest.approx([10, *[15] * 4], abs=1e-3)


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_the_whole_depth_falls_on_each_cell_to_the_quantum(engine):
    """Ridges between the cells keep each one's rain."""
    scale = np.array([[0.25, 0, 1.0, 0, 2.0, 0, 2.0**-9]])
    law = {"rain": table("t,rain (mm)\n7,0.013\n14,0.9\n21,0\n28,0.2"), "rain_scale": scale}
    grid = {"cells": [7, 1], "domain": [0, 700]}
    result = fq.run(job(1.0 * (scale == 0), 40, law=law, grid=grid), engine=engine)
    assert result.u[0] == pytest.approx(1.113e-3 * scale, abs=1.01 * result.delta[0], rel=0)


def test_the_initial_loss_comes_first_and_then_the_continuing_one():
    losses = {"initial": 0.015, "continuing": "2.5e-3 / 3600"}
    law = {"rain": table("t (h),rain (mm/h)\n0,50\n1,0"), "infiltration": losses}
    result = fq.run(job("0", 7200, law=law, grid=POND, output={"gauges": {"a": [1, 1]}}))
    hours, depth = result.gauge_times / 3600, 1000 * result.gauges[0, 0]
    assert depth == pytest.approx(np.interp(hours, [0.3, 1, 2], [0, 33.25, 30.75]), abs=0.01)
    found = [result.volumes[name] / MM for name in ("rain", "infiltration", "end")]
    assert found == pytest.approx([50, 15 + 2.5 * 1.7, 30.75], abs=0.01)


def test_losses_follow_their_maps_and_stop_on_dry_ground():
    losses = {"initial": "0.01 * sand", "continuing": "where(sand, 1e-4, 1e-6)"}
    ground = {"sand": np.array([[1.0, 0, 0]])}
    tables = {"grid": {"cells": [3, 1], "domain": [0, 300]}, "initial": {"surface": 0.05}}
    spec = job("5 * (x == 150)", 1000, law={"infiltration": losses}, coefficients=ground, **tables)
    assert fq.run(spec).u[0, 0] == pytest.approx([0, 0, 0.049], abs=1e-6)


def test_rain_may_be_a_formula_of_the_place():
    result = fq.run(job("0", 1000, law={"rain": "1e-7 * x * (t < 500)"}, grid=POND))
    assert result.volumes["rain"] == pytest.approx(1e-5 * 500 * 200**2, rel=1e-3)


def test_a_clipped_catchment_takes_rain_only_on_its_own_ground(fqnm):
    volume = fqnm("run", CASES / "clipped-catchment.toml", "--out", "a", "--geo", "--json").json
    assert volume["volume"]["rain"]["volume"] == pytest.approx(5100, rel=1e-4)
    with rasterio.open(CASES / "clipped.tif") as given:
        outside = given.read(1, masked=True).mask
    for name in ("max_depth", "max_surface", "max_speed", "max_hazard", "final_depth"):
        with rasterio.open(f"a/{name}.tif") as written:
            assert np.array_equal(written.read(1, masked=True).mask, outside)
    with xarray.open_dataset("a/result.nc") as data:
        for name in ("max_surface", "max_hazard", "depth", "bed"):
            assert np.array_equal(np.isnan(data[name]), outside[::-1])

    line = {"mouth": [[400000, 300000], [400600, 300000]]}
    longer = fq.load(CASES / "clipped-catchment.toml").replace(time={"end": 7200})
    steady = fq.run(longer.replace(output={"sections": line}))
    assert steady.sections[0, -1] == pytest.approx(2040 * 100 * 50e-3 / 3600, rel=2e-3)
    assert not steady.q[:, outside[::-1]].any()


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "share"), [("hll", 0.005), ("staggered", 0.015)])
def test_nothing_in_a_long_runs_balance_is_found_by_difference(rule, share):
    """Release 0.1.0's transfers came to 2531.0 m³. What runs off depends a little on the rule."""
    result = fq.run(fq.load(CASES / "balance-by-difference.toml").replace(law={"rule": rule}))
    exact = 0.05 * 100 * 300 * math.sqrt(math.pi) * (1 + math.erf(2)) / 2
    assert result.volumes["inflow"] == pytest.approx(exact, rel=1e-4)
    assert result.volumes["sides"] == pytest.approx(2531.0, rel=share)
    assert result._unexplained == 0 and result.volumes["infiltration"] > 2500


def kinematic_v(times):
    """The planes' exact runoff, and the channel's by characteristics."""
    rain, plane, channel = 3e-6, 0.05**0.5 / 0.015, 0.02**0.5 / 0.15
    t = np.arange(0, 5401.0)
    added = np.cumsum(rain + 2 * np.minimum(plane * (rain * t) ** (5 / 3), rain * 800) / 20)

    def depth(k):
        reach = (
            channel * 5 / 3 * np.sum((added[s:k] - added[s]) ** (2 / 3)) for s in range(0, k, 4)
        )
        return added[k] - added[4 * np.argmax(np.fromiter(reach, float) <= 1000)]

    return np.array([20 * channel * depth(k) ** (5 / 3) for k in times])


def test_the_tilted_v_catchment_rises_and_levels_as_the_kinematic_wave_does():
    result = fq.run(
        job(
            "where(abs(x) < 10, 0.02 * y, 21 + 0.05 * (abs(x) - 10))",
            5400,
            law={"manning": "where(abs(x) < 10, 0.15, 0.015)", "rain": "10.8e-3 / 3600"},
            grid={"cells": [81, 50], "domain": [[-810, 810], [0, 1000]]},
            outlets={"mouth": {"line": [[-10, 0], [10, 0]], "slope": 0.02}},
            output={"sections": {"mouth": [[-810, 0], [810, 0]]}},
        )
    )
    rise, shoulder = [900, 1200, 1500, 1800, 2100, 2400], [2700, 3000, 3600]
    flow = np.interp([*rise, *shoulder], result.gauge_times, result.sections[0])
    assert flow[:6] == pytest.approx(kinematic_v(rise), rel=0.045)
    assert flow[6:] == pytest.approx(kinematic_v(shoulder), rel=0.065)
    assert result.sections[0, result.gauge_times > 4200] == pytest.approx(4.86, rel=0.01)


def river(degrees, outlet):
    """100 m³/s in a strip 100 m wide and 700 m long, which is all the ground that there is."""
    (x, y), turn = centres(90, 80, 10), np.exp(1j * np.radians(degrees))
    place = (x - 100 + 1j * (y - 100)) / turn
    inside = (abs(place.real - 350) < 350) & (abs(place.imag) < 50)

    def across(distance):
        return [[100 + z.real, 100 + z.imag] for z in (distance + np.array([-50j, 50j])) * turn]

    spec = job(
        terrain(np.where(inside, 10 - 0.002 * place.real, np.nan), 10),
        4000,
        inflows={"river": {"line": across(0), "discharge": 100}},
        outlets={"mouth": {"line": across(700), **outlet}},
        output={
            "sections": {
                "back": (1.2 * np.array(across(350)[::-1]) - 0.2 * np.mean(across(350), 0))
            }
        },
    )
    result = fq.run(spec)
    assert result.sections[0, -1] == pytest.approx(-100, rel=1e-3)
    return result, place.real[inside], result.u[0][inside]


def test_a_river_leaves_the_edge_of_the_ground_at_normal_depth():
    result, along, depth = river(0, {"slope": 0.002})
    normal = (0.035 / 0.002**0.5) ** 0.6
    assert depth[along > 100] == pytest.approx(normal, rel=0.003)
    row = np.s_[10, 30:75]
    assert result.max_hazard[row] == pytest.approx(1, rel=0.06)
    assert result.max_surface[row] == pytest.approx(
        10.2 - 0.002 * result.x[row[1]] + normal, abs=0.02
    )


@pytest.mark.parametrize(
    ("degrees", "share"), [(0, 0.01), pytest.param(45, 0.07, marks=pytest.mark.slow)]
)
def test_an_outlets_level_backs_a_river_up(degrees, share):
    _, along, depth = river(degrees, {"surface": 10.1})

    def rise(_, h):
        return (0.002 - 0.035**2 / h ** (10 / 3)) / (1 - 1 / (9.81 * h**3))

    exact = solve_ivp(rise, [705, 0], [1.51], rtol=1e-8, dense_output=True).sol
    assert depth[along > 100] == pytest.approx(exact(along[along > 100])[0], rel=share)


def test_a_tide_fills_and_empties_a_dock_through_part_of_a_wall():
    tide = table("t (h),level (ft)\n0,0\n1,10\n2,0\n3,0")
    outlets = {"gate": {"line": [[200, 0], [200, 100]], "surface": tide}}
    result = fq.run(job("1", 9000, grid=POND, outlets=outlets))
    assert result.max_surface == pytest.approx(3.048, abs=0.05)
    assert result.volumes["inflow"] == pytest.approx(2.048 * 200**2, rel=0.03)
    assert result.u[0].max() < 0.1 and result._unexplained == 0


def test_a_lake_beside_gaps_and_an_outlet_at_its_level_stays_still():
    bed = np.random.default_rng(0).uniform(-2, 1, (6, 7))
    bed[2, 2] = bed[:, -1] = np.nan
    outlets = {"sea": {"line": [[60, 0], [60, 60]], "surface": 0.3}}
    result = fq.run(job(terrain(bed, 10), 30, initial={"surface": 0.3}, outlets=outlets))
    assert np.array_equal(result.q, result.q0) and result.q0[0].any()


@pytest.mark.parametrize(
    "place",
    [{"at": [0, 25]}, {"at": [5, 25], "radius": 11}, {"line": [[0, 0], [0, 50]]}],
    ids=["point", "circle", "line"],
)
def test_an_inflow_on_an_open_side_comes_in_whole(place):
    flow = table("t (min),Q (cfs)\n0,0\n1,200\n3,0\n5,0")
    sides = {"x": ["outflow", "wall"], "y": "wall"}
    spec = job(
        "1e-4 * x", 300, grid={"cells": [30, 5], "domain": [[0, 300], [0, 50]], "boundary": sides}
    )
    volumes = fq.run(spec.replace(inflows={"a": {**place, "discharge": flow}})).volumes
    assert volumes["inflow"] == pytest.approx(200 * 0.3048**3 * 90, rel=1e-6)
    assert (volumes["outflow"] == 0) == ("line" in place)


def test_many_inflows_may_share_cells():
    inflows = {f"{k}": {"at": [50, 50 + 4 * k], "discharge": k} for k in range(30)}
    result = fq.run(job("0", 10, grid=POND, inflows=inflows))
    assert result.volumes["inflow"] == pytest.approx(10 * sum(range(30)), rel=1e-5)


@pytest.mark.parametrize("cells", [5, 17, 60])
def test_a_levee_holds_at_any_cell_size_and_angle(cells):
    line = [[71, 0], [160, 171], [151, 300]]
    spec = job(
        "0", 300, grid={"cells": [cells] * 2, "domain": [0, 300]}, initial={"depth": "9 * (x < 60)"}
    )
    held = fq.run(spec.replace(levees={"bank": {"line": line, "crest": 20}}), engine="compiled")
    x, y = np.meshgrid(held.x, held.y)
    behind = x > np.interp(y, *np.transpose(line)[::-1])
    assert not held.max_depth[behind].any() and held.u[0][~behind].min() > 1


def test_a_levee_closes_the_cells_that_it_ends_in():
    levees = {"bank": {"line": [[100, 40], [100, 110]], "crest": 2}}
    result = fq.run(job("0", 100, grid=POND, initial={"depth": "1.0 * (x < 100)"}, levees=levees))
    assert np.array_equal(result.q, result.q0)


def test_a_road_from_a_file_passes_a_weirs_flow():
    road = {"type": "LineString", "coordinates": [[203, -9], [197, 29]]}
    feature = {"type": "Feature", "geometry": road, "properties": {"crest": 2}}
    file = table(json.dumps({"type": "FeatureCollection", "features": [feature]}), "road.geojson")
    result = fq.run(
        job(
            "0",
            4000,
            law={"manning": 0.02},
            grid={"cells": [20, 1], "domain": [[0, 400], [0, 20]]},
            levees={"road": {"line": file | {"column": "crest"}}},
            inflows={"a": {"at": [0, 10], "discharge": 10}},
            outlets={"b": {"line": [[400, 0], [400, 20]], "slope": 0.01}},
        )
    )
    assert result.u[0, 0, 8] - 2 == pytest.approx((0.5 / 1.705) ** (2 / 3), rel=0.03)


def test_a_section_on_either_side_of_a_ring_reads_its_flow():
    lines = {str(x): [[x, 0], [x, 200]] for x in (0, 100, 200)}
    tables = {"grid": POND | {"boundary": "periodic"}, "output": {"sections": lines}}
    result = fq.run(job("0", 1, initial={"depth": 2, "velocity": [0.5, 0.1]}, **tables))
    assert result.sections == pytest.approx(200, rel=0.005)


def test_a_section_that_is_narrower_than_a_cell_reads_one_face():
    tables = {
        "grid": POND | {"boundary": "periodic"},
        "initial": {"depth": 2, "velocity": [0.5, 0]},
    }
    result = fq.run(job("0", 1, output={"sections": {"a": [[90, 60], [90, 70]]}}, **tables))
    assert result.sections == pytest.approx(100, rel=0.005)


def test_a_closed_section_reads_what_gathers_inside_it():
    ring = [[12, 14], [81, 27], [66, 88], [9, 71], [12, 14]]
    spec = job(
        "0", 20, grid={"cells": [10, 10], "domain": [0, 100]}, output={"sections": {"ring": ring}}
    )
    result = fq.run(
        spec.replace(
            initial={"depth": "1 + ((x - 45)**2 + (y - 45)**2 < 400)"}, law={"rule": "hll"}
        )
    )
    inside = Outline(ring).contains_points(np.reshape(centres(10, 10, 10), (2, -1)).T)
    lost = (result.q0[0] - result.q[0]).ravel()[inside].sum() * result.delta[0] * 100
    assert (
        result.sections[0, 1:] @ np.diff(result.gauge_times) == pytest.approx(lost) and lost > 100
    )


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))]
)
def test_a_random_job_closes_its_balance_however_it_is_run(seed, monkeypatch):
    spec, rain, inflow = random_job(seed)
    model = fq.Model(spec)
    whole = model.run(threads=1, engine="compiled")
    volumes, quanta = whole.volumes, whole._counts
    assert (volumes["rain"], quanta["infiltration"] > 0) == (pytest.approx(rain, rel=1e-4), True)
    assert volumes["sources"] + volumes["infiltration"] - volumes["rain"] == pytest.approx(
        inflow, rel=1e-5
    )
    gain = quanta["rain"] + quanta["inflow"] - quanta["infiltration"] - quanta["outflow"]
    assert whole.q[0].sum() == gain == quanta["sources"] + quanta["sides"] and quanta["outflow"]
    assert not whole.q[:, np.isnan(whole.bed)].any()

    with stop_at(monkeypatch, whole.steps // 3):
        model.run(checkpoint="saved.npz", engine="numpy")
    monkeypatch.setattr("fqnm_hw.golden.compiled.tiling._LONGEST_SIDES", (13, 9, 5))
    assert_same(model.run(checkpoint="saved.npz", engine="compiled", threads=3), whole)


def test_a_job_goes_on_from_its_result_and_comes_back_from_each_format():
    first = fq.run(spec := every_feature(30), snapshots=2)
    for suffix in (".npz", ".nc", ".zarr"):
        assert_same(fq.load_result(first.save(f"a{suffix}")), first)
    later = fq.run(spec.replace(time={"end": 60}), start="a.npz")
    assert later._unexplained == 0 and later.volumes["rain"] > 1.4 * first.volumes["rain"]
    assert np.array_equal(later.sections[:, : first.sections.shape[1]], first.sections)


def test_the_float_scheme_does_the_same_job():
    model = fq.Model(every_feature())
    assert model.run().u[0] == pytest.approx(model.baseline()[0], abs=0.01)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words.append(data)


def test_the_report_stands_alone_and_names_stay_text(fqnm):
    names = ['<script>alert("$x")</script>', "=1+1", r"$\frac{Brücke, $"]
    tables = json.loads(json.dumps(every_feature()._as_written(), default=str))
    tables["output"]["sections"] = dict.fromkeys(names, tables["output"]["sections"]["bridge"])
    tables["inflows"] = dict(zip(names, tables["inflows"].values(), strict=False))
    Path("job.toml").write_text(tomlkit.dumps(tables | {"title": "<b>A & B"}), "utf-8")
    done = fqnm("run", "job.toml", "--json", "--no-compare").json
    text, result = Path(done["report"]).read_text("utf-8"), fq.load_result(done["result"])
    page = Page(text)
    assert {"<b>A & B", *names, f"inflows.{names[0]}", "Infiltration"} <= {*page.words}
    assert (
        not {"script", "b", "link"} & {tag for tag, _ in page.tags} and str(Path.cwd()) not in text
    )
    assert [x["src"][:14] for _, x in page.tags if "src" in x] == ["data:image/png"] * 3
    assert f"{done['volume']['rain']['quanta']:,}" in page.words and "closes exactly" in text

    with Path(done["sections"]).open(encoding="utf-8", newline="") as file:
        heading, *rows = csv.reader(file)
    assert heading == ["t (s)", *(f"{x} (m3/s)" for x in (names[0], "'=1+1", names[2]))]
    assert np.array_equal(np.array(rows, float).T, [result.gauge_times, *result.sections])
    again = fq.Model("job.toml").report(result, "again.html").read_text("utf-8")
    assert Page(again).words == page.words


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inflows": {"A b": {"at": [25, 25], "discharge": 1}}}, "inflows.A b: .* inactive cell"),
        ({"inflows": {"a": {"at": [99, 5], "discharge": 1}}}, "inflows.a: x = 99 is outside"),
        ({"inflows": {"a": {"line": [[0, 90], [9, 99]], "discharge": 1}}}, "inflows.a: .* misses"),
        ({"inflows": {"a": {"at": [35, 5]}}}, "inflows.a: it has no discharge"),
        ({"inflows": {"a": {"at": [35, 5], "flow": 1}}}, "inflows.a.flow: unknown key"),
        (
            {"inflows": {"a": {"at": [35, 5], "discharge": "1 - t"}}},
            "inflows.a.discharge: .* Pumps",
        ),
        ({"output": {"gauges": {"g": [5, 5]}}}, "output.gauges.g: .* inactive cell"),
        ({"output": {"sections": {"s": [[0, 1], [19, 2]]}}}, "output.sections.s: .* misses"),
        ({"output": {"sections": {"s": [[1, 1], [1, 1]]}}}, "output.sections.s: .* not a line"),
        ({"levees": {"l": {"line": [[0, 70], [50, 70]], "crest": 1}}}, "levees.l: .* misses"),
        ({"levees": {"l": {"line": [[0, 20], [30, 20]], "crest": 0.1}}}, "levees.l: .* below the"),
        ({"levees": {"l": {"line": [[0, 7], [50, 7]]}}}, "levees.l.crest: 0 heights"),
        ({"outlets": {"o": {"line": [[99, 0], [99, 50]], "slope": 1}}}, "outlets.o: .* no side"),
        ({"outlets": {"o": {"line": [[60, 0], [60, 9]], "slope": 1}}}, "outlets.o: an earlier"),
        ({"outlets": {"o": {"line": [[0, 0], [0, 9]], "slope": -1}}}, "outlets.o.slope: -1"),
        ({"law": {"rain": 50}}, "law.rain: it reaches 50, .* m/s"),
        ({"law": {"rain": "x"}}, "law.rain_scale: it scales"),
        ({"law": {"infiltration": {"initial": 15}}}, "law.infiltration.initial: .* metres"),
        ({"law": {"rule": "hll"}}, 'law.rule: law.rain needs rule = "staggered"'),
        ({"quantisation": {"bits": 16}}, "quantisation.bits: .* law.rain needs"),
        ({"law": {"system": "euler", "manning": None}, "grid": POND}, "law.rain: it is only for"),
        (
            {
                "grid": {
                    "boundary": {"x": "wall", "y": [{"discharge": 1, "between": [5, 35]}, "wall"]}
                }
            },
            "grid.boundary.bottom: some cells beside it are inactive",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_by_its_name(changes, message):
    with pytest.raises(fq.InputError) as caught:
        fq.Model(every_feature().replace(**changes))
    assert re.match(message, str(caught.value))


def test_an_open_side_that_the_ground_does_not_reach_is_refused():
    bed = np.pad(np.zeros((2, 2)), 1, constant_values=np.nan)
    spec = job(terrain(bed, 10), 9, law={"rain": 1e-4}, grid={"boundary": "outflow"})
    with pytest.raises(fq.InputError, match=r"grid\.boundary\.left: it is open.*\[outlets\]"):
        fq.run(spec)
    bed[0] = 0
    coast = spec.replace(coefficients={"bed": terrain(bed, 10)}, grid={"boundary": {"surface": 1}})
    assert fq.run(coast).volumes["inflow"] > 100


def test_a_job_is_pickled_and_starts_again_from_its_table():
    model = fq.Model(spec := every_feature(20))
    assert_same(pickle.loads(pickle.dumps(model)).run(), first := model.run())
    again = fq.Model(spec.replace(initial={"file": first.save("state.csv")}))
    assert again.reconstruct(again.q0)[0] == pytest.approx(first.u[0], abs=1e-6)


def test_another_maps_gaps_must_lie_outside_the_catchment():
    bed, n = np.zeros((3, 4)), np.full((3, 4), 0.03)
    bed[0] = n[0] = np.nan
    spec = job(terrain(bed, 10), 1, law={"manning": None}, initial={"depth": 1})
    assert fq.run(spec.replace(coefficients={"manning": terrain(n, 10, "n.asc")})).u[0].sum() == 8
    n[2, 2] = np.nan
    with pytest.raises(fq.InputError, match=r"coefficients\.manning: n\.asc has no data"):
        fq.run(spec.replace(coefficients={"manning": terrain(n, 10, "n.asc")}))
