"""The compiled engine against its peers, and as the grid grows: ``python -m benchmarks.cpu``.

Name sections, such as ``second_order``, to print only those tables.
The peers need a C compiler, and PyClaw is left out unless clawpack is installed.
"""

import gc
import math
import os
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, update_wrapper
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import fqnm_hw as fq
from fqnm_hw.engines import Cpu
from fqnm_hw.golden.arrays import Floats
from fqnm_hw.golden.compiled import machine

from . import peers
from .peers import HAS_PYCLAW, Peer

_RATIO = 0.6
_ROUNDS = 15
# The updates in one timing, which is long enough that setting up counts for little.
_FAST_UPDATES, _SLOW_UPDATES = 2**27, 2**22
_CONTENDERS = ("FQNM compiled", "FQNM NumPy", "C float32", "PyClaw")
_PEERS_HEADER = ("GCell/s (the compiled engine's over this)", *_CONTENDERS)


class Job(NamedTuple):
    """Something to time, and the cell updates that it makes."""

    run: Callable[[], object]
    updates: int


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table in Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def best_rates(jobs: Mapping[str, Job]) -> dict[str, float]:
    """Return each job's GCell/s. The contenders take turns, and each keeps its best round."""
    # This thread's own time leaves out whatever else the machine is doing.
    clock = time.thread_time
    rounds = [[seconds(job.run, clock) for job in jobs.values()] for _ in range(_ROUNDS)]
    best = zip(jobs.items(), np.min(rounds, axis=0), strict=True)
    return {label: job.updates / least / 1e9 for (label, job), least in best}


