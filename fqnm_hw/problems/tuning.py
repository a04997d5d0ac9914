"""Choose the limits and the width of any law's problem, by running pilots of it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from ..golden.errors import InputError, StateError
from ..golden.lattice import NARROW_BITS
from ..laws import Law
from .pilot import FloatRuns, Pilot, run_pilot
from .problem import BEYOND_THE_RESULT, Problem

# A first guess is kept while it is adequate, since stored results rest on it. A width that has to
# be chosen anew is held to this share of the same tolerance.
_AIM = 0.5
# Where that cannot be had, a wider state is worth its cost if it is this many times closer.
_WORTH_WIDENING = 1.5
_MOST_WIDENINGS = 12
_LONG_IN_STEPS = 200
# Rounding that stops a run says nothing of how many bits are missing.
_BITS_AFTER_A_STOP = 3
# Where a wave speed is unbounded, a finer lattice needs ever more steps.
_MOST_GROWTH_IN_STEPS = 16


@dataclass(frozen=True)
class Tuning:
    """A final choice, which is ``pilot.problem``, and how it was reached."""

    tuner: "Tuner"
    first: Pilot
    """The pilot of the first guess, or of the spec's own width."""
    pilot: Pilot
    cure: Pilot | None = None
    """The pilot of a width that would do, if ``pilot`` is inadequate and its width is fixed."""
    confirmed: bool = False
    """Whether a run of the whole problem has kept within its limits."""
    deferred: bool = False
    """Whether the pilot is yet to be run; ``piloted`` runs it."""

    @property
    def problem(self) -> Problem:
        return self.pilot.problem

    @property
    def provisional(self) -> bool:
        """Whether the whole run might yet stop, where its pilot did not."""
        known = self.confirmed or self.pilot.whole or self.pilot.stop is not None
        # A driven side's range is from samples, between which it may have a peak.
        is_driven = any(boundary.is_driven for boundary in self.problem.boundaries)
        return not known and (is_driven or not self.problem.scheme.stays_in_range)

    def piloted(self) -> "Tuning":
        """Return the choice after its pilot, which is run now if it was deferred."""
        return self.tuner.first_choice() if self.deferred else self

    def after(self, stop: StateError) -> "Tuning":
        """Choose again, since the whole run stopped. If no choice helps, raise the true cause."""
        tuner, pilot = self.tuner, self.pilot
        if pilot.stop is None and not self.problem.earlier:
            again = tuner.tuned(Pilot(self.problem, stop=stop))
            if again.pilot.stop is None:
                return replace(again, first=self.first)
            raise replace(self, pilot=replace(pilot, stop=stop), cure=again.cure).explained(stop)
        raise self.explained(stop)

    @property
    def certain_stop(self) -> StateError | None:
        """The error at which the run is known to stop, with its true cause, or else None."""
        return self.pilot.stop and self.explained(self.pilot.stop)

    def explained(self, stop: StateError) -> StateError:
        """Return a stopped run's error with the fix that suits the way its limits were chosen."""
        if self.problem.earlier and stop.cause != "positivity":
            return stop.with_fix(BEYOND_THE_RESULT)
        if self.problem.earlier:
            return stop.with_fix(
                "Run from the first data to the later time.end, to have the width chosen again"
            )
        if self.cure and self.pilot.stop:
            bits = self.cure.problem.bits
            return stop.with_fix(f"Rounding causes this: use quantisation.bits = {bits}")
        return self.tuner.law.explained(self.problem, stop)


