"""The engine on external memory: ``python -m benchmarks.external``.

It routes two engines on the ECP5-85F, which takes a quarter of an hour the first time. It then
simulates a pass of each against cocotbext-axi's RAM, beside the model in ``docs/large-runs.md``.
"""

import math
import warnings

import fqnm_hw as fq
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.synthesis import flow
from fqnm_hw.rtl_gen.synthesis.devices import device_named
from fqnm_hw.sim.engines.external_trials import ExternalTrials
from fqnm_hw.sim.engines.judging import simulate_engine

from . import cpu
from .hardware import _FLOOD

_SPECS = {
    "Burgers": fq.load("burgers-2d").replace(
        grid={"cells": [3000, 160], "domain": [[0, 3], [0, 0.16]]},
        time={"end": 0.002},
        quantisation={"bits": 12},
        hardware={"memory": "external", "stages": 8, "lanes": 2},
    ),
    "Shallow water": _FLOOD.replace(
        grid={"cells": [1400, 100], "domain": [[0, 2800], [400, 600]]},
        time={"end": 1},
        hardware={"memory": "external", "stages": 1, "lanes": 1},
    ),
}
# The share of the clocks on which the memory pauses, and so the bandwidth that it lacks.
_STALLS = 0, 0.5
# Boards share a square grid of Burgers' cells in bands, and swap halos over gigabit Ethernet.
_SIDE, _CELL_BYTES, _LINK_BYTES, _LINK_SECONDS = 10_000, 2, 0.125e9, 1e-3


def _rows(name: str, spec: fq.Spec) -> tuple[list[object], list[list[object]]]:
    problem = prepare(spec, for_hardware=True)
    engine = engine_of(problem)
    core, updates = engine.core, math.prod(engine.cells) * engine.core.stages
    built = flow.build(flow.BuildSource.harnessed(engine), device_named("ecp5-85f"))
    verilog, rates = engine.verilog.encode(), []
    for stall in _STALLS:
        trial = ExternalTrials(engine, problem.q0, seed=0).problem(core.stages, stall)
        found = simulate_engine(engine, verilog, [trial])
        assert found.passed, found.failures
        bandwidth = 2 * engine.word_bytes * (1 - stall)
        clocks = max(engine.clocks(core.stages), engine.traffic(core.stages) / bandwidth)
        rates.append([name, f"{bandwidth:g}", updates / found.cycles, updates / clocks])
    rate, used = rates[0][2], built.resources
    routed = [
        f"{name}, {_by(engine.cells)}, {max(part.bits for part in core.parts)} bits",
        f"{core.stages} x {core.lanes}",
        f"{_by(engine.tiles)} of {_by(core.tile)}",
        f"{built.fmax_mhz:.1f}",
        f"{rate / core.stages / core.lanes:.0%}",
        f"{rate * built.fmax_mhz / 1000:.3g}",
        f"{engine.bytes_per_clock * built.fmax_mhz / 1000:.3g}",
        f"{used.luts} / {used.ffs} / {used.brams} / {used.dsps}",
    ]
    return routed, [[*row[:2], f"{row[2]:.3g}", f"{row[3]:.3g}"] for row in rates]


def boards(rate: float, count: int) -> float:
    """Predict the GCell/s of ``count`` boards that each reach ``rate``, with the best halo."""

    def seconds(steps: int) -> float:
        halo = 2 * steps * _SIDE * (count > 1)
        exchange = (_LINK_SECONDS + halo * _CELL_BYTES / _LINK_BYTES) * (count > 1)
        return (_SIDE**2 / count + halo) / (rate * 1e9) + exchange / steps

    return _SIDE**2 / min(map(seconds, range(8, 1024, 8))) / 1e9


def _by(counts: object) -> str:
    return " x ".join(map(str, counts))


def main() -> None:
    warnings.simplefilter("ignore", fq.FqnmWarning)
    routed, rates = zip(*(_rows(*each) for each in _SPECS.items()), strict=True)
    header = ["Problem", "Stages x lanes", "Tiles", "Fmax, MHz", "Of the core's rate", "GCell/s"]
    print(cpu.table([*header, "Memory, GB/s", "LUT / FF / RAM / DSP"], routed))
    header = ["Problem", "Bandwidth, bytes a clock", "Simulated, updates a clock", "Predicted"]
    print(cpu.table(header, [row for each in rates for row in each]))
    counts = 1, 2, 4, 16, 64
    predicted = [f"{boards(float(routed[0][5]), count):.3g}" for count in counts]
    print(cpu.table(["Boards", *map(str, counts)], [["Predicted GCell/s", *predicted]]))


if __name__ == "__main__":
    main()
