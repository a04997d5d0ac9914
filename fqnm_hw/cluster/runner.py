"""A run whose tiles are Dask arrays. Dask moves the halos, and schedules and repeats the tasks."""

import bisect
import itertools
import uuid
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from time import monotonic
from typing import Any, NamedTuple, NoReturn

import dask
import dask.array as da
import numpy as np

from ..golden.arrays import Ints
from ..golden.compiled.drives import Drives, Layers
from ..golden.compiled.tiling import Span, Tile, owned
from ..runs import Run
from .plan import plan_for
from .task import Order, Reading, Report, advance, packed
from .workers import Workers

# Dask rebuilds a lost tile from all the tasks that led to it, and so remembers them all. Sending
# the state anew lets it forget. That is done this often, unless it would take too much of the time.
_SECONDS_REMEMBERED, _SHARE_OF_TIME = 60.0, 0.02


class _State(NamedTuple):
    """The state after ``done`` steps, which the workers hold or have yet to work out."""

    done: int
    cells: list[Any]
    """For each tile, the future of the levels that it owns."""
    maps: list[Any]
    reports: Sequence[Any] = ()


class _Run(NamedTuple):
    """Cells along an axis, which lie ``within`` the tile that begins at ``tile_start``."""

    tile_start: int
    within: slice
    is_owned: bool


