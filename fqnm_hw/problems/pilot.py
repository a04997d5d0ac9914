"""A cheap run of a problem in integers and in float, to measure what rounding costs.

It serves every law. Its size follows from counts of work, so it is the same on every machine.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..engines import Cpu
from ..golden.arrays import Floats
from ..golden.coarsening import FEWEST_CELLS, averaged
from ..golden.errors import StateError
from ..laws.law import Quantity
from .problem import Problem
from .trace import Trace, states_at

# In the units of `Problem.work`: the most for a pilot that is the whole run, the aim for one on a
# coarser grid, and the most for any.
_WHOLE_RUN_WORK = 3e6
_COARSE_RUN_WORK = 6e5
_MOST_WORK = 8e6

# The mean distance from float may be these shares of the signal's span, and of the signal's mean
# size, which is what counts for a narrow feature.
_OF_SPAN = 0.008
_OF_MEAN_SIZE = 0.05
# This share of the span is small however fine the grid, at first order and at second.
_NEGLIGIBLE = {1: 1e-5, 2: 1e-6}
# A signal has died away, or left the domain, once it is this share of the greatest in the run.
# What rounding leaves behind is then held against that greatest signal instead.
_DIED_AWAY = 1e-5
_OF_GREATEST_SPAN = 0.001
# A quantity that varies by less than this share of its size shows only float's own rounding.
_FLOAT_NOISE, _EXACT = 1e-10, 1e-14
# The runs are compared at these shares of their time, since a wave may leave long before the end.
_MARKS = (0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1)
# A distance that grows by less than this when the cells are halved is taken to be steady.
_STEADY = 1.25
_QUANTA_A_STEP = 4

FloatRuns = dict[object, tuple[list[Floats], list[Floats]] | None]
"""Float runs do not depend on the width, so the pilots of one spec share them."""


@dataclass(frozen=True)
class Distance:
    """How far one quantity of the integer run is from float's, as a mean over the cells."""

    quantity: str
    mean: float
    quantum: float
    span: float
    """The size of the signal, greatest less least, that the distance is measured against."""
    greatest_span: float
    allowed_by_signal: float
    grid_error: float | None
    order: int = 1
    share_of_grid_error: float = 1
    negligible: float = 0
    is_faint: bool = False
    """Whether it is so weak beside another quantity that it may be only the grid's own error."""

    @property
    def excess(self) -> float:
        """The distance over what is allowed, by the signal's size and by the grid's error.

        Above 1, rounding is not small beside one of those, and the width is too narrow.
        """
        found = max(
            self.mean / self.allowed_by_signal, 0 if self.is_faint else self.excess_over_grid
        )
        return min(found, self.mean / self.negligible) if self.negligible else found

    @property
    def is_wrong(self) -> bool:
        """Whether rounding both shows in the signal and is much of the run's error."""
        shows = self.mean > max(self.allowed_by_signal, self.negligible)
        return shows and self.mean > self.share_of_grid_error * (self.grid_error or 0)

    @property
    def excess_over_grid(self) -> float:
        """The distance over its allowed share of the grid's error, or 0 if that is unknown."""
        if self.grid_error is None:
            return 0.0
        # Some grids make no error at all, and then it is enough that rounding does not add up.
        negligible = max(0.75 * self.quantum, _NEGLIGIBLE[self.order] * self.span)
        return self.mean / max(self.share_of_grid_error * self.grid_error, negligible)


@dataclass(frozen=True)
class Pilot:
    """What a pilot of ``problem`` found."""

    problem: Problem
    coarsening: int = 1
    covered: float = 1.0
    """The share of the run's time that it covered."""
    stop: StateError | None = None
    distances: tuple[Distance, ...] = ()
    """There are none if the integer or the float run stopped."""
    is_spoilt: bool = False
    """Whether rounding makes it wrong, though no greater width could be had."""
    trace: Trace | None = None
    """What the integers gave, if it was the whole run."""
    floats: Sequence[Floats] = ()
    """Some states of its float run, in order."""

    @property
    def whole(self) -> bool:
        return self.coarsening == 1 and self.covered == 1

    @property
    def distance(self) -> Distance | None:
        """The worst distance of a quantity that is not faint."""
        firm = (each for each in self.distances if not each.is_faint)
        return max(firm, key=lambda each: (each.is_wrong, each.excess), default=None)

    @property
    def is_wrong_by_rounding(self) -> bool:
        """Whether it is wrong by no more quanta than its steps could lose.

        An unstable flow parts from float by far more at any width, as two float runs would.
        """
        found, reach = self.distance, self.problem.steps + max(self.problem.spec.grid.counts)
        return bool(
            found and found.is_wrong and found.mean < _QUANTA_A_STEP * reach * found.quantum
        )

    @property
    def excess(self) -> float:
        """The greatest excess of any quantity, however faint, which a wider state should cure."""
        return math.inf if self.stop else max((each.excess for each in self.distances), default=0)


