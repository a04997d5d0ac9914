"""Chooses the theorems of a design, and settles each by a simulated trial and the solver."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import InputError, ToolError
from fqnm_hw.golden.progress import Progress, duration
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.tools.processes import side_by_side

from .face_models import FaceModel, face_model
from .jobs import Jobs
from .properties import Obligation
from .range_theorem import RangeTheorem
from .report import STOPPED_OUTCOME, Proof, Status, Theorem
from .stage_theorem import stage_obligation
from .stream_theorem import stream_obligation
from .tables_theorem import tables_obligation
from .trial import TrialResult, run_trial
from .yices import STOPPED, Mode, Verdict, induct, require_solver, solve


def prove(
    design: Design,
    q0: Ints,
    verilog: str,
    timeout: int,
    workers: int,
    folder: Path,
    progress: Progress,
) -> Proof:
    """Settle each theorem, the cheapest checks first, and stop as soon as one has failed.

    The trial's frames are drawn around the state ``q0``. The waveforms are left in ``folder``.
    """
    require_solver()
    obligations, jobs = obligations_of(design, verilog), Jobs()

    def announce(work: str) -> None:
        # A solver cannot tell how far it has got, so only its time limit is known.
        progress(f"{work}, for at most {duration(timeout)}")

    try:
        announce("Looking for a short counterexample")
        watching = [obligation.properties for obligation in obligations]
        try:
            trial = run_trial(design, q0, verilog, watching, timeout, folder / "trial", jobs)
        except (InputError, ToolError):
            # The solver needs no simulator, and reports a file that does not parse.
            progress("No simulator could run the core, so a deep fault will be slow to find")
            trial = TrialResult()
        attempts = [_Attempt(each, trial, timeout, folder, jobs, announce) for each in obligations]
        # An induction is short and a search from power-up is long, so no search goes before one.
        for phase in (_Attempt.induct, _Attempt.search) if not trial.broken else ():
            _run_phase(phase, attempts, workers, jobs)
        theorems = [attempt.theorem for attempt in attempts]
        if model := _face_model(design):
            ranges = RangeTheorem(design, model)
            if any(theorem.status == "failed" for theorem in theorems):
                theorems.append(ranges.stopped())
            else:
                announce("Proving the range theorem")
                theorems.append(ranges.settle(timeout, folder / "range", jobs))
    finally:
        jobs.stop()
    return Proof(theorems, _gaps(design))


def obligations_of(design: Design, verilog: str) -> list[Obligation]:
    """The theorems about the Verilog that this kind of core has."""
    obligations = [stream_obligation(design, verilog)]
    if _is_tabulated_line(design):
        model = _face_model(design)
        obligations.append(stage_obligation(design, model, verilog))
        if model and design.scheme.rule.form == "rom":
            obligations.append(tables_obligation(design, model, verilog))
    return obligations


def _is_tabulated_line(design: Design) -> bool:
    """Whether the stage theorem applies: a scalar law's tables, in 1-D, with no other stream."""
    rule = design.scheme.rule
    return (
        rule.maps is not None and len(rule.faces) == 1 and not (design.driven or design.scheme.taps)
    )


def _face_model(design: Design) -> FaceModel | None:
    return face_model(design.scheme) if _is_tabulated_line(design) else None


def _gaps(design: Design) -> list[str]:
    """What the theorems leave to ``verify``."""
    gaps = []
    if not _is_tabulated_line(design):
        which = "1-D scalar laws" + " with no driven side or tap" * bool(
            design.driven or design.scheme.taps
        )
        gaps.append(f"the update and its sums, which are proved for {which} only")
    elif not _face_model(design):
        gaps.append("the values of the transfers, which are proved for plain ROMs of levels only")
    elif design.scheme.rule.form != "rom":
        gaps.append(
            "that each cell's look-up gives the golden tables, on which the transfers' values "
            "and the range depend; it is proved for plain ROMs only"
        )
    if gaps and design.guarded:
        flags = " and the arithmetic's flags" * bool(design.scheme.rule.faults)
        gaps.append(
            "that error rises just where the golden model fails, "
            f"since the results{flags} that raise it are not proved right"
        )
    if design.driven:
        gaps.append("that each ghost cell reaches its own face, and that its slot is freed in time")
    if design.scheme.rule.inputs:
        gaps.append("that each step's inputs reach their own stage")
    if design.scheme.taps:
        gaps.append("m_axis_tap: its readings, its handshake, and that taking them makes room")
    if design.cells:
        gaps.append("that a frame's last rows leave when no more input follows")
    return gaps


