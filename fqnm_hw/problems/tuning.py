"""The choice of a law's limits, width and time step, and the passes that make it.

A pass takes a ``Tuning`` and returns another.
"""

import contextlib
from dataclasses import dataclass, replace
from typing import Literal

from ..engines import Cpu
from ..golden.errors import InputError, StateError
from ..laws import Law, law_of
from .pilot import Pilot
from .problem import BEYOND_THE_RESULT, Problem
from .width_search import MOST_WIDENINGS, WidthSearch

_LONG_IN_STEPS = 200
# In the units of `Problem.work`: some minutes of the compiled engine.
_MOST_CONFIRMING_WORK = 6e9


@dataclass(frozen=True)
class Tuning:
    """A choice, which is ``pilot.problem``, and how it was reached."""

    search: WidthSearch
    first: Pilot
    """The pilot of the first guess, or of the spec's own width."""
    pilot: Pilot
    cure: Pilot | None = None
    """The pilot of a width that would do, if ``pilot`` is inadequate and its width is fixed."""
    stage: Literal["guessed", "piloted", "confirmed"] = "piloted"
    """Whether its pilot is yet to be run, or a run of the whole problem has kept within it."""
    retunings: int = 0

    @classmethod
    def of(cls, problem: Problem, cpu: Cpu = Cpu()) -> "Tuning":  # noqa: B008
        """Return a problem as the choice, with no pilot. Any later ones run on the ``cpu``."""
        pilot = Pilot(problem, covered=problem.first_step / problem.steps or 1)
        return cls(WidthSearch(problem.law, cpu), pilot, pilot)

    @property
    def problem(self) -> Problem:
        return self.pilot.problem

    @property
    def own_width(self) -> bool:
        """Whether the spec itself fixes the width, by ``bits`` or ``delta``."""
        asked = self.problem.law.spec.quantisation
        return bool(asked.bits or asked.delta)

    @property
    def provisional(self) -> bool:
        """Whether the whole run might yet stop, where its pilot did not."""
        known = self.stage == "confirmed" or self.pilot.whole or self.pilot.stop is not None
        # A driven side's range is from samples, between which it may have a peak.
        is_driven = any(boundary.is_driven for boundary in self.problem.boundaries)
        return not known and (is_driven or not self.problem.scheme.stays_in_range)

    @property
    def is_confirmable(self) -> bool:
        """Whether the whole run is short enough to be taken just to confirm its range."""
        return self.problem.steps * self.problem.work() <= _MOST_CONFIRMING_WORK

    def on(self, cpu: Cpu) -> "Tuning":
        return replace(self, search=replace(self.search, cpu=cpu))

    def retune_after(self, stop: StateError) -> "Tuning":
        """Choose again, since the whole run stopped. If no choice helps, raise the true cause."""
        if self.pilot.stop or self.problem.earlier or self.retunings + 1 >= MOST_WIDENINGS:
            raise self.explained(stop)
        stopped = replace(self, pilot=replace(self.pilot, stop=stop))
        again = _tuned(self.search, Pilot(self.problem, stop=stop))
        if again.pilot.stop:
            raise replace(stopped, cure=again.cure).explained(stop)
        return replace(again, first=self.first, retunings=self.retunings + 1)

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
        return self.problem.law.scaling.explained(self.problem, stop)


def first_guess(law: Law, cpu: Cpu) -> Tuning:
    """Return the law's own rule of thumb."""
    return replace(Tuning.of(Problem.of(law), cpu), stage="guessed")


def can_wait(tuning: Tuning) -> bool:
    """Whether a guess has a long pilot that could only lead to advice.

    Someone who fixes the lattice and steps a model by hand should not wait for its end time.
    """
    problem = tuning.problem
    is_long = problem.steps > max(_LONG_IN_STEPS, *problem.spec.grid.counts)
    if not (is_long and tuning.own_width):
        return False
    return bool(problem.spec.quantisation.range or problem.scheme.stays_in_range)


