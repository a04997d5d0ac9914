"""The runs that test the on-chip engine, and what each should give."""

from dataclasses import replace

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.rtl_gen.driven import driven_by, own_series

from ..scenarios import watched
from ..states.ghost_series import SeriesSource
from ..states.source import StateSource
from .judging import Trial, Trials
from .orders import Order

_LATE = 0.7


class OnChipTrials(Trials):
    """Runs from the spec's own state, for several numbers of steps."""

    def problem(self, steps: int) -> Trial:
        core = self._design.core
        return self._trial(own_series(core.scheme, core.cells, steps), stall=0)

    def every(self, steps: int) -> list[Trial]:
        """A driven side has a random series in all but the spec's own run, which has no stalls."""
        core, q0 = self._design.core, self._q0
        source = SeriesSource(StateSource(core, q0, self._random))
        counts = [n for n in (0, 1, core.stages + 1) if n < steps]
        drawn = (source.noise(q0, n) if n and core.driven else source.own(n) for n in counts)
        trials = [*(self._trial(series, _LATE) for series in drawn), self.problem(steps)]
        # All the series are queued at once, so a run that takes a cell too many fails the next.
        queued = [series for trial in trials for series in trial.order.series]
        return [
            replace(trial, order=replace(trial.order, series=[] if number else queued))
            for number, trial in enumerate(trials)
        ]

    def _trial(self, series: Ints, stall: float) -> Trial:
        design, core, steps = self._design, self._design.core, len(series)
        # The streams pause on most of the clocks of some runs.
        streamed = design.words + steps * (core.ghost_cells + len(core.scheme.taps))
        timeout = 2 * design.clocks(steps) + 8 * streamed + 1000
        given = [series] if series.size else []
        order = Order(f"{steps} steps", self._q0, given, steps, stall, timeout)
        scheme = driven_by(core.scheme, core.cells, series)
        q, readings = watched(scheme, self._q0, steps)
        # Taking no further step still finds a fault in the last state, as the core does.
        return Trial(design, order, scheme.advance(q, 0, steps), steps, ("LOADED",), readings)
