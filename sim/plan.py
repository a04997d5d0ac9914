"""What the bench is to do and what it saw, as passed to and from the simulator's process."""

import itertools
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

PLAN_FILE = "plan.json"
RECORD_FILE = "record.jsonl"
MANIFEST_FILE = "manifest.json"
PROGRESS_MARK = "progress: "

Frame = list[Any]
"""A state, as nested lists."""


@dataclass(frozen=True)
class Scenario:
    """``frames`` go through the core once for each of ``passes``, each feeding the next."""

    name: str
    frames: list[Frame]
    passes: list[int]
    """``active_stages`` for each pass."""
    idle: float = 0
    stall: float = 0
    hold: int = 0
    """Clocks for which the output stalls at the start."""
    interrupt_after: int = 0
    """If not 0, the frames are first sent and cut off by a one-clock reset this many clocks in."""
    error_expected: bool = False
    malformed: int = 0
    """Words that are added to the frame, or cut from it. No output is awaited then."""
    ghosts: list[Frame] = field(default_factory=list)
    """For each frame of a driven core, a series for all the passes. Left out, it is the spec's."""
    late: int = 0
    """Clocks for which the ghost cells are held back at the start."""
    timed: bool = False
    """Whether latency and throughput are read from this scenario."""

    @property
    def step_edges(self) -> list[int]:
        """Where each pass begins in a series, and the last ends. One of no stages is fed a step."""
        return list(itertools.accumulate((max(active, 1) for active in self.passes), initial=0))

    def ghosts_by_pass(self) -> list[list[Frame]]:
        """Return, for each pass, each frame's ghost cells."""
        spans = itertools.pairwise(self.step_edges)
        return [[series[start:stop] for series in self.ghosts] for start, stop in spans]


@dataclass
class Record:
    outputs: list[list[Frame]] = field(default_factory=list)
    """For each pass, its frames."""
    starts_in: list[int] = field(default_factory=list)
    starts_out: list[int] = field(default_factory=list)
    words_before_error: int | None = None
    cycles: int = 0
    """Since power-up."""


def pass_lengths(steps: int, stages: int) -> list[int]:
    """``active_stages`` for each pass of a run."""
    whole, rest = divmod(steps, stages)
    return [stages] * whole + [rest] * (rest > 0)


def plan_text(scenarios: list[Scenario], seed: int) -> str:
    return json.dumps({"seed": seed, "scenarios": [vars(scenario) for scenario in scenarios]})


def read_plan(folder: Path) -> tuple[list[Scenario], int]:
    plan = json.loads((folder / PLAN_FILE).read_text())
    return [Scenario(**scenario) for scenario in plan["scenarios"]], plan["seed"]


def append_record(folder: Path, record: dict[str, Any]) -> None:
    with (folder / RECORD_FILE).open("a") as file:
        file.write(json.dumps(record) + "\n")


def read_records(folder: Path) -> list[dict[str, Any]]:
    """One for each scenario that ran to its end."""
    path = folder / RECORD_FILE
    lines = path.read_text().splitlines() if path.exists() else []
    return [json.loads(line) for line in lines]