class Tiles:
    """Takes the steps of a run on a cluster."""

    engine = "compiled"

    def __init__(self, run: Run, workers: Workers) -> None:
        self._run, self._workers, problem = run, workers, run.problem
        self._scheme, self._steps, cells = problem.scheme, problem.steps, problem.spec.grid.counts
        self._plan = plan = plan_for(self._scheme, cells, problem.steps, workers.threads())
        self._places = [owned(tile)[0] for tile in plan.tiles]
        parts = problem.lattice.parts
        self._q_min = np.reshape([part.q_min for part in parts], (-1, *[1] * len(cells)))
        top = max(part.size - 1 for part in parts)
        # NumPy would add an unsigned level of 64 bits to a signed one in float.
        self._dtype = np.min_scalar_type(top) if top < 2**32 else np.dtype(np.int64)
        self._drives = Drives(self._scheme, tuple(cells), plan.steps, self._dtype)
        self._gauges = [_gauges_in(place, run.gauges.cells) for place in self._places]
        self._pauses = sorted({*run.snapshot_steps, self._steps})
        self._reached: _State | None = None

    def parts(self) -> Iterator[int]:
        """Take the run's remaining steps, and yield the count of steps after each exchange."""
        run = self._run
        if self._scheme.faulty_sides:
            self._explain(run.q, run.done)
        self._scheme.check_range(run.q, run.done)
        supply = run.basin.supply if run.basin else None
        self._job = self._sent(packed(self._scheme, supply))
        while True:
            start = monotonic()
            self._reached = state = self._spread()
            until = start + max(_SECONDS_REMEMBERED, (monotonic() - start) / _SHARE_OF_TIME)
            for state in self._exchanges(self._reached):
                self._reached = state
                if state.done in run.snapshot_steps:
                    self.collect()
                yield state.done
                if state.done < self._steps and monotonic() > until:
                    break
            self.collect()
            if state.done == self._steps:
                return self._check_cells(state)

    def collect(self) -> None:
        """Fetch the latest state and flood maps from the workers into the run."""
        run, state = self._run, self._reached
        if state is None or state.done == run.done:
            return
        q = self._gathered(state)
        run.is_consistent = False
        for place, maps in zip(self._places, state.maps, strict=True):
            if run.flood:
                run.flood.maps.restore(self._workers.result(maps).arrays(), place)
        run.reach(q, state.done)
        run.is_consistent = True

    def _spread(self) -> _State:
        """Cut the run's state and flood maps into tiles, and send them to the cluster."""
        run, cells, maps = self._run, [], []
        rows = run.problem.lattice.rows(run.q)
        for place in self._places:
            levels = np.empty(rows[:, *place].shape, self._dtype)
            np.subtract(rows[:, *place], self._q_min, out=levels, casting="unsafe")
            cells.append(self._sent(levels))
            maps.append(run.flood and self._sent(run.flood.maps.part(place)))
        return _State(run.done, cells, maps)

    def _sent(self, value: Any) -> Any:
        """Send a value as a task. The scheduler keeps that, whereas scattered data can be lost."""
        with self._workers.reporting(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._workers.client.submit(_same, value, key=f"fqnm-data-{uuid.uuid4().hex}")

    def _exchanges(self, state: _State) -> Iterator[_State]:
        """Yield each later state once no tile has reported a fault. The next is then under way."""
        following = self._next(state)
        while following:
            later, following = following, self._next(following)
            reports = [self._workers.result(each) for each in later.reports]
            if (sound := min(each.sound for each in reports)) < later.done - state.done:
                last = self._submitted(state, self._drives.load(state.done, sound), [])
                self._explain(self._gathered(last), state.done + sound)
            self._note(reports)
            state = later
            yield state

    def _next(self, state: _State) -> _State | None:
        if state.done == self._steps:
            return None
        run, pause = self._run, self._pauses[bisect.bisect_right(self._pauses, state.done)]
        stop = min(state.done + self._drives.steps, pause)
        # A driven side that fails gives fewer layers, and the tiles then report too few steps.
        layers = self._drives.load(state.done, stop - state.done)
        last = state.done + layers.steps
        readings = [
            Reading(n, bool(run.flood and run.flood.reads_supply(before, n)))
            for before, n in itertools.takewhile(lambda x: x[1] <= last, run.readings(state.done))
        ]
        return self._submitted(state, layers, readings)._replace(done=stop)

    def _submitted(self, state: _State, layers: Layers, readings: list[Reading]) -> _State:
        """Exchange the halos, and have every tile take a step for each of the ``layers``."""
        name, outputs = uuid.uuid4().hex, list[Any]()
        layers = layers._replace(sides={at: each.copy() for at, each in layers.sides.items()})
        homes = self._workers.homes(len(self._places))
        blocks = self._with_halos(state, homes)
        each_tile = zip(self._plan.tiles, blocks, state.maps, self._gauges, strict=True)
        for number, (tile, (block, given), maps, gauges) in enumerate(each_tile):
            order = Order(tile, state.done, layers.within(tile), readings, [*gauges.values()])
            # Left alone, Dask may queue two tiles on one worker while another idles.
            with _preferring(homes[number]):
                # Dask would search a tuple for tasks, and it leaves a callable alone.
                arguments = self._job, partial(_same, order), block, maps, given
                key = f"fqnm-{name}", number
                outputs.extend(dask.delayed(advance, nout=3)(*arguments, dask_key_name=key))
        with self._workers.reporting():
            futures = self._workers.client.compute(outputs, optimize_graph=False)
        return _State(state.done + layers.steps, futures[::3], futures[1::3], futures[2::3])

    def _with_halos(self, state: _State, homes: Sequence[str]) -> list[tuple[Any, list[Any]]]:
        """Return each tile's cells among the slices of its halo, and the slices that it gives.

        The first are nested for ``np.block``. A slice is cut on the worker that has its tile,
        whereas Dask's ``overlap`` would move whole tiles between workers.
        """
        edges, arrays = self._plan.edges, dict[tuple[int, ...], tuple[Any, str, list[Any]]]()
        for place, cells, home in zip(self._places, state.cells, homes, strict=True):
            shape = len(self._q_min), *(along.stop - along.start for along in place)
            with _preferring(home):
                array = da.from_delayed(
                    cells, shape, self._dtype, name=f"fqnm-tile-{uuid.uuid4().hex}"
                )
            arrays[tuple(along.start for along in place)] = array, home, []

        def nested(tile: Tile, own: Any, chosen: tuple[_Run, ...]) -> Any:
            if (axis := len(tile) - 1 - len(chosen)) >= 0:
                runs = _runs(tile[axis], edges[axis])
                return [nested(tile, own, (*chosen, run)) for run in runs]
            if all(run.is_owned for run in chosen):
                return own
            array, home, given = arrays[tuple(run.tile_start for run in chosen)]
            with _preferring(home):
                piece = array[:, *(run.within for run in chosen)]
                given.append(piece.to_delayed(optimize_graph=False).item())
            return given[-1]

        tiles = zip(self._plan.tiles, state.cells, arrays.values(), strict=True)
        return [(nested(tile, own, ()), given) for tile, own, (*_, given) in tiles]

    def _note(self, reports: list[Report]) -> None:
        gauges, flood = self._run.gauges, self._run.flood
        for report, numbers in zip(reports, self._gauges, strict=True):
            for step, rows in report.gauges.items():
                readings = gauges.at(step)
                readings[:, [*numbers]] = rows[: len(readings)]
        if flood:
            for step in reports[0].supplies:
                flood.supplies[step] = sum(report.supplies[step] for report in reports)

    def _gathered(self, state: _State) -> Ints:
        """Fetch a state, one tile at a time."""
        q = self._run.allocated(self._run.q.shape)
        rows = self._run.problem.lattice.rows(q)
        for place, cells in zip(self._places, state.cells, strict=True):
            np.add(self._workers.result(cells), self._q_min, out=rows[:, *place])
        # A worker may have joined since the tiles were last given out.
        with self._workers.reporting():
            self._workers.checked_workers()
        return q

    def _check_cells(self, state: _State) -> None:
        """A cell's faults are found as it is read, so the last state needs a step of its own."""
        if self._scheme.rule.cell.faults:
            trial = self._submitted(state, self._drives.load(state.done - 1, 1), [])
            if not all(self._workers.result(each).sound for each in trial.reports):
                self._scheme.advance(self._run.q, 0, state.done)

    def _explain(self, q: Ints, done: int) -> NoReturn:
        """Have NumPy take the one step that fails, as one machine does, to word the error."""
        self._scheme.advance(q, 1, done)
        raise AssertionError(f"step {done + 1} failed on the cluster, but not in NumPy")


def _same(value: Any) -> Any:
    return value


def _preferring(worker: str) -> Any:
    """Return a context whose tasks go to this worker, or to any other once that is lost."""
    return dask.annotate(workers=[worker], allow_other_workers=True)


def _runs(span: Span, edges: Sequence[int]) -> Iterator[_Run]:
    """Yield a span's low halo, its own cells and its high halo, if it has them."""
    ends = 0, span.extent.start, span.extent.stop, span.extent.cells
    for number, (low, high) in enumerate(itertools.pairwise(ends)):
        if low < high:
            first = (span.first + low) % edges[-1]
            start = edges[bisect.bisect_right(edges, first) - 1]
            yield _Run(start, slice(first - start, first - start + high - low), number == 1)


def _gauges_in(
    place: tuple[slice, ...], cells: Sequence[tuple[int, ...]]
) -> dict[int, tuple[int, ...]]:
    """Return the index within ``place`` of each gauge that lies there, by the gauge's number."""
    return {
        number: tuple(k - along.start for k, along in zip(cell, place, strict=True))
        for number, cell in enumerate(cells)
        if all(along.start <= k < along.stop for k, along in zip(cell, place, strict=True))
    }
