"""How long a run would take on a board, from its first byte sent to its last received.

The steps are taken on the CPU, to learn their strides and which cells wake.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..engines import Cpu
from ..golden.arrays import Ints
from ..golden.errors import FitError
from ..golden.pacing import STEPS_BETWEEN_TRIALS, Pacer, last_doublings
from ..golden.progress import Progress, silent
from ..inputs.loading import SpecLike
from ..model import Model
from ..notebook import with_progress_bar
from ..pace import Pace
from ..problems.problem import Problem
from ..rtl_gen.board.boards import FpgaBoard, board_named
from ..rtl_gen.engines.shared import masses
from ..rtl_gen.engines.shared.engine_design import EngineDesign
from ..rtl_gen.engines.shared.run_control import CYCLES
from ..rtl_gen.job.control import CALM_PASSES
from ..rtl_gen.job.design import LEAST_MARGIN, MOST_MARGIN, JobDesign
from ..rtl_gen.job.protocol import BLOCK_WORDS, REPLY_HEADER, Operation, Registers
from ..runs.time_loop import run_of
from .board import design_of, settled
from .job import Job
from .job_run import changed_cells, first_doublings, load, poll_after, reaches
from .on_chip import REQUEST_BYTES, line_seconds
from .pass_clocks import PassClocks
from .session import VALUES, Request, Session, Words, writings

# The cells that are awake are found about as often as this many cells can be looked at.
_CELLS_LOOKED_AT = 2e7
# These are counted in simulation. The first is the start of each kind of DRAM, and its test.
_START_SECONDS = {"SDR": 0.0455, "DDR3": 0.0085}
_FRAME_BYTES, _FRAME_CLOCKS = 66, 150
_BLOCK_CLOCKS, _CLOCKS_IN, _CLOCKS_OUT = 36, 3, 5
# An engine's run takes this many requests, beside those for its sums and its clocks.
_ENGINE_REQUESTS = 5


@dataclass(frozen=True)
class Forecast:
    """Whether a spec ``fits`` a ``board``, or else the ``reason``, and how long its run would take.

    ``design`` is ``job machine`` or ``engine on chip``, and ``design_id`` that of its image.
    ``board_seconds`` is from loading to results. Of that, steps take ``clocks`` at ``clock_mhz``.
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
            mhz, kind = target.job_clocks_mhz[0], "job machine"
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
    job = Job(design, problem.scheme, q, range(problem.first_step, problem.steps), board.words)
    clocks, seconds, last = loaded_run_time(job, q, board, progress)
    runs = 1 + bool(problem.watch.lacking(problem.scheme.rule, last))
    return runs * clocks, _START_SECONDS[board.dram.kind] + runs * seconds


def loaded_run_time(
    job: Job, q: Ints, board: FpgaBoard, progress: Progress
) -> tuple[float, float, Ints]:
    """Return the clocks of a job's steps, the seconds from its loading, and its last state."""
    hz, session, run = 1e6 * board.job_clocks_mhz[0], _Rehearsal(board), _Passes(job, board)
    load(session, job)
    last = run.follow(q, progress)
    first, starts = first_doublings(job, board.link), 0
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


