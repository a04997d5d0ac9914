"""The passes that a job machine would take, learnt from the same steps on the CPU."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ..engines import Cpu
from ..golden.arrays import Ints
from ..golden.pacing import Pacer, last_doublings
from ..golden.progress import Progress
from ..pace import Pace
from ..rtl_gen.board.boards import FpgaBoard
from ..rtl_gen.job.control import CALM_PASSES
from ..rtl_gen.job.design import LEAST_MARGIN, MOST_MARGIN
from .job import Job
from .job_run import reaches
from .pass_clocks import PassClocks

# The cells that are awake are found about as often as this many cells can be looked at.
_CELLS_LOOKED_AT = 2e7


class Passes:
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