def run_pilot(problem: Problem, float_runs: FloatRuns, cpu: Cpu, *, may_coarsen: bool) -> Pilot:
    """Run a problem in integers and in float, and return how far apart the two are.

    A costly problem is run on a coarser grid, and if need be for only part of its time.
    """
    if not problem.law.scaling.needs_pilots:
        return Pilot(problem)
    factor = _coarsening(problem) if may_coarsen else 1
    # Averaging lowers narrow peaks, so the first steps are also taken on the true grid.
    first = min(int(_COARSE_RUN_WORK / problem.work()), problem.steps)
    try:
        if factor > 1 and first and not problem.scheme.stays_in_range:
            problem.scheme.advance(problem.q0, first)
    except StateError as stop:
        return Pilot(problem, stop=stop)
    pilot = _run_on_grid(problem, factor, float_runs, cpu)
    # On a finer grid a slope is fewer quanta a cell, and rounding may cost more in proportion.
    if factor == 1 or all(x.mean * factor < x.allowed_by_signal / 2 for x in pilot.distances):
        return pilot
    coarser = _by_quantity(_run_on_grid(problem, 2 * factor, float_runs, cpu).distances)
    growths = {
        name: mean / coarser[name] if coarser.get(name) else 1
        for name, mean in _by_quantity(pilot.distances).items()
    }
    scaled = (
        replace(x, mean=x.mean * factor ** _trend(growths[x.quantity], _STEADY))
        for x in pilot.distances
    )
    return replace(pilot, distances=tuple(scaled))


