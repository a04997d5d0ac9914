"""A run whose tiles are Dask arrays. Dask moves the halos, and schedules and repeats the tasks."""

import bisect
import contextlib
import itertools
import math
import os
import tempfile
import uuid
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np

from ..engines import Backend, Stepper
from ..golden.arrays import Ints
from ..golden.compiled.drives import Drives, Layers
from ..golden.compiled.tapping import summed
from ..golden.compiled.tiling import Span, Tile, owned
from ..golden.solver import Scheme
from .partition import partition_for
from .task import advance, packed
from .workers import Workers

# Dask rebuilds a lost tile from all the tasks that led to it, and so remembers them all. Sending
# the state anew lets it forget. That is done this often, unless it would take too much of the time.
_SECONDS_REMEMBERED, _SHARE_OF_TIME = 60.0, 0.02
_MOST_VALUES_IN_MEMORY = 2**22


@dataclass(frozen=True)
class OnCluster(Backend):
    workers: Workers

    def stepping(
        self, scheme: Scheme, q: Ints, done: int, steps: int
    ) -> contextlib.AbstractContextManager[Stepper]:
        return contextlib.nullcontext(DaskTiles(self, scheme, q, done, steps))

    def allocated(self, shape: tuple[int, ...]) -> Ints:
        """Return an uninitialised array of integers. A large one is in a temporary file."""
        if (size := math.prod(shape)) <= _MOST_VALUES_IN_MEMORY:
            return np.empty(shape, np.int64)
        with tempfile.TemporaryFile() as file:
            # A full disk is then an error here, and not a crash when a page is first written.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, 8 * size)
            return np.asarray(np.memmap(file, np.int64, "w+", shape=shape))


class _State(NamedTuple):
    """The state after ``done`` steps, which the workers hold or have yet to work out."""

    done: int
    cells: list[Any]
    """For each tile, the future of the levels that it owns."""
    readings: Sequence[Any] = ()


class _Stretch(NamedTuple):
    """Cells along an axis, which lie ``within`` the tile that begins at ``tile_start``."""

    tile_start: int
    within: slice
    is_owned: bool


