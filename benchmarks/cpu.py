"""The compiled engine against its peers, and as the grid grows: ``python -m benchmarks.cpu``."""

import importlib.util
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

import fqnm_hw as fq

from . import peers

_RATIO = 0.6
_ROUNDS = 7


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def _burgers(cells: int, steps: int, **changes: object) -> fq.Model:
    timing = {"end": _RATIO * steps / cells, "steps": steps}
    spec = fq.load("burgers").replace(grid={"cells": cells}, time=timing)
    with warnings.catch_warnings(action="ignore", category=fq.FqnmWarning):
        return fq.Model(spec.replace(**changes))


def _seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def rates(cells: int) -> dict[str, float]:
    """On one thread."""
    long, short = (updates // cells // 2 * 2 for updates in (2**29, 2**24))
    jobs: dict[str, tuple[Callable[[], object], int]] = {}
    for label, changes in {
        "FQNM compiled, default width": {},
        "FQNM compiled, 12-bit plain tables": {"quantisation": {"bits": 12}},
        "FQNM compiled, default width, plain tables": {"hardware": {"tables": "rom"}},
    }.items():
        model = _burgers(cells, long, **changes)
        jobs[label] = partial(model.run, engine="compiled", threads=1), long
    model = _burgers(cells, short)
    jobs["FQNM NumPy, default width"] = partial(model.run, engine="numpy"), short

    u, expected = 0.5 + np.sin(2 * np.pi * model.x), model.baseline()
    others = {
        "C float32": (peers.c_float32, long),
        "NumPy float64": (peers.numpy_float64, short),
    }
    if importlib.util.find_spec("clawpack"):
        others["PyClaw"] = peers.pyclaw, short
    for label, (peer, steps) in others.items():
        if np.abs(peer(u, _RATIO, short) - expected).mean() > 1e-3:
            raise SystemExit(f"{label} does not solve the same problem")
        jobs[label] = partial(peer, u, _RATIO, steps), steps

    return best_rates(jobs, cells)


def best_rates(jobs: dict[str, tuple[Callable[[], object], int]], cells: int) -> dict[str, float]:
    """GCell/s of jobs and their steps. The contenders take turns, and each keeps its best round."""
    rounds = [[_seconds(job) for job, _ in jobs.values()] for _ in range(_ROUNDS)]
    best = zip(jobs.items(), np.min(rounds, axis=0), strict=True)
    return {label: cells * steps / seconds / 1e9 for (label, (_, steps)), seconds in best}


def _scaling(cells: int, steps: int) -> list[str]:
    model = _burgers(cells, steps, quantisation={"bits": 20})
    one, every = (partial(model.run, engine="compiled", threads=n) for n in (1, None))
    costs = [min(_seconds(job) for _ in range(3)) / cells / steps * 1e9 for job in (one, every)]
    tracemalloc.start()
    one()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [f"{cells:,}", f"{steps:,}", *(f"{cost:.3f}" for cost in costs), f"{peak / 1e6:.1f}"]


def main() -> None:
    found = rates(65_536)
    ours = found["FQNM compiled, default width"]
    rows = [(label, f"{rate:.3g}", f"{ours / rate:.3g}") for label, rate in found.items()]
    print(table(["Burgers, 65,536 cells", "GCell/s", "First row over this"], rows))
    sizes = [(10**5, 1000), (10**5, 10_000), (10**6, 1000), (10**7, 1000)]
    header = ["Cells", "Steps", "ns an update, one thread", "All cores", "Peak MB"]
    print(table(header, [_scaling(*size) for size in sizes]))


if __name__ == "__main__":
    main()
