"""Search for limits and a width at which a law's run holds, and stays close to float."""

import math
from dataclasses import dataclass, field, replace

from ..engines import Cpu
from ..golden.errors import InputError
from ..golden.lattice import NARROW_BITS
from ..laws import Law
from .pilot import FloatRuns, Pilot, run_pilot
from .problem import Problem

# A first guess is kept while it is within its law's `margin`. A width that has to be chosen anew is
# held to this share of that.
_AIM = 0.5
# Where that cannot be had, a wider state is worth its cost if it is this many times closer.
_WORTH_WIDENING = 1.5
MOST_WIDENINGS = 12
# Rounding that stops a run says nothing of how many bits are missing.
_BITS_AFTER_A_STOP = 3
# Where a wave speed is unbounded, a finer lattice needs ever more steps.
_MOST_GROWTH_IN_STEPS = 16


@dataclass(frozen=True)
class WidthSearch:
    """Runs pilots of a ``law`` on a ``cpu``."""

    law: Law
    cpu: Cpu
    may_coarsen: bool = True
    float_runs: FloatRuns = field(default_factory=dict)

    def run(self, problem: Problem) -> Pilot:
        return run_pilot(problem, self.float_runs, self.cpu, may_coarsen=self.may_coarsen)

    def holding(self, first: Pilot, bits: int | None) -> Pilot:
        """Widen the limits that the spec left open, for as long as they are what stops the run."""
        pilot = first
        for _ in range(MOST_WIDENINGS):
            limits = pilot.stop and self.law.scaling.widened(pilot.problem, pilot.stop)
            if limits is None:
                return pilot
            try:
                pilot = self.run(Problem.of(self.law, limits, bits))
            except InputError:
                break
        return pilot if pilot.stop is None else first

    def least_width(self, start: Pilot, most_bits: int) -> Pilot:
        """Search the narrow widths, and the far slower wide ones only if none is adequate."""
        best = self._searched(start, min(most_bits, NARROW_BITS))
        return self._searched(best, most_bits) if best.excess > 1 else best

    def _searched(self, start: Pilot, most_bits: int) -> Pilot:
        """Return the least greater width that meets the aim, or else the best that was tried.

        The strides take it that a bit halves the distance from float, which is seldom beaten.
        """
        tried, aim = [replace(start, is_spoilt=False)], _AIM * self.law.scaling.margin
        while (last := tried[-1]).excess > aim and last.problem.bits < most_bits:
            if last.stop and not self.law.scaling.blames_rounding(last.problem, last.stop):
                break
            stride = _BITS_AFTER_A_STOP if last.stop else math.ceil(math.log2(last.excess / aim))
            wider = self._at_width(last, min(last.problem.bits + stride, most_bits), start)
            if wider is None or wider.problem.bits <= last.problem.bits:
                break
            tried.append(wider)
        least = min(pilot.excess for pilot in tried)
        widest = next((pilot for pilot in tried[::-1] if pilot.distances), start)
        if least > 1 and widest.is_wrong_by_rounding:
            return replace(widest, is_spoilt=True)
        enough = least * _WORTH_WIDENING if least > 2 * aim else max(least, aim)
        best = tried[-1] if math.isinf(least) else next(x for x in tried if x.excess <= enough)
        too_few = tried[-2 if len(tried) > 1 else 0].problem.bits
        while 2 * best.excess <= aim and best.problem.bits - 1 > too_few:
            narrower = self._at_width(best, best.problem.bits - 1, start)
            if narrower is None or narrower.excess > aim:
                break
            best = narrower
        return best

    def _at_width(self, last: Pilot, bits: int, start: Pilot) -> Pilot | None:
        """Try the limits of ``last`` at another width. None if that width cannot be had."""
        last.problem.release_tables()
        try:
            problem = Problem.of(self.law, last.problem.limits, bits)
            if problem.steps > _MOST_GROWTH_IN_STEPS * start.problem.steps:
                return None
            return self.holding(self.run(problem), bits)
        except InputError:
            return None
