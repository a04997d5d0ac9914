"""Which theorems a design has, and what the solver makes of each."""

from pathlib import Path

from fqnm_hw.golden.solver import Scheme
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.tools import Progress, side_by_side

from .face_models import FaceModel
from .properties import Obligation
from .report import Proof, Theorem
from .solver import solve
from .stage import stage_obligation
from .stream import stream_obligation
from .tables import tables_obligation


def prove(
    design: Design, verilog: str, timeout: int, workers: int, folder: Path, progress: Progress
) -> Proof:
    """The waveforms are left in ``folder``."""
    obligations, gaps, scheme = [stream_obligation(design, verilog)], [], design.scheme
    if not isinstance(scheme, Scheme) or design.cells:
        gaps.append("the update and its sums, which are proved for 1-D scalar laws only")
    else:
        model = None if scheme.rule.compact else FaceModel.of(scheme.rule.axes[0])
        obligations.append(stage_obligation(design, model, verilog))
        if model:
            obligations.append(tables_obligation(design, model, verilog))
        else:
            gaps.append(
                "the values of the transfers, which are proved for plain ROMs of levels only"
            )

    def settle(task: tuple[Obligation, str]) -> Theorem:
        progress(f"Proving the {task[0].name} theorem")
        return _theorem(*task, timeout, folder / task[0].name)

    tasks = [(obligation, obligation.text()) for obligation in obligations]
    return Proof(side_by_side(settle, tasks, workers), gaps)


def _theorem(obligation: Obligation, text: str, timeout: int, folder: Path) -> Theorem:
    def theorem(status: str, depth: int, outcome: str, trace: Path | None = None) -> Theorem:
        said = obligation.statements, obligation.assumptions
        return Theorem(obligation.name, status, depth, outcome, *said, trace)  # type: ignore[arg-type]

    folder.mkdir()
    verdict = induction = solve(obligation, text, "prove", timeout, folder / "prove")
    if induction.status == "PASS":
        depth = obligation.depth
        if solve(obligation, text, "cover", timeout, folder / "cover").status == "PASS":
            return theorem("proved", depth, f"proved by induction of depth {depth}; cover reached")
        return theorem("uncovered", depth, "holds by induction, but its cover was NOT reached")
    if induction.status == "UNKNOWN":
        verdict = solve(obligation, text, "bmc", timeout, folder / "bmc")
    clocks = verdict.clean_clocks
    if verdict.status == "FAIL":
        outcome = f"FAILED {clocks} clocks after power-up: {verdict.broken}"
        return theorem("failed", clocks, outcome, verdict.trace)
    reason = "the solver ran out of time"
    if induction.status == "UNKNOWN":
        reason = f"induction fails at {induction.broken}, from a state that may be unreachable"
    outcome = f"NOT proved, only checked for {clocks} clocks from power-up: {reason}"
    return theorem("bounded", clocks, outcome, induction.trace)
