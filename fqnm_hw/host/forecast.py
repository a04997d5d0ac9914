"""How long a run would take on a board, from its first byte sent to its last received."""

import math
from dataclasses import dataclass

from ..golden.arrays import Ints
from ..golden.errors import FitError
from ..golden.pacing import STEPS_BETWEEN_TRIALS
from ..golden.progress import Progress, silent
from ..inputs.loading import SpecLike
from ..model import Model
from ..notebook import with_progress_bar
from ..problems.problem import Problem
from ..rtl_gen.board.boards import FpgaBoard, board_named
from ..rtl_gen.engines.shared import masses
from ..rtl_gen.engines.shared.engine_design import EngineDesign
from ..rtl_gen.engines.shared.run_control import CYCLES
from ..rtl_gen.job.design import JobDesign
from ..rtl_gen.job.protocol import Registers
from ..runs.time_loop import run_of
from .board import design_of, settled
from .ghost_table import Unshared
from .job import Job
from .job_run import changed_cells, first_doublings, load, poll_after
from .on_chip import REQUEST_BYTES, line_seconds
from .passes import Passes
from .rehearsal import Rehearsal

# The start of each kind of DRAM and its test, as they are timed in simulation.
_START_SECONDS = {"SDR": 0.0455, "DDR3": 0.0082}
# An engine's run takes this many requests, beside those for its sums and its clocks.
_ENGINE_REQUESTS = 5


@dataclass(frozen=True)
class Forecast:
    """Whether a spec ``fits`` a ``board``, or else the ``reason``, and how long its run would take.

    ``design`` is ``job machine``, ``shared job machine`` or ``engine on chip``, and ``design_id``
    is its image's. ``board_seconds`` is from loading to results. Of that, steps take ``clocks`` at
    ``clock_mhz``.
    """

    board: str
    fits: bool
    reason: str | None = None
    design: str | None = None
    design_id: int | None = None
    clocks: int | None = None
    clock_mhz: float | None = None
    board_seconds: float | None = None


@with_progress_bar
def forecast(spec: SpecLike | Model, board: str, *, progress: Progress = silent) -> Forecast:
    """Predict a spec's run on a named ``board``, with no synthesis, and return the ``Forecast``.

    ``spec`` may also be a ``Model``. ``progress`` is as in ``Model.run``.
    """
    target, model = board_named(board), settled(spec)
    try:
        if isinstance(design := design_of(model, target), JobDesign):
            mhz, kind = target.job_clocks_mhz[0], "shared " * design.shares + "job machine"
            clocks, seconds = _job_time(model._problem.as_a_job(), design, target, progress)
        else:
            mhz, kind = target.clocks_mhz[0], "engine on chip"
            clocks, seconds = _engine_time(model._problem, design, mhz)
    except FitError as refusal:
        return Forecast(target.name, False, str(refusal))
    return Forecast(target.name, True, None, kind, design.identity, round(clocks), mhz, seconds)


def _job_time(
    problem: Problem, design: JobDesign, board: FpgaBoard, progress: Progress
) -> tuple[float, float]:
    """Return the clocks of a job's steps, and the seconds of the whole, on a board just started."""
    assert board.dram
    problem, q = (run := run_of(problem)).problem, run.first_state
    steps, unshared = range(problem.first_step, problem.steps), list[Unshared]()
    while True:
        try:
            job = Job(design, problem.scheme, q, steps, board.words, unshared)
            clocks, seconds, last = _loaded_time(job, q, board, progress)
            break
        except Unshared as found:
            unshared.append(found)
    runs = 1 + bool(problem.watch.lacking(problem.scheme.rule, last))
    return runs * clocks, _START_SECONDS[board.dram.kind] + runs * seconds


def _loaded_time(
    job: Job, q: Ints, board: FpgaBoard, progress: Progress
) -> tuple[float, float, Ints]:
    """Return the clocks of a job's steps, the seconds from its loading, and its last state."""
    hz, session, run = 1e6 * board.job_clocks_mhz[0], Rehearsal(board), Passes(job, board)
    load(session, job)
    last = run.follow(q, progress)
    first, starts = first_doublings(job), 0
    for window in range(job.steps.start // job.longest * job.longest, job.steps.stop, job.window):
        for doublings in range(min(first, run.least_doublings), job.scheme.rule.doublings + 1):
            for address, words in job.records(doublings, window, max(window, job.steps.start)):
                session.write(address, words, max(job.record_words, 1))
        starts += 1 + max(first - run.least_doublings, 0)
    for _ in range(starts):
        session.set(Registers.PARAMETERS, [0] * math.ceil(job.design.parameters.size / 32))
        session.set(Registers.STATUS, [0])
        session.status()
    session.read([(0, run.passes * job.log_words)])
    session.get(Registers.SPANS, len(run.seen[0]) * job.design.skips)
    session.read((0, len(x) * job.design.planes[0]) for x in changed_cells(job, run.seen))
    late = starts * (poll_after(run.clocks / hz / starts) + board.link.turnaround) / 2
    return run.clocks, session.spent + run.clocks / hz + late, last


def _engine_time(problem: Problem, design: EngineDesign, mhz: float) -> tuple[float, float]:
    """The grid goes both ways at every step if the host must watch it."""
    watch, steps = problem.asked_watch, problem.as_it_steps().steps
    if watch.sections:
        raise FitError(
            "an engine on chip does not send what crosses a face. Remove output.sections."
        )
    core, runs = (
        design.core,
        -(-steps // STEPS_BETWEEN_TRIALS) if problem.scheme.rule.doublings else 1,
    )
    runs = steps if watch.gauges else runs
    clocks, pages = runs * design.clocks(steps // runs), masses.pages(design.manifest.components)
    sums = sum(masses.MASS_BEFORE.words + (page is not None) for page in pages)
    requests = 1 + runs * (_ENGINE_REQUESTS + CYCLES.words + 2 * sums)
    sent = 2 * runs * design.words * design.word_bytes + requests * REQUEST_BYTES
    sent += steps * core.ghost_cells * core.ghost_tdata_bits // 8 if core.driven else 0
    return clocks, line_seconds(requests, sent) + clocks / (1e6 * mhz)
