"""Play scenarios on a core's Verilog and judge the result against the golden model."""

import shutil
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import Cell
from fqnm_hw.golden.progress import Progress, silent
from fqnm_hw.rtl_gen.description import stated_latency
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.driven import driven_by, own_series
from fqnm_hw.rtl_gen.emit import manifest
from fqnm_hw.rtl_gen.manifest import Manifest

from . import simulators
from .scenarios import (
    MANIFEST_FILE,
    PLAN_FILE,
    PROGRESS_MARK,
    Record,
    Scenario,
    plan_text,
    read_records,
    watched,
)


@dataclass(frozen=True)
class Mismatch:
    """The first wrong cell. Only a pass's last step is visible at the ports."""

    scenario: str
    frame: int
    step: int
    cell: Cell
    """An index into the state."""
    expected: int
    actual: int

    def __str__(self) -> str:
        return (
            f"{self.scenario}: after step {self.step}, cell {self.cell} of frame {self.frame} "
            f"is {self.actual}, expected {self.expected}"
        )


@dataclass
class Verification:
    """What a simulation showed."""

    simulator: str
    bit_exact: bool = True
    """Every frame came out, and equals the golden model's."""
    failures: list[str] = field(default_factory=list)
    """Mismatches, and faults of timing, protocol and the ``error`` flag."""
    mismatch: Mismatch | None = None
    cells_compared: int = 0
    cycles: int = 0
    latency: int | None = None
    clocks_per_frame: float | None = None
    updates_per_clock: float | None = None
    """The cell updates in each clock, on back-to-back frames of the spec's grid."""
    q: Ints | None = field(default=None, repr=False)
    """The hardware's state at the spec's end time."""
    rom_coverage: float | None = None
    """The share of the ROMs' words that the compared frames read. None inside the engine."""

    @property
    def passed(self) -> bool:
        return not self.failures


def simulate(
    design: Design,
    verilog: bytes,
    scenarios: list[Scenario],
    *,
    simulator: str = "verilator",
    seed: int = 0,
    waves: Path | None = None,
    progress: Progress = silent,
) -> Verification:
    """Play the scenarios on a core's file. ``q`` in the result is the first one's last output.

    The file is held to the latency that its header states, which may be an earlier release's.
    """
    scenarios = [_fed(design, scenario) for scenario in scenarios if scenario.frames]
    plan, bench = plan_text(scenarios, seed), "fqnm_hw.sim.core_bench"
    abort, found = play(
        manifest(design), design.name, verilog, bench, plan, simulator, waves, progress
    )
    records = [Record(**record) for record in found]
    result = Verification(simulator)
    for scenario, record in zip(scenarios, records, strict=False):
        _judge(design, scenario, record, result)
        if scenario.timed:
            _time(design, scenario, record, stated_latency(verilog), result)
    if records:
        result.q = np.array(records[0].outputs[-1][0])
        result.cycles = records[-1].cycles
    if abort or len(records) < len(scenarios):
        result.bit_exact = False
        result.failures.append(f"{scenarios[min(len(records), len(scenarios) - 1)].name}: {abort}")
    return result


def _fed(design: Design, scenario: Scenario) -> Scenario:
    """Give the frames the spec's own ghost cells, if they need some and have none."""
    if scenario.ghosts or not design.driven:
        return scenario
    series = own_series(design.scheme, design.cells, scenario.step_edges[-1]).tolist()
    return replace(scenario, ghosts=[series] * len(scenario.frames))


def play(
    facts: Manifest,
    top: str,
    verilog: bytes,
    bench: str,
    plan: str,
    simulator: str,
    waves: Path | None,
    progress: Progress,
) -> tuple[str | None, list[dict[str, Any]]]:
    """Run the cocotb module ``bench``. Returns why it stopped early, if it did, and its records."""
    progress(f"Building with {simulator}")
    built = simulators.build(simulator, verilog, top, waves=waves is not None)

    def report(line: str) -> None:
        if line.startswith(PROGRESS_MARK):
            progress(f"Simulating: {line.removeprefix(PROGRESS_MARK)}")

    with tempfile.TemporaryDirectory(prefix="fqnm-") as scratch:
        folder = Path(scratch)
        (folder / PLAN_FILE).write_text(plan)
        (folder / MANIFEST_FILE).write_text(facts.to_json())
        abort = simulators.run_tests(
            simulator, built, top, bench, folder, waves=waves is not None, on_line=report
        )
        if waves is not None:
            shutil.move(folder / simulators.WAVE_FILES[simulator], waves)
        return abort, read_records(folder)