def run_pilots(tuning: Tuning) -> Tuning:
    """Try a guess, and tune the limits and the width from there."""
    if tuning.stage != "guessed":
        return tuning
    return _tuned(tuning.search, tuning.search.run(tuning.problem), looks_ahead=True)


def leave_tables(tuning: Tuning) -> Tuning:
    """Move to a rule in fixed point, if the widest table would spoil the answer."""
    # A flux or a key that only a table can have leaves the choice to be refused.
    with contextlib.suppress(InputError):
        if tuning.pilot.is_spoilt and (wider := tuning.problem.law.scaling.in_fixed_point()):
            return run_pilots(first_guess(law_of(wider), tuning.search.cpu))
    return tuning


def confirm(tuning: Tuning) -> Tuning:
    """Run the whole problem, unless that is very long, and choose again until it holds."""
    tuning = run_pilots(tuning)
    while tuning.provisional and tuning.is_confirmable:
        problem = tuning.problem
        try:
            problem.advance(problem.q0, problem.steps, cpu=tuning.search.cpu)
            return replace(tuning, stage="confirmed")
        except StateError as stop:
            try:
                tuning = tuning.retune_after(stop)
            except StateError:
                return replace(tuning, pilot=replace(tuning.pilot, stop=stop))
    return tuning


def _tuned(search: WidthSearch, first: Pilot, *, looks_ahead: bool = False) -> Tuning:
    tuning = _widen_limits(Tuning(search, first, first))
    tuning = _widen_state(_allow_for_peaks(tuning) if looks_ahead else tuning)
    if tuning.pilot.coarsening > 1 and not tuning.pilot.distances:
        # A coarse grid that fails says nothing of the true one.
        search = replace(search, may_coarsen=False)
        return _tuned(search, search.run(first.problem))
    return _fall_back(_find_cure(tuning))


def _widen_limits(tuning: Tuning) -> Tuning:
    bits = None if tuning.own_width else tuning.problem.bits
    return replace(tuning, pilot=tuning.search.holding(tuning.pilot, bits))


def _allow_for_peaks(tuning: Tuning) -> Tuning:
    """Make room for what the true grid resolves and the pilot's did not, to spare false starts."""
    search, pilot = tuning.search, tuning.pilot
    limits = pilot.floats and search.law.scaling.foreseen(pilot.problem, pilot.floats)
    if not limits:
        return tuning
    bits = None if tuning.own_width else pilot.problem.bits
    with contextlib.suppress(InputError):
        if (roomier := search.run(Problem.of(search.law, limits, bits))).distances:
            return replace(tuning, pilot=roomier)
    return tuning


def _widen_state(tuning: Tuning) -> Tuning:
    """Waste fewer levels, and then take more bits, if rounding shows and the width is open."""
    search, pilot, scaling = tuning.search, tuning.pilot, tuning.problem.law.scaling
    if pilot.excess <= scaling.margin or tuning.own_width:
        return tuning
    if (limits := scaling.tightened(pilot.problem.limits)) is not pilot.problem.limits:
        pilot = search.holding(search.run(Problem.of(search.law, limits)), None)
    return replace(tuning, pilot=search.least_width(pilot, scaling.most_bits))


def _find_cure(tuning: Tuning) -> Tuning:
    """Find a width to advise, if the one that was taken is inadequate and others are untried."""
    scaling = tuning.problem.law.scaling
    if tuning.pilot.excess <= 1 or (not tuning.own_width and scaling.most_bits == scaling.widest):
        return tuning
    cure = tuning.search.least_width(tuning.pilot, scaling.widest)
    return replace(tuning, cure=cure if cure.excess <= 1 else None)


def _fall_back(tuning: Tuning) -> Tuning:
    """Go back to the first guess, if that reached the end and the wider choice did not."""
    if tuning.pilot.stop and not tuning.own_width and not (first := tuning.first).stop:
        return replace(tuning, pilot=replace(first, is_spoilt=first.is_wrong_by_rounding))
    return tuning