class _Passes:
    """Counts the passes that a job machine would take, and their ``clocks``."""

    def __init__(self, job: Job, board: FpgaBoard) -> None:
        self._job = job
        self._cost = PassClocks(job, board)
        self._margin = LEAST_MARGIN
        self._calm = 0
        none = np.zeros(1, int)
        self.seen: tuple[Ints, Ints] = job.bands(job.awake()) if job.design.skips else (none, none)
        self.clocks, self.passes, self.least_doublings = 0.0, 0, job.scheme.rule.doublings

    def follow(self, q: Ints, progress: Progress) -> Ints:
        """Return the last state, or else ``q`` if the passes do not depend on the state."""
        job, rule, end = self._job, self._job.scheme.rule, self._job.steps.stop
        if not (rule.doublings or job.design.skips):
            whole, rest = divmod(len(job.steps), job.depth)
            self.clocks = whole * self._cost(None, job.depth)
            self.clocks += self._cost(None, rest) if rest else 0
            self.passes = whole + bool(rest)
            return q
        counts, pace = list[int](), Pace(end, progress, job.steps.start)
        between = len(job.steps) * math.prod(job.shape) / _CELLS_LOOKED_AT
        with Cpu().stepping(job.scheme, q, job.steps.start, end) as stepper:

            def attempt(most: int, stride: int) -> Ints:
                """A pass that fails is noted as no steps."""
                self.least_doublings = min(self.least_doublings, stride.bit_length() - 1)
                parts = [stepper.advance(most := min(most, job.depth), stride)]
                while len(parts[-1]) and (left := most - sum(map(len, parts))):
                    parts.append(stepper.advance(left, stride))
                held = sum(map(len, parts))
                counts.extend([0] * (held < most) + [held] * bool(held))
                return np.concatenate(parts)

            pacer, looked = Pacer(rule.doublings, end, 2 ** last_doublings(rule, q)), stepper.done
            while stepper.done < end:
                if not len(pacer.take(attempt, stepper.done, end - stepper.done).readings):
                    job.scheme.explain_failure(stepper.state(), stepper.done)
                if stepper.done >= min(looked + between, end):
                    self._count(counts, job.awake(stepper.state()))
                    looked, counts[:] = stepper.done, []
                pace(stepper.done)
            return stepper.state()

    def _count(self, counts: list[int], awake: NDArray[np.bool_]) -> None:
        """Add some passes, over which the cells that are awake are taken to have spread evenly."""
        job, before, steps = self._job, self.seen, sum(counts)
        spread = 0
        if job.design.skips:
            first, end = job.bands(awake)
            self.seen = np.minimum(before[0], first), np.maximum(before[1], end)
            first, end = reaches(job, self.seen, 0)
            while spread < steps:
                low, high = reaches(job, before, spread)
                if ((low <= first) & (high >= end) | (first >= end)).all():
                    break
                spread += 1
        taken = [0, *itertools.accumulate(counts)]
        for count, (early, late) in zip(counts, itertools.pairwise(taken), strict=True):
            seen = before if 2 * early < steps else self.seen
            while spread * late // steps - spread * early // steps >= self._margin < MOST_MARGIN:
                self.clocks += self._clocks(seen, count) / 2
                self._margin, self._calm = 2 * self._margin, 0
            # A pass that fails ends about halfway.
            self.clocks += self._clocks(seen, count) if count else self._clocks(seen, job.depth) / 2
            self.passes, self._calm = self.passes + bool(count), self._calm + bool(count)
            if self._calm == CALM_PASSES:
                self._margin, self._calm = max(self._margin // 2, LEAST_MARGIN), 0

    def _clocks(self, seen: tuple[Ints, Ints], count: int) -> float:
        rows = reaches(self._job, seen, self._margin) if self._job.design.skips else None
        return self._cost(rows, count, self._margin)


class _Rehearsal(Session):
    """Sends nothing, and adds up the seconds that its requests would have ``spent``."""

    def __init__(self, board: FpgaBoard) -> None:
        self.link, self._board, self.spent, self._key, self._number = board.link, board, 0.0, 1, 0

    def write(self, address: int, words: Words, period: int = 1) -> None:
        self.exchange(writings(address, words, period, self.link))
        if len(words):
            self.exchange([Request([Operation.CHECK | len(words) << 4, address], 1)])

    def exchange(self, requests: Iterable[Request]) -> NDArray[np.uint32]:
        link, hz, busy, serial = self.link, 1e6 * self._board.job_clocks_mhz[0], 0.0, 0.0
        packets = [*self._packets(requests)]
        for _, packet, reads in packets:
            work = sum(self._work(np.frombuffer(packet, "<u4")[2:-1].tolist())) / hz
            sizes = len(packet), 4 * (REPLY_HEADER + reads + 1)
            line = [n / link.bytes_a_second for n in sizes]
            if link.window > 1:
                line = [(n + _FRAME_BYTES + _FRAME_CLOCKS) / hz for n in sizes]
            busy, serial = busy + max(work, *line), serial + link.turnaround + work + sum(line)
        if at_once := min(link.window, len(packets)):
            self.spent += max(busy, serial / at_once) + (at_once > 1) * link.turnaround
        return np.zeros(sum(reads for *_, reads in packets), np.uint32)

    def _work(self, values: list[int]) -> Iterator[float]:
        """Yield the clocks of each command."""
        assert self._board.dram
        at, word = 0, self._board.dram.word_clocks
        while at < len(values):
            operation, count, given, clocks = values[at] & 15, values[at] >> 4, 2, 0.0
            if operation == Operation.WRITE:
                mask = values[at + 2] | values[at + 3] << 32
                given = 4 + mask.bit_count()
                clocks = mask.bit_length() - mask.bit_count() + count * word + _BLOCK_CLOCKS / 2
            elif operation in (Operation.SET, Operation.GET):
                given = given + count * (operation == Operation.SET)
                clocks = 2 * _CLOCKS_OUT * count
            else:
                each = VALUES * (_CLOCKS_OUT if operation == Operation.READ else 1)
                clocks = count * (word + each) + _BLOCK_CLOCKS * math.ceil(count / BLOCK_WORDS)
            yield clocks + _CLOCKS_IN * given
            at += given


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
