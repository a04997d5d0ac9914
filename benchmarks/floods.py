"""Two floods, from files to maps, on one thread: ``python -m benchmarks.floods FOLDER``.

Merewether is the urban test of Australian Rainfall and Runoff's Project 15. The folder holds its
``topography.asc`` and ``.prj``, from the repository anuga-community/anuga_core, and its buildings
and road as ``houses.geojson`` and ``road.geojson``. The Environment Agency's test 4 needs no file.
"""

import argparse
import ctypes
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fqnm_hw as fq

from .cpu import table
from .peers import compiled_c

LEAST_SPEED_UP, MOST_MEGABYTES, MOST_COST_OF_MAPS = 8, 300, 1.3
_RUNS = 3
_HYDROGRAPH = [0, 300, 3600, 14400, 18000], [0, 0, 20, 20, 0]
_MEREWETHER = """
[law]
system = "shallow-water"
{0}
[grid]
boundary = {{ left = "wall", bottom = "wall", right = "outflow", top = "outflow" }}
[time]
end = 1000
[output.gauges]
p0 = [382424.400, 6354478.333]
p1 = [382509.714, 6354548.221]
p2 = [382339.416, 6354297.837]
p3 = [382354.610, 6354365.208]
p4 = [382373.515, 6354387.837]
"""
_PUBLISHED = """
[coefficients]
ground = {{ file = "{0}/topography.asc" }}
houses = {{ file = "{0}/houses.geojson" }}
road = {{ file = "{0}/road.geojson" }}
bed = "ground + 3*houses"
manning = "where(road, 0.02, 0.04)"
[inflows]
creek = {{ at = [382265, 6354280], radius = 10, discharge = 19.7 }}
[output.sections]
town = [[382571, 6354400], [382249, 6354400]]
"""
_GRIDDED = """
source = { h = "inflow" }
[coefficients]
bed = { file = "bed.asc" }
manning = { file = "manning.asc" }
inflow = "where((x - 382265)**2 + (y - 6354280)**2 < 100, 19.7 / (100 * pi), 0)"
[initial]
depth = 0
"""
_TEST_4 = """
[law]
system = "shallow-water"
manning = 0.05
[grid]
cells = [200, 400]
domain = [[0, 1000], [0, 2000]]
[grid.boundary]
left = { discharge = { file = "flow.csv", scale = 0.05 }, between = [990, 1010] }
right = "wall"
bottom = "wall"
top = "wall"
[initial]
depth = 0
[time]
end = 18000
[output.gauges]
p1 = [50, 1000]
p2 = [100, 1000]
p3 = [200, 1000]
p4 = [300, 1000]
p5 = [400, 1000]
p6 = [300, 1300]
"""


class Flood(NamedTuple):
    """``gridded`` is the spec for a release that reads no polygons. ``sfincs`` has its peaks."""

    name: str
    spec: str
    gridded: str
    sfincs: list[float]
    tolerance: float


def floods(folder: Path) -> list[Flood]:
    specs = (_MEREWETHER.format(x) for x in (_PUBLISHED.format(folder), _GRIDDED))
    return [
        Flood("Merewether", *specs, [20.14, 18.43, 23.58, 23.10, 22.82], 0.05),
        Flood("Test 4", _TEST_4, _TEST_4, [0.323, 0.275, 0.228, 0.201, 0.181, 0.177], 0.003),
    ]


def timed(*command: Any) -> tuple[float, float, bytes]:
    """Return a command's seconds, its greatest memory in megabytes, and what it prints.

    GNU time starts it, since a child of this process would count our memory as its own.
    """
    alone = os.environ | {"OMP_NUM_THREADS": "1"}
    ran = subprocess.run(["time", "-f", "%e %M", *command], capture_output=True, env=alone)
    if ran.returncode:
        sys.exit(ran.stderr.decode())
    seconds, kilobytes = map(float, ran.stderr.split()[-2:])
    return seconds, kilobytes / 1024, ran.stdout


