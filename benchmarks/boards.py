"""Whole floods on the simulated boards, beside one CPU thread: ``python -m benchmarks.boards``.

Its folder is that of ``benchmarks.floods``. Merewether is too long to simulate whole, so its
forecast is tried on a stretch that goes on from the CPU's flood. ``--route`` builds the images.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fqnm_hw as fq
from fqnm_hw.host.board import design_of, settled
from fqnm_hw.rtl_gen.board.boards import BOARDS
from fqnm_hw.sim.board.simulation import SimulatedBoard

from .cpu import table
from .floods import floods

SERIAL, ETHERNET, SMALL = "ulx3s-85f", "ecpix-5", "tang-nano-20k"
MOST_SECONDS = {("valley-flood", SERIAL): 1.5, ("valley-flood", ETHERNET): 0.1}
MOST_SECONDS["Merewether", ETHERNET] = 4
MOST_MISS, _RUNS = 0.1, 3
_STRETCH = 700, 15
# These two share one processor, as the small board does, so only that one is simulated.
_PREDICTED = "ulx3s-25f", "ulx3s-45f"
_FLOOD_BOARDS = SERIAL, ETHERNET, *_PREDICTED, SMALL
_HEADINGS = "Job", "Board", "Simulated", "Predicted", "Host", "One thread", "Over the board's"


class Timed:
    """A line that counts the seconds for which the host has ``waited`` for its simulation."""

    def __init__(self, line: SimulatedBoard) -> None:
        self.name, self.link, self.waited = line.name, line.link, 0.0
        for name in ("send", "receive", "pause", "now", "close"):
            setattr(self, name, partial(self._timed, getattr(line, name)))

    def _timed(self, method: Callable[..., Any], *arguments: Any) -> Any:
        start, found = time.perf_counter(), method(*arguments)
        self.waited += time.perf_counter() - start
        return found


def on_one_thread(spec: fq.Spec) -> tuple[float, fq.Result]:
    model, times = fq.Model(spec), []
    for _ in range(_RUNS):
        start, result = time.perf_counter(), model.run(engine="compiled", threads=1)
        times.append(time.perf_counter() - start)
    return min(times), result


def simulated(spec: fq.Spec, name: str, expected: fq.Result) -> tuple[fq.BoardUse, float]:
    """Return what the board did, and the seconds of the host's own work."""
    model, board = settled(spec), BOARDS[name]
    line = Timed(SimulatedBoard(design_of(model, board), board, board.job_clocks_mhz[0]))
    with fq.Board(model, line) as driver:
        start, result = time.perf_counter() - line.waited, driver.run()
        own = time.perf_counter() - line.waited - start
    np.testing.assert_equal(
        *((x.q, dict(x.maps), x.gauges, x.sections) for x in (result, expected))
    )
    return driver.use, own


def jobs(folder: Path, work: Path) -> list[tuple[str, fq.Spec, str]]:
    (work / "town.toml").write_text(floods(folder)[0].spec)
    town = fq.load(work / "town.toml")
    earlier = fq.run(town.replace(time={"end": _STRETCH[0]}))
    end = (earlier.steps + round(_STRETCH[1] / earlier.dt)) * earlier.dt
    stored = {"file": str(earlier.save(work / "earlier.npz"))}
    stretch = town.replace(initial=stored, time={"end": end})
    found = [("valley-flood", fq.load("valley-flood"), name) for name in _FLOOD_BOARDS]
    return [*found, ("Merewether, 15 s of it", stretch, ETHERNET), ("Merewether", town, ETHERNET)]


def images(work: Path) -> list[list[str]]:
    rows = []
    for name in (SERIAL, ETHERNET, SMALL):
        x = fq.bitstream("valley-flood", name, work / name, progress=print)
        used = " / ".join(map(str, (x.luts, x.ffs, x.brams, x.dsps)))
        rows.append([name, f"{x.clock_mhz:g}", f"{x.fmax_mhz:.1f}", used])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--route", action="store_true")
    asked, rows, short = parser.parse_args(), [], []
    with tempfile.TemporaryDirectory() as work:
        for job, spec, name in jobs(asked.folder.resolve(), Path(work)):
            (cpu, expected), told = on_one_thread(spec), fq.forecast(spec, name)
            seconds, figures = told.board_seconds, ["", f"{told.board_seconds:.3f}", ""]
            if job == "Merewether":
                short += ["the CPU's time"] * (seconds >= cpu)
            elif name not in _PREDICTED:
                use, own = simulated(spec, name, expected)
                seconds, figures[::2] = use.seconds, (f"{use.seconds:.3f}", f"{own:.2f}")
                misses = told.board_seconds / seconds - 1, told.clocks / use.clocks - 1
                short += [f"the forecast of {job}"] * (max(map(abs, misses)) > MOST_MISS)
                print(f"{job} on the {name}: {use}; {told.clocks:,} clocks were predicted")
            short += [f"{job} on the {name}"] * (seconds > MOST_SECONDS.get((job, name), np.inf))
            rows.append([job, name, *figures, f"{cpu:.2f}", f"{cpu / seconds:.2f}"])
        print(table(_HEADINGS, rows))
        if asked.route:
            headings = "Board", "Clock, MHz", "Fmax, MHz", "LUT / FF / RAM / DSP"
            print(table(headings, images(Path(work))))
    if short:
        sys.exit(f"Short of a target: {', '.join(short)}")


if __name__ == "__main__":
    main()
