"""A job machine as a back end of the time loop. The host only loads, waits and reads."""

import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from ..engines import Backend, SelfPaced
from ..golden.arrays import Ints
from ..golden.errors import InputError, ToolError
from ..golden.pacing import Taken, last_doublings
from ..golden.progress import Progress, silent
from ..golden.solver import Scheme
from ..hardware.board_designs import job_designs_of
from ..pace import Pace
from ..problems.problem import Problem
from ..rtl_gen.board.boards import BOARDS
from ..rtl_gen.job.control import Outcome
from ..rtl_gen.job.design import LEAST_MARGIN, MOST_MARGIN, SIZE_BITS, JobDesign
from ..rtl_gen.job.protocol import Command, Registers
from . import dram
from .ghost_table import Unshared
from .job import Job
from .link import another_design
from .session import VALUES, Session

# A stride's series goes with the job if it has no more steps than this. Most runs need no other.
_USUAL_STEPS = 2048
_LEAST_POLL, _POLL_SHARE, _LONGEST_POLL = 2e-4, 0.02, 0.01
# No step takes this many clocks for each cell, with all the passes that fail before it.
_HUNG_CLOCKS = 100_000


def poll_after(seconds: float) -> float:
    """Return the pause between two questions to a board that has been running so long."""
    return min(_LEAST_POLL + _POLL_SHARE * seconds, _LONGEST_POLL)