def _run_phase(
    phase: Callable[["_Attempt"], None], attempts: list["_Attempt"], workers: int, jobs: Jobs
) -> None:
    def work(attempt: _Attempt) -> None:
        try:
            if not jobs.stopped:
                phase(attempt)
        except BaseException:
            jobs.stop()
            raise
        if attempt.theorem.status == "failed":
            jobs.stop()

    side_by_side(work, attempts, workers, local=False)


class _Attempt:
    """The work on one theorem. ``theorem`` is what can be said of it so far."""

    theorem: Theorem

    def __init__(
        self,
        obligation: Obligation,
        trial: TrialResult,
        timeout: int,
        folder: Path,
        jobs: Jobs,
        progress: Progress,
    ) -> None:
        self._obligation, self._folder = obligation, folder / obligation.name
        self._timeout, self._jobs, self._progress = timeout, jobs, progress
        self._covered = obligation.name in trial.covered
        self._induction = STOPPED
        self._conclude("stopped", 0, STOPPED_OUTCOME)
        if claims := trial.broken.get(obligation.name):
            outcome = f"FAILED {trial.clocks} clocks after power-up, in a simulated run: {claims}"
            self._conclude("failed", trial.clocks, outcome, trial.waveform)

    def induct(self) -> None:
        """Try induction, whose base case also finds any fault in the first few clocks."""
        self._progress(f"Proving the {self._obligation.name} theorem")
        self._induction = induct(self._obligation, self._timeout, self._folder, self._jobs)
        if self._induction.status == "PASS" and self._covered:
            self._proved()
        elif self._induction.status in ("FAIL", "TIMEOUT", "UNKNOWN"):
            self._not_proved(self._induction)

    def search(self) -> None:
        """Search from power-up for what is still missing: the cover, or a counterexample."""
        name, depth = self._obligation.name, self._obligation.depth
        if self._induction.status == "UNKNOWN":
            self._progress(f"Induction failed; searching for a run that breaks the {name} theorem")
            if (verdict := self._solve("bmc")).status != "STOPPED":
                self._not_proved(verdict)
            if self.theorem.status == "bounded":
                # SymbiYosys's own induction fails too, and draws the state that it starts from.
                self.theorem = replace(self.theorem, waveform=self._solve("prove").trace)
        elif self._induction.status == "PASS" and not self._covered:
            self._progress(f"Searching for the {name} theorem's cover")
            status = self._solve("cover").status
            if status == "PASS":
                self._proved()
            elif status != "STOPPED":
                outcome = "holds by induction, but its cover was NOT reached"
                self._conclude("uncovered", depth, outcome)

    def _solve(self, mode: Mode) -> Verdict:
        return solve(self._obligation, mode, self._timeout, self._folder / mode, self._jobs)

    def _proved(self) -> None:
        depth = self._obligation.depth
        self._conclude("proved", depth, f"proved by induction of depth {depth}; cover reached")

    def _not_proved(self, verdict: Verdict) -> None:
        clocks, induction = verdict.clean_clocks, self._induction
        if verdict.status == "FAIL":
            outcome = f"FAILED {clocks} clocks after power-up: {verdict.broken}"
            self._conclude("failed", clocks, outcome, verdict.trace)
            return
        reason = "the solver ran out of time"
        if induction.status == "UNKNOWN":
            reason = f"induction fails at {induction.broken}, from a state that may be unreachable"
        outcome = f"NOT proved, only checked for {clocks} clocks from power-up: {reason}"
        self._conclude("bounded", clocks, outcome)

    def _conclude(
        self, status: Status, depth: int, outcome: str, waveform: Path | None = None
    ) -> None:
        name, said = self._obligation.name, self._obligation.statements
        assumed = self._obligation.assumptions
        self.theorem = Theorem(name, status, depth, outcome, said, assumed, waveform)
