"""Simulate one run from power-up, with the theorems' own checkers watching the whole core.

A word takes hundreds of clocks to cross a large core. The solver needs minutes to search that
deep, and a simulator needs a second to go there. A claim that breaks on the way is a true
counterexample, and a cover that is reached needs no search. The trial proves nothing else.
"""

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.rtl_gen.bundle.bench import bench_text
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.emit import manifest
from fqnm_hw.sim import simulators

from .jobs import Jobs
from .properties import Properties, in_words
from .trial_script import TrialScript

_LOG, _WAVEFORM = "trial.log", "dump.vcd"


@dataclass(frozen=True)
class TrialResult:
    """What a run showed. With no arguments, it stands for a run that was never made."""

    broken: dict[str, str] = field(default_factory=dict)
    """For each theorem that failed, its broken claims in words."""
    clocks: int = 0
    """The clocks from power-up until those claims broke."""
    covered: frozenset[str] = frozenset()
    """The theorems whose covers were all reached."""
    waveform: Path | None = None


def run_trial(
    design: Design,
    q0: Ints,
    verilog: str,
    theorems: Sequence[Properties],
    timeout: int,
    folder: Path,
    jobs: Jobs,
) -> TrialResult:
    """Simulate on Icarus if it is installed, and else on Verilator, which is slower to build.

    ``theorems`` starts with the stream theorem. ``folder`` is made, and keeps the waveform.
    """
    folder.mkdir()
    steps = TrialScript(design, q0).steps()
    (folder / "script.hex").write_text("".join(step.line(design.tdata_bits // 4) for step in steps))
    source = "\n".join([verilog, *(p.checker for p in theorems)])
    source += _bench(design, theorems, len(steps))
    top = f"{design.name}_trial"
    if _has_icarus():
        built = simulators.build("icarus", source.encode(), f"{top}_clock")
        command = ["vvp", "-n", str(built / "sim.vvp")]
        jobs.run(command, folder, _LOG, timeout=timeout)
        # A waveform slows the simulator, so it is made only once there is something to show.
        if _read(folder, theorems).broken:
            jobs.run([*command, "+waves"], folder, "waves.log", timeout=timeout)
    else:
        built = simulators.build("verilator", source.encode(), top)
        command, env = simulators.launcher("verilator", built, top, f"{__package__}.trial_clock")
        jobs.run(command, folder, _LOG, env, timeout)
    return _read(folder, theorems)


def _has_icarus() -> bool:
    return shutil.which("iverilog") is not None


def _bench(design: Design, theorems: Sequence[Properties], steps: int) -> str:
    checkers, checks = [], []
    for p in theorems:
        # The stages are one module, so the first stands for them all.
        scope, path = f"{p.theorem}_theorem", "core" if p.host == design.name else "core.stage_0"
        lines = p.watching(path)
        for kind, label, wire in p.statements:
            if kind == "assert":
                report = f'$display("broken {p.theorem} {label} %0d", clock); broken = 1;'
                checks.append(f"if ({scope}.{wire} === 1'b0) begin {report} end")
            elif kind == "cover":
                lines.append(f"reg {wire}_seen = 0;")
                report = f'$display("covered {p.theorem} {label}"); {scope}.{wire}_seen = 1;'
                checks.append(f"if ({scope}.{wire} && !{scope}.{wire}_seen) begin {report} end")
        checkers += [f"generate if (1) begin : {scope}", *lines, "end endgenerate"]
    fields = {"steps": steps, "checkers": "\n".join(checkers), "checks": "\n".join(checks)}
    return bench_text(resources.files(__package__) / "trial.v", manifest(design), **fields)


def _read(folder: Path, theorems: Sequence[Properties]) -> TrialResult:
    log = (folder / _LOG).read_text(errors="replace")
    broken = re.findall(r"^broken (\w+) (\w+) (\d+)$", log, re.M)
    claims = {
        theorem: in_words(label for name, label, _ in broken if name == theorem)
        for theorem, _, _ in broken
    }
    covered = frozenset(
        p.theorem
        for p in theorems
        if all(f"covered {p.theorem} {s.label}\n" in log for s in p.statements if s.kind == "cover")
    )
    waveform = folder / _WAVEFORM if (folder / _WAVEFORM).exists() else None
    return TrialResult(claims, int(broken[0][2]) if broken else 0, covered, waveform)
