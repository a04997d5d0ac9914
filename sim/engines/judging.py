"""Run the Verilog of an engine on external memory, and judge it against the golden model."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fqnm_hw.golden.progress import Progress, silent
from fqnm_hw.rtl_gen.engines.external.external_design import ExternalDesign

from ..verification import Verification, compare, compare_registers, play
from .external_trials import Trial


def simulate_external(
    design: ExternalDesign,
    verilog: bytes,
    trials: Sequence[Trial],
    *,
    simulator: str = "verilator",
    seed: int = 0,
    waves: Path | None = None,
    progress: Progress = silent,
) -> Verification:
    """Run each trial, and check its grid, its registers and its memory traffic.

    The result's ``q`` and rate are those of the last trial on the design's own grid with no stalls.
    """
    plan = json.dumps({"seed": seed, "runs": [vars(trial.run) for trial in trials]})
    bench = "fqnm_hw.sim.engines.external_driver"
    abort, records = play(
        design.manifest, design.name, verilog, bench, plan, simulator, waves, progress
    )
    result = Verification(simulator)
    for trial, record in zip(trials, records, strict=False):
        name, rows = trial.run.name, len(design.core.parts)
        q = trial.design.manifest.from_bytes(bytes.fromhex(record["grid"]))
        compare(name, 0, trial.steps, trial.q, q, rows, result)
        result.cycles += record["cycles"]
        compare_registers(name, _due(trial, record), record, result)
        if trial.design.cells == design.cells and not trial.run.stall:
            updates = math.prod(design.cells) * trial.steps
            result.q, result.updates_per_clock = q, updates / max(record["cycles"], 1)
    if abort or len(records) < len(trials):
        result.bit_exact = False
        result.failures.append(f"{trials[min(len(records), len(trials) - 1)].run.name}: {abort}")
    return result


def _due(trial: Trial, record: dict[str, Any]) -> dict[str, Any]:
    """Return what the registers and the memory's watch should say after a trial."""
    design, (grid, spare, ghosts) = trial.design, trial.run.addresses
    passes, rest = divmod(trial.steps, design.core.stages)
    ghosts += trial.steps * design.manifest.ghost_cells * design.word_bytes
    due = {
        "id": design.identity,
        "status": sorted(["DONE", *trial.errors]),
        "steps": trial.steps,
        "addresses": [*((spare, grid) if (passes + bool(rest)) % 2 else (grid, spare)), ghosts],
        "unanswered": 0,
    }
    if trial.steps:
        due["after"] = design.masses(trial.q)
    if trial.steps and not record["stopped_at"]:
        due["before"] = design.masses(trial.q0)
    if not (trial.errors or trial.run.stop_after) and trial.run.grain == 1:
        due["bytes"] = design.traffic(trial.steps)
    return due