class DaskTiles:
    """A ``Stepper`` whose parts are the steps between two exchanges."""

    engine = "compiled"
    _state: _State
    _following: _State | None
    _time_to_forget: float

    def __init__(self, cluster: OnCluster, scheme: Scheme, q: Ints, done: int, steps: int) -> None:
        self._cluster, self._workers, self._scheme = cluster, cluster.workers, scheme
        cells, parts = q.shape[: -len(scheme.boundaries) - 1 : -1], scheme.rule.lattice.parts
        self._plan = plan = partition_for(scheme, cells, steps, self._workers.threads())
        self._places = [owned(tile)[0] for tile in plan.tiles]
        self._q_min = np.reshape([part.q_min for part in parts], (-1, *[1] * len(cells)))
        top = max(part.size - 1 for part in parts)
        # NumPy would add an unsigned level of 64 bits to a signed one in float.
        self._dtype = np.min_scalar_type(top) if top < 2**32 else np.dtype(np.int64)
        self._drives = Drives(scheme, cells, plan.steps, self._dtype)
        if scheme.faulty_sides:
            scheme.explain_failure(q, done)
        scheme.check_range(q, done)
        self._job, self._fetched, self.done = self._sent(packed(scheme)), (done, q), done
        self._spread()

    def advance(self, most: int, stride: int = 1) -> Ints:
        """Wait for the next exchange. The one after it is then under way, unless the run pauses."""
        if monotonic() > self._time_to_forget:
            self._spread()
        state, pause = self._state, self.done + most * stride
        later = self._following or self._next(state, pause, stride)
        self._following = self._next(later, pause, stride) if later.done < pause else None
        readings = summed(map(self._workers.result, later.readings))
        if (sound := len(readings)) * stride < later.done - state.done:
            self._following, pause = None, state.done + sound * stride
            later = self._next(state, pause, stride) if sound else state
        self._state, self.done = later, later.done
        return readings

    def state(self) -> Ints:
        if self._fetched[0] != self.done:
            self._fetched = self.done, self._gathered(self._state)
        return self._fetched[1]

    def finished(self) -> Ints:
        """A cell's faults are found as it is read, so the last state needs a step of its own."""
        if self._scheme.rule.cell.faults:
            trial = self._submitted(self._state, self._drives.load(self.done - 1, 1))
            if not len(summed(map(self._workers.result, trial.readings))):
                self._scheme.advance(self.state(), 0, self.done)
        return self.state()

    def _spread(self) -> None:
        """Cut the state into tiles, and send them to the cluster."""
        rows, start, cells = self._scheme.rule.lattice.rows(self.state()), monotonic(), []
        for place in self._places:
            levels = np.empty(rows[:, *place].shape, self._dtype)
            np.subtract(rows[:, *place], self._q_min, out=levels, casting="unsafe")
            cells.append(self._sent(levels))
        self._state, self._following = _State(self.done, cells), None
        seconds = max(_SECONDS_REMEMBERED, (monotonic() - start) / _SHARE_OF_TIME)
        self._time_to_forget = start + seconds

    def _sent(self, value: Any) -> Any:
        """Send a value as a task. The scheduler keeps that, whereas scattered data can be lost."""
        with self._workers.reporting(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._workers.client.submit(_same, value, key=f"fqnm-data-{uuid.uuid4().hex}")

    def _next(self, state: _State, pause: int, stride: int) -> _State:
        count = min(self._drives.steps, (pause - state.done) // stride)
        # A driven side that fails gives fewer layers, and the tiles then report too few steps.
        layers = self._drives.load(state.done, count, stride)
        return self._submitted(state, layers)._replace(done=state.done + count * stride)

    def _submitted(self, state: _State, layers: Layers) -> _State:
        """Exchange the halos, and have every tile take a step for each of the ``layers``."""
        name, outputs = uuid.uuid4().hex, list[Any]()
        homes = self._workers.homes(len(self._places))
        blocks = self._with_halos(state, homes)
        for number, (tile, (block, given)) in enumerate(zip(self._plan.tiles, blocks, strict=True)):
            # Left alone, Dask may queue two tiles on one worker while another idles.
            with _preferring(homes[number]):
                # Dask would search a tuple for tasks, and it leaves a callable alone.
                arguments = self._job, partial(_same, (tile, layers.within(tile))), block, given
                key = f"fqnm-{name}", number
                outputs.extend(dask.delayed(advance, nout=2)(*arguments, dask_key_name=key))
        with self._workers.reporting():
            futures = self._workers.client.compute(outputs, optimize_graph=False)
        return _State(state.done + layers.steps, futures[::2], futures[1::2])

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

        def nested(tile: Tile, own: Any, chosen: tuple[_Stretch, ...]) -> Any:
            if (axis := len(tile) - 1 - len(chosen)) >= 0:
                runs = _stretches(tile[axis], edges[axis])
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

    def _gathered(self, state: _State) -> Ints:
        """Fetch a state, one tile at a time."""
        q = self._cluster.allocated(self._fetched[1].shape)
        rows = self._scheme.rule.lattice.rows(q)
        for place, cells in zip(self._places, state.cells, strict=True):
            np.add(self._workers.result(cells), self._q_min, out=rows[:, *place])
        # A worker may have joined since the tiles were last given out.
        with self._workers.reporting():
            self._workers.checked_workers()
        return q


def _same(value: Any) -> Any:
    return value


def _preferring(worker: str) -> Any:
    """Return a context whose tasks go to this worker, or to any other once that is lost."""
    return dask.annotate(workers=[worker], allow_other_workers=True)


def _stretches(span: Span, edges: Sequence[int]) -> Iterator[_Stretch]:
    """Yield a span's low halo, its own cells and its high halo, if it has them."""
    ends = 0, span.extent.start, span.extent.stop, span.extent.cells
    for number, (low, high) in enumerate(itertools.pairwise(ends)):
        if low < high:
            first = (span.first + low) % edges[-1]
            start = edges[bisect.bisect_right(edges, first) - 1]
            yield _Stretch(start, slice(first - start, first - start + high - low), number == 1)