def first_doublings(job: Job) -> int:
    """Return those of the shortest stride that goes with a job. The board asks for any shorter."""
    return min((job.window // _USUAL_STEPS).bit_length(), job.scheme.rule.doublings)


def load(session: Session, job: Job) -> None:
    """Send all of a job but its series and its parameters."""
    design, (changing, steady) = job.design, (x.reshape(-1, VALUES) for x in job.planes)
    # A pass writes every cell unless it skips some, and then the second buffer is only tested.
    second = changing if design.skips else np.full_like(changing, 0xA55AC33C)
    for address, words in zip(job.buffers, (changing, second), strict=True):
        session.write(address, words, design.planes[0])
    session.write(job.steady, steady, max(design.planes[1], 1))
    session.set(Registers.TERMS, job.terms)
    if design.skips:
        first, end = job.bands(job.awake())
        spans = 2**SIZE_BITS - 1 - first | end << SIZE_BITS
        session.set(Registers.SPANS, np.pad(spans, MOST_MARGIN).tolist())


class OnJobMachine(Backend):
    """The board at the end of a ``link``. ``clocks`` are those that it has spent on steps."""

    design: JobDesign
    problem: Problem
    favoured: str | None = None
    """An accumulator to keep, as in ``Problem.as_a_job``."""
    lacking: str | None = None
    """One that the last run should have kept."""

    def __init__(self, link: Session) -> None:
        self.link, self.clocks, status = link, 0, link.status()
        self.progress: Progress = silent
        self.clock_mhz, self._identity = status.clock_khz / 1000, status.identity
        if status.board >= len(BOARDS):
            raise InputError("port", "the board's image is of a later release", "Upgrade fqnm-hw")
        self.board = [*BOARDS.values()][status.board]

    def suited(self, problem: Problem) -> Problem:
        self.problem = problem.as_a_job(self.favoured)
        designs = {each.identity: each for each in job_designs_of(self.problem, self.board)}
        if self._identity not in designs:
            raise another_design(self._identity, next(iter(designs)))
        self.design = designs[self._identity]
        return self.problem

    def close(self) -> None:
        self.link.channel.close()

    @contextlib.contextmanager
    def stepping(self, scheme: Scheme, q: Ints, done: int, steps: int) -> Iterator[SelfPaced]:
        """Whatever the board was doing is stopped."""
        if (status := self.link.status()).outcome == Outcome.RUNNING:
            self.link.set(Registers.STATUS, [Command.STOP])
            self.waited(2**20, lambda _: None)
        if status.memory_is_ready:
            dram.test(self.link, self.board)
        else:
            dram.start(self.link, self.board, status.clock_khz / 1000)
        yield _JobSteps(self, scheme, q, range(done, steps))

    def waited(self, cells: int, watch: Callable[[int], None]) -> Any:
        """Return the status once the board has stopped."""
        channel, began, moved = self.link.channel, self.link.channel.now(), (-1, 0)
        while (status := self.link.status()).outcome == Outcome.RUNNING:
            if status.progress.done != moved[0]:
                moved = status.progress.done, status.clocks
            elif status.clocks - moved[1] > _HUNG_CLOCKS * max(cells, 1000):
                raise ToolError("the board has hung. Program it again.")
            watch(status.progress.done)
            channel.pause(poll_after(channel.now() - began))
        return status


class _JobSteps:
    """It chooses its own strides. Its state is that of the last steps that ``take`` has given."""

    engine = "board"

    def __init__(self, machine: OnJobMachine, scheme: Scheme, q: Ints, steps: range) -> None:
        self._machine = machine
        self._session = machine.link
        self._scheme = scheme
        self.done = steps.start
        self._logged, self._unshared, self._stride = deque[Taken](), list[Unshared](), 0
        self._pace = Pace(steps.stop, machine.progress, steps.start)
        self._load(q, steps)

    def _load(self, q: Ints, steps: range) -> None:
        design = self._machine.design
        self._machine.progress("Loading the board")
        self._job = job = Job(
            design, self._scheme, q, steps, self._machine.board.words, self._unshared
        )
        load(self._session, job)
        doublings = last_doublings(self._scheme.rule, q)
        self._progress = {"done": steps.start, "doublings": doublings}
        self._progress |= {"margin": LEAST_MARGIN, "is_flipped": 0}
        self._first, self._is_read = -job.window, True

    def take(self, most: int) -> Taken:
        """Return some steps, of which only the last may reach or pass ``most`` more."""
        while not self._logged:
            try:
                if self._ran(self.done + most) == Outcome.FAILED and not self._logged:
                    return Taken(np.zeros((0, len(self._scheme.taps)), np.int64), 1)
            except Unshared as found:
                self._unshared.append(found)
                self._load(self.state(), range(self.done, self._job.steps.stop))
        taken = self._logged.popleft()
        self.done, self._stride = self.done + len(taken.readings) * taken.stride, taken.stride
        return taken

    def _ran(self, until: int) -> Outcome:
        job, session, progress = self._job, self._session, self._progress
        wanted = progress["doublings"]
        if self.done >= self._first + job.window:
            self._first = self.done - self.done % job.longest
            self._loaded = self._scheme.rule.doublings + 1
            wanted = min(wanted, first_doublings(job))
        for doublings in reversed(range(wanted, self._loaded)):
            for address, words in job.records(doublings, self._first, self.done):
                session.write(address, words, max(job.record_words, 1))
            self._loaded = doublings
        session.set(
            Registers.PARAMETERS, job.parameters(progress, until, self._first, self._loaded)
        )
        session.set(Registers.STATUS, [Command.START])
        status = self._machine.waited(len(job.planes[0]), self._pace)
        self._progress = {name: getattr(status.progress, name) for name in progress}
        self._is_read = False
        self._machine.clocks += status.clocks
        self._logged += job.taken(session.read([(job.log, status.progress.log - job.log)]))
        logged = sum(len(each.readings) * each.stride for each in self._logged)
        if self.done + logged != status.progress.done or status.outcome == Outcome.STOPPED:
            raise ToolError(
                "the board's log does not match its steps. Build the image with a lower --mhz."
            )
        return Outcome(status.outcome)

    def state(self) -> Ints:
        job, inputs = self._job, self._scheme.strided(self._stride or 1).inputs
        if not self._is_read:
            ranges, words = changed_cells(job, self._bands()), job.design.planes[0]
            base = job.buffers[self._progress["is_flipped"]]
            read = self._session.read((base + x.start * words, len(x) * words) for x in ranges)
            cells = np.fromiter(itertools.chain(*ranges), int)
            job.planes[0][cells] = read.reshape(-1, words * VALUES)
            self._is_read = True
        return job.state(
            inputs(np.array([self.done // self._stride - 1])) if inputs and self._stride else None
        )

    def _bands(self) -> tuple[Ints, Ints]:
        job = self._job
        count = (job.shape[0] - 1 >> job.band_shift) + 1 if job.design.skips else 0
        spans = self._session.get(Registers.SPANS + MOST_MARGIN, count).astype(int)
        return ~spans % 2**SIZE_BITS, spans >> SIZE_BITS

    def finished(self) -> Ints:
        self._scheme.check_range(q := self.state(), self.done)
        self._machine.lacking = self._machine.problem.watch.lacking(self._scheme.rule, q)
        return self._scheme.advance(q, 0, self.done)


def reaches(job: Job, bands: tuple[Ints, Ints], margin: int) -> tuple[Ints, Ints]:
    """Return the first and the end of each row's cells that are within a margin of some bands'."""
    rows = np.arange(job.shape[0]) >> job.band_shift
    reach = margin - abs(np.arange(-margin, margin + 1))
    first = ndimage.grey_erosion(bands[0], structure=reach, mode="nearest")[rows]
    end = ndimage.grey_dilation(bands[1], structure=reach, mode="nearest")[rows]
    return np.maximum(first, 0), np.minimum(end, job.shape[1])


def changed_cells(job: Job, bands: tuple[Ints, Ints]) -> list[range]:
    """Return the cells that a job may have changed, given the bands' cells that have been awake."""
    if not job.design.skips:
        return [range(len(job.planes[0]))]
    rows = enumerate(zip(*(x.tolist() for x in reaches(job, bands, 1)), strict=True))
    return [range(y * job.shape[1] + a, y * job.shape[1] + b) for y, (a, b) in rows if a < b]
