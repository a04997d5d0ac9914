"""Shallow water against the analytic solutions of SWASHES: ``python -m benchmarks.analytic_water``.

O. Delestre and others, SWASHES: a compilation of shallow water analytic solutions for hydraulic and
environmental studies, 2013. Its program comes from the package ``swashes``.
"""

import io
import itertools
import subprocess
import sys
from typing import Any, NamedTuple

import numpy as np

import fqnm_hw as fq
from fqnm_hw.golden.arrays import Floats

from .cpu import table

MOST_RATIO, RULES = 1.2, ("hll", "staggered")
# SWASHES integrates MacDonald's beds at first order, so they are taken from a far finer grid.
_FINE_BED = 64_000
_BUMP = "max(0, 0.2 - 0.05 * (x - 10)**2)"
_BOWL = "0.1 * ((x - 2)**2 + (y - 2)**2 - 1)"


class Case(NamedTuple):
    """``choice`` is SWASHES's dimension, type, domain and choice. A ``bed`` of None is its own."""

    choice: str
    length: float
    end: float
    bed: str | None
    initial: dict[str, Any]
    boundary: Any = "wall"
    manning: float = 0
    grids: tuple[int, ...] = (100, 200, 400)


def _bump(choice: int, discharge: float, surface: float, end: float) -> Case:
    sides = {"left": {"discharge": discharge}, "right": {"surface": surface}}
    return Case(f"1 1 1 {choice}", 25, end, _BUMP, {"surface": surface}, sides)


def _macdonald(choice: int, manning: float, left: Any, right: Any) -> Case:
    sides = {"left": left, "right": right}
    return Case(f"1 2 1 {choice}", 1000, 6000, None, {"depth": 0}, sides, manning)


CASES = {
    "Bump, subcritical": _bump(1, 4.42, 2, 300),
    "Bump, transcritical": _bump(2, 1.53, 0.66, 300),
    "Bump, with a jump": _bump(3, 0.18, 0.33, 600),
    "Dam break, wet": Case("1 3 1 1", 10, 6, "0", {"depth": "where(x < 5, 0.005, 0.001)"}),
    "Dam break, dry": Case("1 3 1 2", 10, 6, "0", {"depth": "where(x < 5, 0.005, 0)"}),
    "Thacker, 1-D": Case(
        "1 4 1 1", 4, 10.0303, "0.5 * ((x - 2)**2 - 1)", {"surface": "0.875 - x/2"}
    ),
    "Thacker, radial": Case(
        "2 1 1 1",
        4,
        6.72855,
        _BOWL,
        {"surface": "0.025 - 0.05625 * ((x - 2)**2 + (y - 2)**2)"},
        grids=(32, 64, 128),
    ),
    "Thacker, planar": Case(
        "2 1 1 2",
        4,
        13.4571,
        _BOWL,
        {"surface": "0.1 * (x - 2.25)", "velocity": ["0", "0.5 * sqrt(0.2 * 9.81)"]},
        grids=(32, 64, 128),
    ),
    "MacDonald, subcritical": _macdonald(2, 0.033, {"discharge": 2}, {"surface": 0.748324}),
    "MacDonald, supercritical": _macdonald(
        4, 0.04, {"discharge": 2.5, "depth": 0.741514}, "outflow"
    ),
    "MacDonald, transcritical": _macdonald(6, 0.0218, {"discharge": 2}, "outflow"),
    "MacDonald, with a jump": _macdonald(
        8, 0.0218, {"discharge": 2, "depth": 0.543791}, {"surface": 1.33475}
    ),
}


def printed(case: Case, cells: int) -> Floats:
    """Return the columns that SWASHES prints for a grid with ``cells`` along each axis."""
    words = case.choice.split()
    command = [sys.executable, "-m", "swashes", *words, *[str(cells)] * int(words[0])]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return np.loadtxt(io.StringIO(text), unpack=True)


def errors(case: Case, cells: int, rule: str) -> tuple[float, float]:
    """Return the mean error in depth of the integers and of float."""
    axes, columns = int(case.choice[0]), printed(case, cells)
    exact, bed = columns[axes].reshape([cells] * axes).T, case.bed
    if bed is None:
        x, _, _, fine, *_ = printed(case, _FINE_BED)
        bed = np.interp(columns[0], x, fine)
    model = fq.Model(
        fq.Spec(
            coefficients={"bed": bed},
            law={"system": "shallow-water", "manning": case.manning, "rule": rule},
            grid={"cells": [cells] * axes, "domain": [0, case.length], "boundary": case.boundary},
            initial=case.initial,
            time={"end": case.end},
        )
    )
    ours, in_float = (float(np.abs(u[0] - exact).mean()) for u in (model.run().u, model.baseline()))
    return ours, in_float


def main() -> None:
    rows, missed = [], []
    for name in sys.argv[1:] or CASES:
        case = CASES[name]
        rows.append([name, ", ".join(map(str, case.grids))])
        for rule in RULES:
            found = [errors(case, cells, rule) for cells in case.grids]
            ratio = max(ours / in_float for ours, in_float in found)
            rows[-1] += ", ".join(f"{x:.1e}" for x, _ in found), f"{ratio:.2f}"
            if ratio > MOST_RATIO or any(b[0] >= a[0] for a, b in itertools.pairwise(found)):
                missed.append(f"{name}, {rule}: the error does not fall, or is far from float's.")
        print(*rows[-1], sep=" | ", file=sys.stderr)
    columns = (each for rule in RULES for each in (f"Error of `{rule}`, m", "Ratio to float"))
    print(table(["Problem", "Cells", *columns], rows))
    if missed:
        sys.exit("\n".join(missed))


if __name__ == "__main__":
    main()
