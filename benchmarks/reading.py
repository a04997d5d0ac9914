"""How long large tables take to read, beside ``numpy.loadtxt``: python -m benchmarks.reading

Each file is read in a new process, which has imported the package. Memory is that process's peak.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from .cpu import table

ROWS, MOST_MEGABYTES, MOST_RATIO, MOST_SECONDS = 10**6, 200, 3, 2

_READ = """
import json, re, sys, time
import numpy as np
import fqnm_hw as fq
from fqnm_hw.inputs.initial import coefficient_fields
from fqnm_hw.laws.side_values import SideValues

path, tables = sys.argv[1], {"law": {"system": "shallow-water"}, "initial": {"depth": 1}}
start = time.perf_counter()
if path.endswith(".xyz"):
    spec = fq.load(fq.Spec(coefficients={"bed": {"file": path}}, time={"end": 1}, **tables))
    assert coefficient_fields(spec, print)["bed"].shape == (1000, 1000)
else:
    sides = [{"surface": {"file": path}}, "wall"]
    spec = fq.load(fq.Spec(grid={"cells": 4, "boundary": sides}, time={"end": 999_999}, **tables))
    side = SideValues(spec, 0, 0, print).read(spec.grid.sides[0][0]["surface"], "surface")
    assert abs(side(999_999) - np.sin(999.999)) < 1e-3
seconds = time.perf_counter() - start
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
kinds = "M8[s],f8" if path.endswith("dates.csv") else float
start = time.perf_counter()
np.loadtxt(path, kinds, delimiter="," if path.endswith(".csv") else None, skiprows=1)
print(json.dumps([seconds, time.perf_counter() - start, int(peak) / 1024]))
"""


def write_files(folder: Path) -> list[Path]:
    count = np.arange(ROWS)
    y, x = np.divmod(count, 1000)
    points = np.column_stack([500_000.5 + x, 4_100_000.5 + y, 50 + np.sin(x / 70) * y / 30])
    np.savetxt(folder / "points.xyz", points, fmt="%.1f %.1f %.3f", header="x y z", comments="")
    levels = [f"{level:.4f}" for level in np.sin(count / 1000)]
    dates = np.datetime64("2024-03-15T00:00:00") + count
    for name, times in ("series.csv", count), ("dates.csv", dates):
        rows = map(",".join, zip(times.astype(str), levels, strict=True))
        (folder / name).write_text("time,level\n" + "\n".join(rows))
    return [folder / name for name in ("points.xyz", "series.csv", "dates.csv")]


def main() -> None:
    rows, is_short = [], False
    with tempfile.TemporaryDirectory() as folder:
        for path in write_files(Path(folder)):
            runs = (subprocess.check_output([sys.executable, "-c", _READ, path]) for _ in range(3))
            ours, theirs, megabytes = np.min([*map(json.loads, runs)], axis=0)
            most = MOST_RATIO * theirs if path.suffix == ".xyz" else MOST_SECONDS
            is_short |= ours > most or megabytes > MOST_MEGABYTES
            rows.append([path.name, f"{ours:.2f}", f"{ours / theirs:.1f}", f"{megabytes:.0f}"])
    print(table(["A million rows", "Seconds", "Times loadtxt", "Peak MB"], rows))
    if is_short:
        sys.exit("A file took too long, or too much memory.")


if __name__ == "__main__":
    main()
