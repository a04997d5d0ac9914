"""Run trials on an engine's Verilog, and judge the results against the golden model."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.progress import Progress, silent
from fqnm_hw.rtl_gen.engines.shared.engine_design import EngineDesign

from ..comparing import Verification, compare, play
from .orders import Order


@dataclass(frozen=True)
class Trial:
    """An order that should end with ``q`` after ``steps`` steps, and these ``flags`` and DONE."""

    design: EngineDesign
    order: Order
    q: Ints
    steps: int
    flags: tuple[str, ...] = ()
    readings: list[list[int]] | None = None
    """What any taps should give in each step."""

    def due(self, record: dict[str, Any]) -> dict[str, Any]:
        """Return what the rest of its ``record`` should say."""
        return {
            "id": self.design.identity,
            "status": sorted(["DONE", *self.flags]),
            "before": self.design.masses(self.order.q0),
            "after": self.design.masses(self.q),
            "taps": self.readings,
        }


class Trials(ABC):
    """The trials of one kind of engine, for a spec that starts from ``q0``."""

    def __init__(self, design: Any, q0: Ints, seed: int) -> None:
        self._design, self._q0, self._random = design, q0, np.random.default_rng(seed)

    @abstractmethod
    def problem(self, steps: int) -> Trial:
        """Return the spec's own run, with no stalls."""

    @abstractmethod
    def every(self, steps: int) -> list[Trial]:
        """Return those of ``verify``. The last is the spec's run, unless that is too long."""

    def rated(self, steps: int) -> tuple[Trial, float | None]:
        """Return a trial of one pass, and the predicted rate if it has to be a smaller one."""
        return self.problem(min(self._design.core.stages, steps)), None


def simulate_engine(
    design: EngineDesign,
    verilog: bytes,
    trials: Sequence[Trial],
    *,
    simulator: str = "verilator",
    seed: int = 0,
    waves: Path | None = None,
    progress: Progress = silent,
) -> Verification:
    """Run each trial, and check its grid and its registers.

    The result's ``q`` and rate are those of the last trial on the design's own grid with no stalls.
    """
    orders = [vars(trial.order) for trial in trials]
    plan = json.dumps({"seed": seed, "orders": orders}, default=np.ndarray.tolist)
    bench = "fqnm_hw.sim.engines.engine_bench"
    abort, records = play(
        design.manifest, design.name, verilog, bench, plan, simulator, waves, progress
    )
    result = Verification(simulator)
    for trial, record in zip(trials, records, strict=False):
        name, q = trial.order.name, np.array(record["q"])
        compare(name, 0, trial.steps, trial.q, q, len(design.core.parts), result)
        result.bit_exact &= record.get("taps") == trial.readings
        result.cycles += record["cycles"]
        result.failures += [
            f"{name}: {key} reads {record.get(key)}, expected {value}"
            for key, value in trial.due(record).items()
            if record.get(key) != value
        ]
        if trial.design.cells == design.cells and not trial.order.stall:
            updates = math.prod(design.cells) * trial.steps
            result.q, result.updates_per_clock = q, updates / max(record["cycles"], 1)
    if abort or len(records) < len(trials):
        result.bit_exact = False
        result.failures.append(f"{trials[min(len(records), len(trials) - 1)].order.name}: {abort}")
    return result