def seconds(job: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    """Return how long a job takes by a clock."""
    start = clock()
    job()
    return clock() - start


def _burgers(cells: int, steps: int, **changes: Any) -> fq.Spec:
    timing = {"end": _RATIO * steps / cells, "steps": steps}
    return fq.load("burgers").replace(grid={"cells": cells}, time=timing).replace(**changes)


def _lasting(spec: fq.Spec, updates: int) -> fq.Model:
    """Return the model with the same time step, run for about so many updates."""
    # The C peers take two steps at a time.
    steps = updates // math.prod(spec.grid.counts) // spec._passes // 2 * 2
    return fq.Model(spec.replace(time={"end": steps * fq.Model(spec).dt, "steps": steps}))


def _passes(model: fq.Model) -> int:
    """Return its passes over the axes, each of which is one of a peer's steps."""
    return model.steps * model.spec._passes


def _ours(model: fq.Model, engine: str, threads: int = 1) -> Job:
    updates = math.prod(model.spec.grid.counts) * _passes(model)
    return Job(partial(model.run, engine=engine, threads=threads), updates)


def _theirs(peer: Peer, checked: fq.Model, timed: fq.Model, within: float = 1e-3) -> Job:
    """Return a peer's run of ``timed``, once it has matched the float64 scheme on ``checked``."""

    def job(model: fq.Model) -> Callable[[], Floats]:
        ratio = model._problem.pass_dt / model.dx
        return partial(peer, model.reconstruct(model.q0), ratio, _passes(model))

    if np.abs(job(checked)() - checked.baseline()).mean() > within:
        raise SystemExit(f"{peer.__name__} does not solve the same problem")
    return Job(job(timed), math.prod(timed.spec.grid.counts) * _passes(timed))


def _problem_row(
    label: str, short: fq.Model, long: fq.Model, c: Peer | None, pyclaw: Peer | None
) -> list[str]:
    """Time the slow contenders on the ``short`` run, and the fast ones on the ``long``."""
    jobs = {"compiled": _ours(long, "compiled"), "numpy": _ours(short, "numpy")}
    if c:
        jobs["c"] = _theirs(c, short, long)
    if pyclaw and HAS_PYCLAW:
        jobs["pyclaw"] = _theirs(pyclaw, short, short)
    rates = best_rates(jobs)
    ours = rates["compiled"]
    others = (
        f"{rates[name]:.3g} ({ours / rates[name]:.3g})" if name in rates else "-"
        for name in ("numpy", "c", "pyclaw")
    )
    return [f"{label}, {np.max(long.certificate.bits)} bits", f"{ours:.3g}", *others]


def problems() -> str:
    """Return the table of each kind of problem, beside its peers."""
    compact, square = (
        {"tables": "compact"},
        fq.load("burgers-2d").replace(grid={"cells": [256] * 2}),
    )
    line = fq.load("burgers").replace(grid={"cells": 2048}, quantisation={"bits": 16})
    viscous = fq.load("viscous-burgers").replace(grid={"cells": 1024}, law={"rule": "godunov"})
    scalars: list[tuple[str, fq.Spec, Peer | None, Peer | None]] = [
        ("Burgers, 2048", line.replace(hardware=compact), peers.c_float32, peers.pyclaw),
        ("Viscous Burgers, Godunov, 1024", viscous, None, None),
    ]
    for spec in (square.replace(quantisation={"bits": 12}, hardware=compact), square):
        scalars.append(("Burgers, 256 x 256", spec, peers.c_float32, peers.pyclaw))
    rows = [
        _problem_row(label, _lasting(spec, _SLOW_UPDATES), _lasting(spec, _FAST_UPDATES), *others)
        for label, spec, *others in scalars
    ]
    for cells in (400, 2000):
        sod = fq.Model(fq.load("sod").replace(grid={"cells": cells}, time={"steps": cells // 2}))
        rows.append(_problem_row(f"Sod, {cells}", sod, sod, peers.c_roe, peers.pyclaw_roe))
    return table(_PEERS_HEADER, rows)


def second_order() -> str:
    """Return the table of second order with the MC limiter, and its peers."""
    rows, changes = [], {"law": {"order": 2, "limiter": "mc"}}
    for cells, bits in (([2048], 24), ([65_536], 24), ([256, 256], 18)):
        preset = fq.load("burgers-2d" if len(cells) > 1 else "burgers")
        spec = preset.replace(grid={"cells": cells}, quantisation={"bits": bits}, **changes)
        short, long = (_lasting(spec, updates) for updates in (_SLOW_UPDATES, _FAST_UPDATES // 2))
        label = f"Burgers, {' x '.join(map(str, cells))}"
        rows.append(_problem_row(label, short, long, peers.c_float32_mc, peers.pyclaw_mc))
    for count, steps in ((400, 200), (2000, 1000), (20_000, 100)):
        timing = {"end": 0.4 * steps / count, "steps": steps}
        sod = fq.Model(fq.load("sod").replace(grid={"cells": count}, time=timing, **changes))
        rows.append(_problem_row(f"Sod, {count}", sod, sod, peers.c_roe_mc, peers.pyclaw_roe_mc))
    return table(_PEERS_HEADER, rows)


def systems() -> str:
    """Return the table of two presets in 2-D at second order, on a finer grid."""
    rows, gas = [], fq.load("quadrants").replace(law={"rule": "roe", "limiter": "mc"})
    for label, preset, peer in (
        ("Acoustics", fq.load("acoustics-2d"), peers.pyclaw_acoustics_2d),
        ("Euler", gas, peers.pyclaw_euler_2d),
    ):
        spec = preset.replace(grid={"cells": [256, 256]})
        # PyClaw takes the axes in one order, and is checked against the same.
        model = fq.Model(spec)
        short = _lasting(spec.replace(law={"splitting": "lie"}), _SLOW_UPDATES)
        jobs = {"compiled": _ours(model, "compiled")}
        if HAS_PYCLAW:
            jobs["pyclaw"] = _theirs(peer, short, short)
        ours, *theirs = best_rates(jobs).values()
        beside = [f"{rate:.3g} ({ours / rate:.3g})" for rate in theirs] or ["-"]
        bits = np.max(model.certificate.bits)
        rows.append([f"{label}, 256 x 256, {bits} bits", f"{ours:.3g}", *beside])
    return table([_PEERS_HEADER[0], "FQNM compiled", "PyClaw"], rows)


def water() -> str:
    """Return the table of a round dam break in a walled square, at two widths.

    PyClaw's solver takes no bed and no dry cell. Ours and the C loop do the same work without.
    """
    rows, cells = [], 256
    c = update_wrapper(partial(peers.c_water, np.zeros((cells, cells))), peers.c_water)
    for bits in (16, 24):
        spec = fq.Spec(
            law={"system": "shallow-water", "gravity": 1},
            grid={"cells": [cells, cells], "boundary": "wall"},
            initial={"depth": "where((x - 0.4)**2 + (y - 0.5)**2 < 0.04, 2, 1)"},
            time={"end": 0.5},
            quantisation={"bits": bits},
        )
        model, short = fq.Model(spec), _lasting(spec, _SLOW_UPDATES // 2)
        # A run also keeps each cell's greatest depth, which the peers do not.
        problem = model._problem
        stepper = Cpu("compiled", 1).stepper(problem.scheme, problem.q0, 0)
        steps = Job(partial(stepper.advance, problem.q0, model.steps), cells**2 * _passes(model))
        jobs = {"steps": steps, "run": _ours(model, "compiled"), "c": _theirs(c, short, model)}
        if HAS_PYCLAW:
            # Its scheme is not ours, so the two differ a little at the bore.
            jobs["pyclaw"] = _theirs(peers.pyclaw_water, short, short, within=3e-3)
        ours, run, *theirs = best_rates(jobs).values()
        beside = [*(f"{rate:.3g} ({ours / rate:.3g})" for rate in theirs), "-"][:2]
        rows.append([f"Water, 256 x 256, {bits} bits", f"{ours:.3g}", f"{run:.3g}", *beside])
    return table([_PEERS_HEADER[0], "FQNM compiled", "with flood maps", *_CONTENDERS[2:]], rows)


def _rates_on_a_line(cells: int) -> dict[str, float]:
    long, short = (4 * updates // cells for updates in (_FAST_UPDATES, _SLOW_UPDATES))
    forms: dict[str, dict[str, Any]] = {
        "default width": {},
        "12-bit plain tables": {"quantisation": {"bits": 12}},
        "default width, plain tables": {"hardware": {"tables": "rom"}},
        "default width, Lax-Friedrichs": {"law": {"rule": "lax-friedrichs"}},
        "default width, Godunov": {"law": {"rule": "godunov"}},
    }
    jobs = {
        f"FQNM compiled, {label}": _ours(fq.Model(_burgers(cells, long, **changes)), "compiled")
        for label, changes in forms.items()
    }
    # A long run on a short grid decays to flat data, whose rows are all close together in a table.
    preset = fq.Model(fq.load("burgers").replace(grid={"cells": cells}))
    jobs["FQNM compiled, default width, the preset's own run"] = _ours(preset, "compiled")
    brief = fq.Model(_burgers(cells, short))
    jobs["FQNM NumPy, default width"] = _ours(brief, "numpy")
    jobs["C float32"] = _theirs(peers.c_float32, brief, fq.Model(_burgers(cells, long)))
    jobs["NumPy float64"] = _theirs(peers.numpy_float64, brief, brief)
    if HAS_PYCLAW:
        jobs["PyClaw"] = _theirs(peers.pyclaw, brief, brief)
    return best_rates(jobs)


def forms() -> str:
    """Return the table of 1-D Burgers, with each form of its rule."""
    small, large = _rates_on_a_line(2048), _rates_on_a_line(65_536)
    rows = [(label, f"{small[label]:.3g}", f"{large[label]:.3g}") for label in small]
    return table(["Burgers, GCell/s", "2048 cells", "65,536 cells"], rows)


def _scaling_row(cells: int, steps: int) -> list[str]:
    model = fq.Model(_burgers(cells, steps, quantisation={"bits": 20}))
    one, every = (partial(model.run, engine="compiled", threads=n) for n in (1, None))
    costs = [min(seconds(job) for _ in range(3)) / cells / steps * 1e9 for job in (one, every)]
    tracemalloc.start()
    one()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [f"{cells:,}", f"{steps:,}", *(f"{cost:.3f}" for cost in costs), f"{peak / 1e6:.1f}"]


def scaling() -> str:
    """Return the table of time and memory, as the grid and the run grow."""
    sizes = [(10**5, 1000), (10**5, 10_000), (10**6, 1000), (10**7, 1000)]
    header = ["Cells", "Steps", "ns an update, one thread", "All cores", "Peak MB"]
    return table(header, [_scaling_row(*size) for size in sizes])


def threads() -> str:
    """Return the table of two threads against one, by the clock on the wall."""
    gas = fq.load("quadrants").replace(grid={"cells": [512, 512]}, time={"end": 0.1})
    square = fq.load("burgers-2d").replace(grid={"cells": [1024, 1024]}, law={"order": 2})
    line = _burgers(10**6, 2000, law={"order": 2}, quantisation={"bits": 24})
    rows = []
    for label, spec in (
        ("Burgers, 1,000,000", line),
        ("Burgers, 1024 x 1024", square),
        ("Euler, 512 x 512", gas),
    ):
        runs = [_ours(fq.Model(spec), "compiled", count).run for count in (1, 2)]
        one, two = np.min([[seconds(run) for run in runs] for _ in range(5)], axis=0)
        rows.append([label, f"{one:.3g}", f"{two:.3g}", f"{one / two:.2f}"])
    return table(["Second order", "One thread, s", "Two, s", "Ratio"], rows)


def many_runs() -> str:
    """Return the table of sweeps of 1,000 Burgers waves, beside C on the same runs."""
    initial, rows = {"u": "0.5 + height * sin(2*pi*x)"}, []
    spec = fq.load("burgers").replace(parameters={"height": 1}, law={"order": 2}, initial=initial)
    own = spec.replace(quantisation={"range": None})
    for label, each in (("One range", spec), ("Each its own range", own)):
        heights, start = np.linspace(0.5, 1, 1000), time.perf_counter()
        results: Any = fq.sweep(each, height=heights, threads=1)
        ours, cells = time.perf_counter() - start, spec.grid.counts[0]
        runs = [(x.q0 * x.delta, x.dt * cells, x.steps) for x in results]
        theirs = min(seconds(partial(_each_in_c, runs)) for _ in range(3))
        rows.append([label, f"{ours:.3g}", f"{theirs:.3g}", f"{ours / theirs:.0f}"])
    return table(["1,000 runs", "Sweep, s", "C float32, s", "Ratio"], rows)


def _each_in_c(runs: list[Any]) -> None:
    for each in runs:
        peers.c_float32_mc(*each)


def choosing() -> str:
    """Return the table of what a long run takes beyond the same run with its choice made."""
    examples, rows = Path(__file__).parents[1] / "examples", []
    for name, changes in (
        ("quadrants", {"grid": {"cells": [700, 700]}}),
        ("radial_dam_break", {"grid": {"cells": [1300, 1300]}}),
        ("acoustics_2d_interface", {"grid": {"cells": [1400, 1400]}}),
        ("shock_bubble_2d", {"parameters": {"n": 720}}),
    ):
        spec = fq.load(examples / f"{name}.toml").replace(**changes)
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, FQNM_CACHE=empty):
            wholes = []
            for _cache in ("empty", "warm"):
                machine.compiled.cache_clear()
                start = time.perf_counter()
                (model := fq.Model(spec)).run()
                wholes.append((time.perf_counter() - start, seconds(model.run)))
        (whole, _), again = wholes[0], min(x for _, x in wholes)
        grid, shares = " x ".join(map(str, spec.grid.counts)), (1 - again / x for x, _ in wholes)
        rows.append([f"`{name}`, {grid}", f"{whole:.1f}", *(f"{x:.0%}" for x in shares)])
    return table(["Example", "Seconds", "Choosing", "With a warm cache"], rows)


def _compile_seconds(preset: str) -> float:
    def afresh() -> float:
        machine.compiled.cache_clear()
        gc.collect()  # A rule that is still alive would lend its code.
        model = fq.Model._as_specified(fq.load(preset))
        run = partial(model.run, engine="compiled", threads=1)
        model.run(engine="numpy")
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, FQNM_CACHE=empty):
            return seconds(run) - seconds(run)

    return min(afresh() for _ in range(3))


def compiling() -> str:
    """Return the table of how much longer a rule's first run takes than its second."""
    rows = [(name, f"{_compile_seconds(name):.2f}") for name in ("burgers", "burgers-2d", "sod")]
    return table(["Preset", "Seconds to compile"], rows)


def main() -> None:
    """Print the tables that the command line names, or all of them."""
    warnings.simplefilter("ignore", fq.FqnmWarning)
    every = [problems, second_order, systems, water, forms, scaling, threads, compiling]
    every += [many_runs, choosing]
    sections = {each.__name__: each for each in every}
    if not set(sys.argv[1:]) <= set(sections):
        raise SystemExit(f"The sections are {', '.join(sections)}")
    for name in sys.argv[1:] or sections:
        print(sections[name](), flush=True)
    print(", ".join(f"{tool} {version(tool)}" for tool in ("llvmlite", "numpy")))


if __name__ == "__main__":
    main()
