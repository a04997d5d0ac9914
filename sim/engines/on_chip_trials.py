"""Run an engine's Verilog, and judge the result against the golden model."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.progress import Progress, silent
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.driven import driven_by
from fqnm_hw.rtl_gen.engines.shared.engine_design import EngineDesign

from ..states.series import SeriesSource
from ..states.source import StateSource
from ..verification import Verification, compare, compare_registers, play


def simulate_engine(
    design: EngineDesign,
    verilog: bytes,
    q0: Ints,
    step_counts: Sequence[int],
    *,
    simulator: str = "verilator",
    seed: int = 0,
    waves: Path | None = None,
    progress: Progress = silent,
) -> Verification:
    """Run the engine from ``q0`` for each of ``step_counts``, and check its grid and registers.

    The result's ``q`` and rate are those of the last run. A driven side has the spec's own series
    in the last run, and a random one in each other.
    """
    core = design.core
    timeout = design.most_cycles(max(step_counts)) + 4 * design.words
    timeout += 8 * max(step_counts) * core.ghost_cells
    series = _series(core, q0, step_counts, seed)
    plan = {"q0": q0.tolist(), "steps": list(step_counts), "seed": seed, "timeout": timeout}
    plan["ghosts"] = [each.tolist() for each in series if each.size]
    bench = "fqnm_hw.sim.engines.engine_bench"
    abort, records = play(
        design.manifest, design.name, verilog, bench, json.dumps(plan), simulator, waves, progress
    )
    result = Verification(simulator)
    for steps, ghosts, record in zip(step_counts, series, records, strict=False):
        scheme = driven_by(core.scheme, core.cells, ghosts)
        name, expected = f"{steps} steps", scheme.advance(q0, steps)
        result.q = np.array(record["q"])
        compare(name, 0, steps, expected, result.q, len(core.parts), result)
        result.cycles += record["cycles"]
        result.updates_per_clock = math.prod(design.cells) * steps / max(record["cycles"], 1)
        due = {
            "id": design.identity,
            "status": ["DONE", "LOADED"],
            "before": design.masses(q0),
            "after": design.masses(expected),
        }
        compare_registers(name, due, record, result)
    if abort or len(records) < len(step_counts):
        result.bit_exact = False
        result.failures.append(f"the engine stopped answering: {abort}")
    return result


def _series(core: Design, q0: Ints, step_counts: Sequence[int], seed: int) -> list[Ints]:
    source = SeriesSource(StateSource(core, q0, np.random.default_rng(seed)))
    *others, last = step_counts
    drawn = [source.noise(q0, n) if n and core.driven else source.own(n) for n in others]
    return [*drawn, source.own(last)]
