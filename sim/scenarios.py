"""What the bench is to do and what it saw, as passed to and from the simulator's process."""

import itertools
import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.solver import Scheme

PLAN_FILE = "plan.json"
RECORD_FILE = "record.jsonl"
MANIFEST_FILE = "manifest.json"
PROGRESS_MARK = "progress: "

Frame = list[Any]
"""A state, as nested lists."""


@dataclass(frozen=True)
class Scenario:
    """One test of a core. ``frames`` go through it once for each of ``passes``.

    Each pass takes the output of the one before. The input idles on a share ``idle`` of the clocks,
    and the output stalls on a share ``stall``.
    """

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
    """Words that are added to the frame, or cut from it if negative. No output is awaited then."""
    ghosts: list[Frame] = field(default_factory=list)
    """For each frame of a driven core, a series for all the passes. Left out, it is the spec's."""
    late: int = 0
    """Clocks for which any ghost cells are held back, and any readings stall, at the start."""
    timed: bool = False
    """Whether latency and throughput are read from this scenario."""

    @property
    def step_edges(self) -> list[int]:
        """The step of a series at which each pass begins, and then that at which the last ends.

        A pass with no active stages is still fed the ghost cells of one step.
        """
        return list(itertools.accumulate((max(active, 1) for active in self.passes), initial=0))

    def ghosts_by_pass(self) -> list[list[Frame]]:
        """Return, for each pass, each frame's ghost cells."""
        spans = itertools.pairwise(self.step_edges)
        return [[series[start:stop] for series in self.ghosts] for start, stop in spans]


@dataclass
class Record:
    """What the bench saw in one scenario.

    ``starts_in`` and ``starts_out`` are the clocks on which each frame began to enter and to leave.
    ``words_before_error`` counts the words that had left when ``error`` rose, if it did.
    """

    outputs: list[list[Frame]] = field(default_factory=list)
    """For each pass, its frames."""
    readings: list[list[list[int]]] = field(default_factory=list)
    """For each pass, the readings of each step of each frame."""
    starts_in: list[int] = field(default_factory=list)
    starts_out: list[int] = field(default_factory=list)
    words_before_error: int | None = None
    cycles: int = 0
    """The clocks since power-up."""


def watched(scheme: Scheme, q: Ints, steps: int, done: int = 0) -> tuple[Ints, list[list[int]]]:
    """Return the golden model's state after some steps, and the readings of each, if it has taps.

    A line may be shorter than the taps reach, and the cells that it lacks count for nothing.
    """
    grid = [range(count) for count in q.shape[: -1 - len(scheme.boundaries) : -1]]
    taps, readings = tuple(tap.within(grid, [0] * len(grid)) for tap in scheme.taps), []
    scheme = replace(scheme, taps=taps) if taps != scheme.taps else scheme
    for number in range(done + 1, done + steps + 1):
        q, found = scheme.tapped_step(q, number)
        readings += [found] * bool(taps)
    return q, readings


def pass_lengths(steps: int, stages: int) -> list[int]:
    """Return ``active_stages`` for each pass of a run."""
    whole, rest = divmod(steps, stages)
    return [stages] * whole + [rest] * (rest > 0)


def plan_text(scenarios: list[Scenario], seed: int) -> str:
    """Return the text of the file that ``read_plan`` reads."""
    return json.dumps({"seed": seed, "scenarios": [vars(scenario) for scenario in scenarios]})


def read_plan(folder: Path) -> tuple[list[Scenario], int]:
    """Return the scenarios, and the seed of their idles and stalls."""
    plan = json.loads((folder / PLAN_FILE).read_text())
    return [Scenario(**scenario) for scenario in plan["scenarios"]], plan["seed"]


def append_record(folder: Path, record: dict[str, Any]) -> None:
    """Save one scenario's record at once, so that it outlasts a simulator that aborts."""
    with (folder / RECORD_FILE).open("a") as file:
        file.write(json.dumps(record) + "\n")


def read_records(folder: Path) -> list[dict[str, Any]]:
    """Return the record of each scenario that ran to its end."""
    path = folder / RECORD_FILE
    lines = path.read_text().splitlines() if path.exists() else []
    return [json.loads(line) for line in lines]
