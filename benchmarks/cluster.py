"""One Dask worker against two, and the cost of a cell from 1 to 10 million of them.

Run it on an idle machine with two cores or more, from a checkout: ``python -m benchmarks.cluster``.
Each measured rate is printed beside the one that the model in ``docs/large-runs.md`` predicts.
"""

import argparse
import itertools
import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from distributed import Client, LocalCluster

import fqnm_hw as fq
from fqnm_hw.cluster.partition import partition_for
from fqnm_hw.engines import Cpu

_FEWEST, _MOST = 10**6, 10**7


class Cost(NamedTuple):
    seconds: float
    memory: int
    """The bytes by which the client's and the workers' peaks rose, together."""
    exchange: float


def model_of(cells: int, steps: int) -> fq.Model:
    """Periodic 2-D Burgers, whose tiles have a halo on both sides of each axis that is cut."""
    side = round(math.sqrt(cells))
    spec = fq.load("burgers-2d").replace(
        grid={"cells": [side, side]},
        time={"end": 0.25 * steps / side, "steps": steps},
        hardware={"lanes": None},
        quantisation={"bits": 12, "range": [-0.5, 1.5]},
    )
    return fq.Model._as_specified(spec)


def resident(field: str) -> int:
    """Return this process's bytes now, ``VmRSS``, or at their peak, ``VmHWM``. It needs Linux."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition(f"{field}:")[2].split()[0])


def cost_of(workers: int, cells: int, steps: int) -> Cost:
    """The time is that of ``Model.run``. The memory also counts the initial data."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        # This also has the workers import the package and load LLVM, before the clock starts.
        exchange = exchange_seconds(client)
        before = resident("VmRSS") + sum(client.run(resident, "VmRSS").values())
        model = model_of(cells, steps)
        assert model.certificate.monotone and model._problem.q0.size
        start = time.perf_counter()
        model.run(cluster=client)
        seconds = time.perf_counter() - start
        peak = resident("VmHWM") + sum(client.run(resident, "VmHWM").values())
    return Cost(seconds, peak - before, exchange)


def core_rate(cells: int) -> float:
    """Return the cell updates a second of one thread, less the cost of starting and ending."""
    problem, seconds = model_of(cells, 256)._problem, []
    stepper = Cpu("compiled", 1).stepper(problem.scheme, problem.q0, 0)
    for steps in (1, 32, 160):
        start = time.perf_counter()
        stepper.advance(problem.q0, steps)
        seconds.append(time.perf_counter() - start)
    return problem.q0.size * 128 / (seconds[2] - seconds[1])


def two_cores(cells: int) -> float:
    """Return the summed rate of two processes that share nothing, which no cluster can exceed."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        return sum(pool.map(core_rate, [cells] * 2))


def exchange_seconds(client: Client) -> float:
    """Return the time of an exchange, from a grid so small that its steps cost nothing."""
    model, count = model_of(64**2, 192), len(client.nthreads())
    model.run(cluster=client)
    start = time.perf_counter()
    model.run(cluster=client)
    plan = partition_for(model._problem.scheme, (64, 64), model.steps, count)
    return (time.perf_counter() - start) / math.ceil(model.steps / plan.steps)


def predicted(model: fq.Model, workers: int, rate: float, exchange: float) -> tuple[float, str]:
    """Return the cell updates a second, and the plan in words."""
    counts = model.spec.grid.counts
    plan, cells = (
        partition_for(model._problem.scheme, counts, model.steps, workers),
        math.prod(counts),
    )
    each = plan.largest * len(plan.tiles) / workers
    words = f"k = {plan.steps:4}, halo {each * workers / cells - 1:4.0%}"
    return cells / (each / rate + exchange / plan.steps), words


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=16, help="of one worker's run")
    parser.add_argument("--cells", type=int, default=_MOST, help="of the largest grid")
    options = parser.parse_args()
    most, fewest = options.cells, options.cells * _FEWEST // _MOST
    rate = core_rate(most)
    steps = max(round(options.seconds * rate / most), 1)
    print(f"One core, in one process: R = {rate / 1e9:.3f} billion cell updates a second")
    print(f"Two processes that share nothing reach {two_cores(most) / rate:.2f} times that.")
    print("workers     cells  steps  measured  predicted  ns/update  bytes/cell  plan")
    found = {}
    for workers, cells in itertools.product((1, 2), (fewest, most)):
        # The small grid takes more steps, so that starting and ending weigh little in it too.
        taken = steps if cells == most else 4 * steps
        # A process of its own has no freed memory to use again.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, memory, exchange = fresh.submit(cost_of, workers, cells, taken).result()
        model = model_of(cells, taken)
        count = math.prod(model.spec.grid.counts)
        expected, plan = predicted(model, workers, rate, exchange)
        ns, size = found[workers, cells] = 1e9 * seconds / (count * taken), memory / count
        print(
            f"{workers:7} {count:9} {taken:6} {1 / ns:9.3f} {expected / 1e9:10.3f} {ns:10.3f} "
            f"{size:11.1f}  {plan}, L = {1e3 * exchange:.0f} ms",
            flush=True,
        )
    print(f"Two workers are {found[1, most][0] / found[2, most][0]:.2f} times as fast as one.")
    for workers in (1, 2):
        slower, larger = np.divide(found[workers, most], found[workers, fewest])
        print(
            f"On {workers}, a cell of the large grid takes {slower:.2f} times the time of one of "
            f"the small grid, and {larger:.2f} times the memory."
        )
    print("Predicted, with the last L, in billions of cell updates a second:")
    model = model_of(most, steps)
    for workers in (4, 8, 16, 64):
        expected, plan = predicted(model, workers, rate, exchange)
        print(f"{workers:7} workers {expected / 1e9:8.2f}  {plan}")


if __name__ == "__main__":
    main()
