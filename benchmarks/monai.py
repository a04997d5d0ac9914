"""The Monai Valley wave tank on its full grid: ``python -m benchmarks.monai FOLDER``.

It is a 1:400 model of the run-up of the 1993 Okushiri tsunami, which Matsuyama and Tanaka (2001)
measured at CRIEPI, and benchmark 7 of the US National Tsunami Hazard Mitigation Program. Its data
are in the repository rjleveque/nthmp-benchmark-problems. The folder holds ``depth.txt`` and
``wave.txt`` as published, and ``gauges.csv``: a heading, and then rows of the time in seconds and
the surface at channels 5, 7 and 9 in centimetres.
"""

import sys
import time
from pathlib import Path

import numpy as np

import fqnm_hw as fq

from .cpu import table

MOST_CENTIMETRES, RUN_UP = 0.5, (0.07, 0.11)
_JUDGED_TIMES = 10, 22.4
_WET = 0.001


def tank(folder: Path, rule: str = "hll") -> fq.Spec:
    """Return the spec of the tank whose files are in a folder."""
    sides = {"left": {"surface": {"file": folder / "wave.txt"}}}
    return fq.Spec(
        coefficients={"bed": {"file": folder / "depth.txt", "scale": -1}},
        law={"system": "shallow-water", "rule": rule},
        grid={"boundary": sides | dict.fromkeys(("right", "bottom", "top"), "wall")},
        initial={"surface": 0},
        time={"end": 22.5},
        output={"gauges": {"ch5": [4.521, 1.196], "ch7": [4.521, 1.696], "ch9": [4.521, 2.196]}},
        hardware={"stages": 1},
    )


def gauge_errors(result: fq.Result, folder: Path) -> list[float]:
    """Return the RMS error of the surface at each gauge, in centimetres."""
    times, *measured = np.loadtxt(folder / "gauges.csv", delimiter=",", skiprows=1).T
    judged = (times >= _JUDGED_TIMES[0]) & (times <= _JUDGED_TIMES[1])
    ours = (100 * np.interp(times, result.gauge_times, h - h[0]) for h in result.gauges[:, 0])
    misses = (a - b for a, b in zip(ours, measured, strict=True))
    return [float(np.sqrt(np.mean(miss[judged] ** 2))) for miss in misses]


def run_up(result: fq.Result) -> float:
    """Return the highest surface on the land that a millimetre of water reached."""
    is_flooded = (result.max_depth > _WET) & (result.q0[0] == 0)
    return float((result.bed + result.max_depth)[is_flooded].max())


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder, rows, is_far = Path(sys.argv[1]), [], False
    for rule in ("hll", "staggered"):
        start, result = time.perf_counter(), fq.run(tank(folder, rule))
        seconds = time.perf_counter() - start
        errors, height = gauge_errors(result, folder), run_up(result)
        figures = ", ".join(f"{x:.2f}" for x in errors), f"{height:.3f}", f"{seconds:.0f}"
        rows.append([f"`{rule}`", result.steps_taken, *figures])
        is_far |= max(errors) > MOST_CENTIMETRES or not RUN_UP[0] <= height <= RUN_UP[1]
    print(table(["Rule", "Steps", "RMS errors, cm", "Run-up, m", "Seconds"], rows))
    if is_far:
        sys.exit("A gauge or the run-up is too far from the measurement.")


if __name__ == "__main__":
    main()
