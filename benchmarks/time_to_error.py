"""The time to reach a given error: ``python -m benchmarks.time_to_error``.

It prints a table, and draws ``docs/figures/time-to-error.png``. The cores are those of
``benchmarks.hardware``, and are routed unless they are in the cache. The peers need a C compiler,
and PyClaw is left out unless clawpack is installed.
"""

import bisect
import functools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import fqnm_hw as fq
from fqnm_hw.plots import style
from fqnm_hw.problems.preparation import prepare

from . import cpu, hardware
from .cases import CASES, Case
from .contenders import (
    ALONE,
    C_LOOP,
    COMPILED,
    IN_FLIGHT,
    PYCLAW,
    Contender,
    Core,
    Run,
    on_cpu,
    on_fpga,
)

_FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "time-to-error.png"
# For each preset, the device and the width of the routed cores that compete. None is the default.
_CORES = {"burgers": ("ecp5-25f", 16), "sod": ("ecp5-85f", None)}
# Every contender can take this many cells, and any multiple.
_FEWEST_CELLS = 48
_ROUNDS = 7
_COLOURS = {
    ALONE: style.BLUE,
    IN_FLIGHT: style.GREEN,
    COMPILED: style.ORANGE,
    C_LOOP: style.BLACK,
    PYCLAW: style.PURPLE,
}


class Entry(NamedTuple):
    """A contender's runs on ever finer grids, and its coarsest run that reaches the target.

    A core may be too narrow to reach it. Then ``if_wider`` is its run on the grid where the
    compiled engine does, which gives the time of a wider core that was no slower.
    """

    contender: Contender
    curve: list[Run]
    reached: Run | None
    if_wider: Run | None = None

    @property
    def runs(self) -> list[Run]:
        """Return every run that is to be timed."""
        return [run for run in (*self.curve, self.reached, self.if_wider) if run]


Times = Mapping[Run, float]


def entry(case: Case, contender: Contender) -> Entry:
    """Double the grid until the error is well under the target or stalls, and then bisect."""
    solve, granule = functools.cache(contender.solve), contender.granule

    @functools.cache
    def judged(cells: int) -> Run:
        worst = max(solve(cells + k * granule).error for k in range(case.streak))
        return solve(cells)._replace(error=worst)

    def reaches(cells: int) -> bool:
        return judged(cells).error <= case.target

    curve = [judged(_FEWEST_CELLS)]
    while curve[-1].error > case.target / 10 and curve[-1].cells < case.most_cells:
        curve.append(judged(2 * curve[-1].cells))
        if len(curve) > 2 and curve[-1].error > curve[-3].error:
            break
    enough = next((run.cells for run in curve if reaches(run.cells)), None)
    if enough is None:
        return Entry(contender, curve, None)
    grids = range(enough, enough // 2, -granule)[::-1]
    return Entry(contender, curve, judged(grids[bisect.bisect_left(grids, True, key=reaches)]))


def entries(case: Case, cores: Sequence[Core]) -> list[Entry]:
    """Return every contender's entry for a case, the FPGA's first."""
    software = [entry(case, contender) for contender in on_cpu(case)]
    wide = {e.contender.order: e.reached for e in software if e.contender.machine == COMPILED}
    found = []
    for contender in (each for core in cores for each in on_fpga(case, core)):
        found.append(entry(case, contender))
        if not found[-1].reached and (run := wide[contender.order]):
            cells = run.cells - run.cells % contender.granule
            found[-1] = found[-1]._replace(if_wider=contender.solve(cells))
    return found + software


def timed(found: Sequence[Entry]) -> Times:
    """Return each run's seconds. The runs take turns, and each keeps its best round."""
    runs = list(dict.fromkeys(run for each in found for run in each.runs))
    best = np.min([[(run.seconds(), run.idle()) for run in runs] for _ in range(_ROUNDS)], axis=0)
    return {run: seconds - idle for run, (seconds, idle) in zip(runs, best, strict=True)}


def routed_cores(preset: str) -> Iterator[Core]:
    """Yield the preset's routed core of each order."""
    wanted = preset, *_CORES[preset]
    for order, designs in ((1, hardware._DESIGNS), (2, hardware._SECOND_ORDER_DESIGNS)):
        for device, name, cells, bits, chosen in designs:
            if (name, device, bits) == wanted:
                spec = hardware._spec(name, cells, bits, chosen, order)
                fmax_mhz = fq.synth(spec, device, seed=hardware._SEED).fmax_mhz
                yield Core(device, prepare(spec, for_hardware=True), fmax_mhz)


def _microseconds(seconds: float) -> str:
    """Return three significant figures, with no exponent."""
    value = float(f"{seconds * 1e6:.3g}")
    return f"{value:,.{max(2 - math.floor(math.log10(value)), 0)}f}"


def _outcome(each: Entry, times: Times) -> str:
    if run := each.reached:
        return f"{_microseconds(times[run])} ({run.cells}, {run.width})"
    never = f"never: {min(run.error for run in each.curve):.1e} at best"
    if run := each.if_wider:
        return f"{never}; {_microseconds(times[run])} ({run.cells}) if wider"
    return never


def summary(results: Mapping[Case, Sequence[Entry]], times: Times) -> str:
    """Return the table of each contender's time to each target."""
    header = ["Microseconds (cells, width)", "Order"]
    header += [f"{case.name}, to {case.target:.0e}" for case in results]
    rows = [
        [row[0].contender.machine, row[0].contender.order, *(_outcome(e, times) for e in row)]
        for row in zip(*results.values(), strict=True)
    ]
    return cpu.table(header, rows)


def plot(results: Mapping[Case, Sequence[Entry]], times: Times) -> Figure:
    """Return a panel of error against time for each case."""
    figure, panels = style.panels(1, len(results), size=(9.5, 3.9))
    for panel, (case, found) in zip(panels, results.items(), strict=True):
        for contender, curve, *_ in found:
            colour, second = _COLOURS[contender.machine], contender.order == 2
            points = [times[run] for run in curve], [run.error for run in curve]
            label = contender.machine if second else None
            # On a long grid the FPGA's two curves coincide, so the one beneath is wider.
            width = 2.8 if contender.machine == ALONE else 1.2
            panel.loglog(*points, "-" if second else "--", color=colour, lw=width, label=label)
        panel.axhline(case.target, color=style.GREY, ls=":", label="target")
        panel.plot([], [], "--", color=style.GREY, label="first order")
        panel.set(title=case.name, xlabel="seconds")
        panel.minorticks_off()
    panels[0].set_ylabel("L1 error")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=len(labels), frameon=False, fontsize=9
    )
    return figure


def main() -> None:
    """Print the table and the cores behind it, and draw the figure."""
    warnings.simplefilter("ignore", fq.FqnmWarning)
    cores = {preset: list(routed_cores(preset)) for preset in _CORES}
    results = {case: entries(case, cores[case.preset]) for case in CASES}
    times = timed([each for found in results.values() for each in found])
    print(summary(results, times))
    for preset, routed in cores.items():
        for device, problem, fmax_mhz in routed:
            order, chosen = problem.spec.law.order, problem.spec.hardware
            size = f"{chosen.stages} x {chosen.lanes}"
            print(f"{preset}, order {order}: {device}, {size}, {fmax_mhz:.1f} MHz")
    print(f"Wrote {style.save(plot(results, times), _FIGURE)}")


if __name__ == "__main__":
    main()