def as_arrays(spec: fq.Spec, work: Path) -> dict[str, Any]:
    """Return a flood as the peers take it, with its inflow as a source. Write its grids too."""
    (west, east), (south, _) = spec.grid.extents
    nx, ny = spec.grid.counts
    dx, end = (east - west) / nx, spec.time.end
    x, y = np.meshgrid(west + dx * (np.arange(nx) + 0.5), south + dx * (np.arange(ny) + 0.5))
    if drains := bool(spec.coefficients):
        brief, hydrograph = spec.replace(time={"end": 0.01}), np.ones(1)
        brief = brief.replace(
            coefficients={"ground": {**spec.coefficients["ground"], "nodata": "nearest"}}
        )
        as_bed = brief.replace(coefficients={"bed": spec.coefficients["manning"]})
        bed, manning = fq.run(brief).bed, fq.run(as_bed).bed
        feed = (np.hypot(x - 382265, y - 6354280) < 10) * 19.7 / (100 * np.pi)
    else:
        bed, manning, feed = 0 * x, 0 * x + 0.05, ((x < dx) & (abs(y - 1000) < 10)) / (20 * dx)
        hydrograph = np.interp(np.linspace(0, end, 3601), *_HYDROGRAPH)
    header = f"ncols {nx}\nnrows {ny}\nxllcorner {west}\nyllcorner {south}\ncellsize {dx}"
    for name, field in ("bed", bed), ("manning", manning):
        np.savetxt(work / f"{name}.asc", field[::-1], "%.4f", header=header, comments="")
    gauges = [((b - south) // dx, (a - west) // dx) for a, b in spec.output.gauges.values()]
    found = {"bed": bed, "manning": manning, "feed": feed, "hydrograph": hydrograph, "dx": dx}
    return found | {"end": end, "drains": drains, "gauges": np.array(gauges, int)}


def c_loop(flood: dict[str, Any]) -> tuple[float, Any]:
    """Return the seconds of the loop alone, which reads and writes no file, and its depths."""
    bed = np.pad(flood["bed"], 1, "reflect", reflect_type="odd")
    walls = np.s_[:1] if flood["drains"] else [0, -1]
    bed[walls] = bed[:, walls] = 1000
    arrays = bed, np.pad(flood["manning"] ** 2, 1, "edge"), np.pad(flood["feed"], 1), 0 * bed
    arrays = [each.astype(np.float32) for each in (*arrays, flood["hydrograph"])]
    sizes = map(ctypes.c_long, (len(arrays[-1]), *bed.shape[::-1]))
    loop, start = compiled_c("staggered").flood, time.perf_counter()
    loop(*(x.ctypes for x in arrays), *sizes, *(ctypes.c_double(flood[k]) for k in ("dx", "end")))
    return time.perf_counter() - start, arrays[3][tuple(flood["gauges"].T + 1)]


def contenders(flood: Flood, work: Path, asked: Any) -> Iterator[tuple[str, float, float, Any]]:
    """Yield each one's name, seconds, megabytes and peak levels."""
    np.savetxt(work / "flow.csv", np.transpose(_HYDROGRAPH), delimiter=",")
    (work / "ours.toml").write_text(flood.spec)
    (work / "no maps.toml").write_text(f"[output]\nmaps = []\n{flood.spec}")
    (work / "earlier.toml").write_text(flood.gridded)
    arrays = as_arrays(fq.load(work / "ours.toml"), work)
    bed = arrays["bed"][tuple(arrays["gauges"].T)]
    ours = Path(sys.executable).with_name("fqnm")
    for name, command in ("ours", ours), ("no maps", ours), ("earlier", asked.earlier):
        if command:
            asking = "run", work / f"{name}.toml", "--threads=1", "--out", work / name
            cost = min(timed(command, *asking) for _ in range(_RUNS))
            result: Any = fq.load_result(work / name / "result.npz")
            if name == "ours" and result.section_names:
                print(f"{flood.name}: {result.sections[0, -1]:.4f} m3/s crosses the section")
            yield name, *cost[:2], bed + result.gauges[:, 0].max(axis=-1)
    seconds, depths = c_loop(arrays)
    yield "C float32", seconds, np.nan, bed + depths
    if asked.anuga:
        np.savez(work / "flood.npz", **arrays)
        cost = timed(asked.anuga, Path(__file__).with_name("anuga_flood.py"), work / "flood.npz")
        yield "ANUGA", *cost[:2], bed + json.loads(cost[2].splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--earlier", help="the fqnm command of release 0.1.0")
    parser.add_argument("--anuga", help="a Python that has ANUGA")
    asked, rows, short = parser.parse_args(), [], []
    for flood in floods(asked.folder.resolve()):
        with tempfile.TemporaryDirectory() as work:
            for name, seconds, megabytes, levels in contenders(flood, Path(work), asked):
                misses = levels - flood.sfincs
                if name == "ours":
                    ours = seconds
                    short += ["memory"] * (megabytes > MOST_MEGABYTES)
                    short += ["levels"] * bool(np.abs(misses).max() > flood.tolerance)
                short += ["time"] * (name == "earlier" and seconds < LEAST_SPEED_UP * ours)
                short += ["maps"] * (name == "no maps" and ours > MOST_COST_OF_MAPS * seconds)
                figures = f"{seconds:.1f}", f"{seconds / ours:.2f}", f"{megabytes:.0f}"
                rows.append(
                    [flood.name, name, *figures, ", ".join(f"{1e3 * x:.1f}" for x in misses)]
                )
    print(table(["Flood", "Solver", "Seconds", "Over ours", "MB", "Less SFINCS, mm"], rows))
    if short:
        sys.exit(f"Short of a target: {', '.join(short)}")


if __name__ == "__main__":
    main()