@dataclass
class Tuner:
    """Searches for limits and a width at which a law's run holds, and stays close to float."""

    law: Law
    _float_runs: FloatRuns = field(default_factory=dict)
    _rounds: int = 0
    _may_coarsen: bool = True

    @property
    def own_width(self) -> bool:
        """Whether the spec itself fixes the width, by ``bits`` or ``delta``."""
        asked = self.law.spec.quantisation
        return bool(asked.bits or asked.delta)

    def first_choice(self, *, may_defer: bool = False) -> Tuning:
        """Run a pilot of the law's first guess, and tune the limits and the width from there.

        With ``may_defer``, a long pilot that could only lead to advice is put off. Someone who
        fixes the lattice and steps a model by hand should not wait for its end time.
        """
        problem = Problem.of(self.law)
        long = problem.steps > max(_LONG_IN_STEPS, *problem.spec.grid.counts)
        fixed = self.own_width and (
            problem.spec.quantisation.range or problem.scheme.stays_in_range
        )
        if may_defer and long and fixed:
            return Tuning(self, Pilot(problem), Pilot(problem), deferred=True)
        return self.tuned(self._run(problem))

    def untried(self) -> Tuning:
        """Return the law's first guess as the choice, without any pilot."""
        pilot = Pilot(Problem.of(self.law))
        return Tuning(self, pilot, pilot)

    def kept(self, problem: Problem) -> Tuning:
        """Return the choice of a problem that goes on from a result, which leaves nothing open."""
        pilot = Pilot(problem, covered=problem.first_step / problem.steps)
        return Tuning(self, pilot, pilot)

    def tuned(self, first: Pilot) -> Tuning:
        """Start from a pilot. Widen the limits until they hold, then the width until it does."""
        self._rounds += 1
        if self._rounds > _MOST_WIDENINGS:
            return Tuning(self, first, first)
        pilot = self._holding(first, None if self.own_width else first.problem.bits)
        if pilot.excess > 1 and not self.own_width:
            limits = self.law.tightened(pilot.problem.limits)
            if limits is not pilot.problem.limits:
                pilot = self._holding(self._pilot(limits, None), None)
            pilot = self._least_width(pilot, self.law.most_bits)
        if pilot.coarsening > 1 and not pilot.distances:
            # A coarse grid that fails says nothing of the true one.
            self._may_coarsen = False
            return self.tuned(self._run(first.problem))
        searched = not self.own_width and self.law.most_bits == self.law.widest
        is_short = pilot.excess > 1 and not searched
        cure = self._least_width(pilot, self.law.widest) if is_short else None
        if pilot.stop and not self.own_width and not first.stop:
            pilot = replace(first, is_spoilt=first.is_wrong_by_rounding)
        return Tuning(self, first, pilot, cure if cure and cure.excess <= 1 else None)

    def _pilot(self, limits: Any, bits: int | None) -> Pilot:
        return self._run(Problem.of(self.law, limits, bits))

    def _run(self, problem: Problem) -> Pilot:
        return run_pilot(problem, self._float_runs, may_coarsen=self._may_coarsen)

    def _holding(self, first: Pilot, bits: int | None) -> Pilot:
        """Widen the limits that the spec left open, for as long as they are what stops the run."""
        pilot = first
        for _ in range(_MOST_WIDENINGS):
            limits = pilot.stop and self.law.widened(pilot.problem, pilot.stop)
            if limits is None:
                return pilot
            try:
                pilot = self._pilot(limits, bits)
            except InputError:
                break
        return pilot if pilot.stop is None else first

    def _least_width(self, start: Pilot, most_bits: int) -> Pilot:
        """Search the narrow widths, and the far slower wide ones only if none is adequate."""
        best = self._searched(start, min(most_bits, NARROW_BITS))
        return self._searched(best, most_bits) if best.excess > 1 else best

    def _searched(self, start: Pilot, most_bits: int) -> Pilot:
        """Return the least greater width that meets the aim, or else the best that was tried.

        The strides take it that a bit halves the distance from float, which is seldom beaten.
        """
        tried = [replace(start, is_spoilt=False)]
        while (last := tried[-1]).excess > _AIM and last.problem.bits < most_bits:
            if last.stop and not self.law.blames_rounding(last.problem, last.stop):
                break
            stride = _BITS_AFTER_A_STOP if last.stop else math.ceil(math.log2(last.excess / _AIM))
            wider = self._at_width(last, min(last.problem.bits + stride, most_bits), start)
            if wider is None or wider.problem.bits <= last.problem.bits:
                break
            tried.append(wider)
        least = min(pilot.excess for pilot in tried)
        widest = next((pilot for pilot in tried[::-1] if pilot.distances), start)
        if least > 1 and widest.is_wrong_by_rounding:
            return replace(widest, is_spoilt=True)
        enough = least * _WORTH_WIDENING if least > 1 else max(least, _AIM)
        best = tried[-1] if math.isinf(least) else next(x for x in tried if x.excess <= enough)
        too_few = tried[-2 if len(tried) > 1 else 0].problem.bits
        while 2 * best.excess <= _AIM and best.problem.bits - 1 > too_few:
            narrower = self._at_width(best, best.problem.bits - 1, start)
            if narrower is None or narrower.excess > _AIM:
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
            return self._holding(self._run(problem), bits)
        except InputError:
            return None