def _run_on_grid(problem: Problem, factor: int, float_runs: FloatRuns, cpu: Cpu) -> Pilot:
    small = problem.coarsened(factor) if factor > 1 else problem
    steps = min(small.steps, max(int(_MOST_WORK / small.work()), 1))
    pilot = Pilot(problem, factor, steps / small.steps)
    marks = sorted({int(share * steps) for share in _MARKS})
    if small is not problem:
        problem.release_tables()
    try:
        if pilot.whole:
            pilot = replace(pilot, trace=(trace := Trace.of(problem.watched, marks, cpu)))
            states = trace.states
        else:
            states = states_at(marks, small, small.scheme, cpu)
    except StateError as stop:
        stop.step = min(stop.step * factor, problem.steps)
        return replace(pilot, stop=stop)

    key = factor, small.steps, steps
    if key not in float_runs:
        float_runs[key] = _float_run(small, marks)
    if (found := float_runs[key]) is None:
        return pilot
    floats, on_coarser_grids = found
    ours = [small.lattice.reconstruct(q[: len(small.q0)]) for q in states]
    distances = _distances(small, ours, floats, on_coarser_grids, factor)
    if pilot.covered < 1 and (half := marks.index(steps // 2) + 1) > 1:
        # The rest of the run is taken to follow the trend of the pilot's second half.
        before = _distances(small, ours[:half], floats[:half], [], factor)
        now, then = (max(x.mean / x.span for x in each) for each in (distances, before))
        growth = pilot.covered ** -_trend(now / max(then, 1e-300))
        distances = [replace(x, mean=x.mean * growth) for x in distances]
    return replace(pilot, distances=tuple(distances), floats=floats)


def _trend(growth: float, steady: float = 1) -> float:
    """Return the power, from 0 to 1, of what gives this ``growth`` when it is doubled."""
    return min(math.log2(growth), 1) if growth > steady else 0


def _by_quantity(distances: Sequence[Distance]) -> dict[str, float]:
    """Return each quantity's greatest mean distance."""
    return {x.quantity: x.mean for x in sorted(distances, key=lambda x: x.mean)}


def _coarsening(problem: Problem) -> int:
    if problem.steps * problem.work() <= _WHOLE_RUN_WORK:
        return 1
    factor, longest = 1, max(problem.spec.grid.counts)
    while (
        math.ceil(problem.steps / factor) * problem.work(factor) > _COARSE_RUN_WORK
        and longest // (2 * factor) >= FEWEST_CELLS
    ):
        factor *= 2
    return factor


def _float_run(problem: Problem, marks: list[int]) -> tuple[list[Floats], list[Floats]] | None:
    """Return the float states at ``marks``, and the last one on half the cells, and so on.

    A first-order run needs one coarser grid. A second-order one needs two, to tell its true order.
    """
    try:
        states, scheme = [problem.u0], problem.law.flux.float_scheme(problem)
        for start, end in itertools.pairwise(marks):
            states.append(scheme.advance(states[-1], end - start, start))
    except StateError:
        return None
    if marks[-1] < problem.steps or max(problem.spec.grid.counts) < 8:
        return states, []
    try:
        factors = (2, 4)[: problem.spec.law.order]
        return states, [problem.coarsened(factor).float_solution() for factor in factors]
    except StateError:
        return states, []


def _distances(
    problem: Problem,
    ours: list[Floats],
    floats: list[Floats],
    on_coarser_grids: list[Floats],
    coarsening: int,
) -> list[Distance]:
    """Return each quantity's distance at the last mark, and at those where it is strongest."""
    history, found = (list(map(problem.quantities, states)) for states in (floats, ours))
    if all(np.ptp(x.values) <= _EXACT * x.scale for each in history for x in each.values()):
        # The state is the same everywhere, so the signal is what a source has made of it.
        history, found = ([_changes(x, history[0]) for x in run] for run in (history, found))
    spans = {name: [float(np.ptp(each[name].values)) for each in history] for name in history[0]}
    scales = {name: float(max(each[name].scale for each in history)) or 1.0 for name in spans}
    strength = min(max(max(spans[name]) / scales[name] for name in spans), 2)
    if strength < _EXACT:
        strength = 1.0  # A constant state is its own signal.
    grid_errors = _grid_errors(problem, [floats[-1], *on_coarser_grids], coarsening)

    def at(mark: int, name: str) -> Iterator[Distance]:
        exact, span, own_greatest = history[mark][name], spans[name][mark], max(spans[name])
        mean = float(np.abs(found[mark][name].values - exact.values).mean())
        greatest, is_last = strength * scales[name], mark == len(history) - 1
        if (is_weak := span < _DIED_AWAY * greatest) and is_last:
            allowed = _OF_GREATEST_SPAN * greatest
            yield Distance(name, mean, exact.quantum, greatest, greatest, allowed, None)
        if span > max(_DIED_AWAY * own_greatest, _FLOAT_NOISE * scales[name]) or not is_weak:
            size = float(np.abs(exact.values - np.median(exact.values)).mean())
            yield Distance(
                name,
                mean,
                exact.quantum,
                span,
                own_greatest,
                min(_OF_SPAN * span, _OF_MEAN_SIZE * size),
                grid_errors.get(name) if is_last else None,
                problem.spec.law.order,
                problem.law.views.share_of_grid_error,
                problem.law.views.negligible_share * own_greatest,
                is_faint=is_weak,
            )

    return [
        distance
        for name, each in spans.items()
        for mark in range(len(history) - 1, 0, -1)
        if mark == len(history) - 1 or each[mark] >= max(each[1:]) / 2
        for distance in at(mark, name)
    ]


def _changes(now: Mapping[str, Quantity], first: Mapping[str, Quantity]) -> dict[str, Quantity]:
    """Return each quantity's change, with its negative, so that its span is measured from 0."""
    changes = {name: x.values - first[name].values for name, x in now.items()}
    return {name: now[name]._replace(values=np.array([x, -x])) for name, x in changes.items()}


def _grid_errors(problem: Problem, runs: list[Floats], coarsening: int) -> dict[str, float]:
    """Return Richardson's estimate of the error on the true grid, from runs on ever fewer cells.

    That error falls with the cells, and the distance from float does not. A second-order scheme's
    falls with their square only where the solution is smooth, so its order is measured.
    """

    def change(fine: Floats, coarse: Floats) -> dict[str, float]:
        counts = coarse.shape[::-1][: len(problem.boundaries)]
        a, b = problem.quantities(averaged(fine, counts)), problem.quantities(coarse)
        return {name: float(np.abs(a[name].values - b[name].values).mean()) for name in a}

    changes, errors = list(itertools.starmap(change, itertools.pairwise(runs))), {}
    for name, finest in changes[0].items() if changes else ():
        order = math.log2(min(max(changes[-1][name] / finest, 2), 4)) if finest else 1
        errors[name] = finest / (2**order - 1) / coarsening**order
    return errors