def compare(
    scenario: str,
    frame: int,
    step: int,
    expected: Ints,
    actual: Ints,
    parts: int,
    result: Verification,
) -> bool:
    """Return whether a state of ``parts`` rows is right, and note any failure in ``result``."""
    if actual.shape != expected.shape:
        failure = f"{scenario}: {actual.size} cells came out for {expected.size} in"
    else:
        result.cells_compared += expected.size // parts
        wrong = np.argwhere(expected != actual)
        if not wrong.size:
            return True
        at = tuple(wrong[0].tolist())
        cell = at if len(at) > 1 else at[0]
        found = Mismatch(scenario, frame, step, cell, int(expected[at]), int(actual[at]))
        result.mismatch, failure = result.mismatch or found, str(found)
    result.bit_exact = False
    result.failures.append(failure)
    return False


def _cells(design: Design, scenario: Scenario) -> int:
    return np.size(scenario.frames[0]) // len(design.parts)


def _judge(design: Design, scenario: Scenario, record: Record, result: Verification) -> None:
    if scenario.error_expected:
        if record.words_before_error is None:
            result.failures.append(f"{scenario.name}: error stayed low")
        elif record.words_before_error * design.lanes >= _cells(design, scenario):
            result.failures.append(f"{scenario.name}: error rose only after the frame had left")
        return
    _compare_passes(design, scenario, record, result)
    if record.words_before_error is not None:
        result.failures.append(f"{scenario.name}: error rose on valid data")


def _compare_passes(
    design: Design, scenario: Scenario, record: Record, result: Verification
) -> None:
    states = [np.array(frame) for frame in scenario.frames]
    schemes = [driven_by(design.scheme, design.cells, np.array(each)) for each in scenario.ghosts]
    schemes, step = schemes or [design.scheme] * len(states), 0
    for active, outputs, read in zip(
        scenario.passes, record.outputs, record.readings, strict=False
    ):
        for index, (scheme, actual) in enumerate(zip(schemes, map(np.array, outputs), strict=True)):
            states[index], readings = watched(scheme, states[index], active, step)
            rows, end = len(design.parts), step + active
            if not compare(scenario.name, index, end, states[index], actual, rows, result):
                return
            for number, (due, found) in enumerate(
                zip(readings, read[index * active :], strict=False), step + 1
            ):
                if found != due:
                    result.bit_exact = False
                    what = f"in step {number}, the taps of frame {index} read {found}"
                    result.failures.append(f"{scenario.name}: {what}, expected {due}")
                    return
        step += active


def _time(
    design: Design, scenario: Scenario, record: Record, latency: int | None, result: Verification
) -> None:
    facts = manifest(design)
    latency = latency or facts.latency
    latencies = {out - in_ for in_, out in zip(record.starts_in, record.starts_out, strict=False)}
    result.latency = max(latencies)
    if latencies != {latency}:
        result.failures.append(f"latency is {sorted(latencies)} clocks, stated {latency}")

    cells = _cells(design, scenario)
    period = (record.starts_out[-1] - record.starts_out[0]) / (len(record.starts_out) - 1)
    result.clocks_per_frame = period
    # An inactive stage takes the same clocks as an active one.
    result.updates_per_clock = cells * design.stages / period
    stated = max(cells // design.lanes + facts.frame_gap, scenario.passes[0] * facts.ghost_cells)
    # Readings may be slower than their frames, but hold them up only once the slots are full.
    if not stated <= period <= max(stated, scenario.passes[0] * len(facts.taps)):
        result.failures.append(f"a frame takes {period:g} clocks, stated {stated}")
