"""What a run has found so far, and the steps at which its state is read."""

import bisect
import math
import os
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..flood import Flood
from ..gauges import Gauges, evenly_spaced
from ..golden.arrays import Ints
from ..golden.errors import InputError
from ..problems.continuation import origin_of
from ..problems.problem import Earlier, Problem
from ..storage.npz import reporting_damage

_MAX_SNAPSHOT_CELLS = 250_000_000
_MOST_VALUES_IN_MEMORY = 2**22


class Run:
    """The whole state ``q`` after ``done`` steps, with the snapshots, gauges and flood maps.

    The steps at which those are read depend only on the problem and on ``snapshots``, so a run
    finds the same wherever it is paused. With ``on_disk``, large states are in temporary files.
    A problem that goes on from an earlier result starts at its state, and has snapshots from there.
    """

    def __init__(self, problem: Problem, snapshots: int, *, on_disk: bool = False) -> None:
        self.problem, self._on_disk = problem, on_disk
        self.q, self.done = problem.q0, 0
        self.is_consistent = True
        """False while the state and the readings are of different steps, and must not be saved."""
        shown, first = problem.shown(self.q), problem.first_step
        steps = problem.steps - first
        if snapshots < 0 or min(snapshots, steps) * shown.size > _MAX_SNAPSHOT_CELLS:
            fix = f"Use 0 to {_MAX_SNAPSHOT_CELLS // shown.size}"
            raise InputError("snapshots", f"{snapshots} of {shown.size} cells cannot be kept", fix)
        kept = (first + evenly_spaced(steps, snapshots)).tolist() if snapshots else []
        self.snapshot_steps = {step: number for number, step in enumerate(kept)}
        """The number of each snapshot, by its step."""
        self.snapshots = self.allocated((len(kept), *shown.shape))
        self.gauges, self.basin = Gauges(problem), problem.law.basin(problem, self.q)
        self.flood = Flood(problem, self.basin) if self.basin else None
        self._marks = sorted({first, problem.steps, *kept})
        if problem.earlier:
            self._take_up(problem.earlier)
        self.reach(self.q, first)
        self.gauges.read(self.q, first)

    def allocated(self, shape: tuple[int, ...]) -> Ints:
        """Return an uninitialised array of integers, in a temporary file if it must be on disk."""
        if not self._on_disk or (size := math.prod(shape)) <= _MOST_VALUES_IN_MEMORY:
            return np.empty(shape, np.int64)
        with tempfile.TemporaryFile() as file:
            # A full disk is then an error here, and not a crash when a page is first written.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, 8 * size)
            return np.asarray(np.memmap(file, np.int64, "w+", shape=shape))

    def readings(self, done: int) -> Iterator[tuple[int, int]]:
        """Yield each step after ``done`` at which the state is read, as ``(before, step)``.

        ``before`` is the step of the previous reading.
        """
        for number in range(bisect.bisect_right(self._marks, done), len(self._marks)):
            start, stop = self._marks[number - 1], self._marks[number]
            stride = 1 if self.gauges.cells else self.flood.stride if self.flood else stop - start
            for before in range(max(start, done - (done - start) % stride), stop, stride):
                yield before, min(before + stride, stop)

    def reads_every_row(self, before: int, step: int) -> bool:
        """Return whether one of the ``readings`` needs more than the gauges and water's depth."""
        supply = self.flood is not None and self.flood.reads_supply(before, step)
        return supply or step in self.snapshot_steps

    def read(self, q: Ints, before: int, step: int) -> None:
        """Take one of the ``readings``, for the gauges and the flood maps."""
        self.gauges.read(q, step)
        if self.flood:
            self.flood.read(q, before, step)

    def reach(self, q: Ints, step: int) -> None:
        """Move on to a later state, once all readings up to it are taken."""
        if step in self.snapshot_steps:
            self.snapshots[self.snapshot_steps[step]] = self.problem.shown(q)
        self.q, self.done = q, step

    def arrays(self) -> dict[str, Any]:
        """Return all that it has found, for ``restore``."""
        taken = sum(step <= self.done for step in self.snapshot_steps)
        found = {"done": self.done, "q": self.q, **self.gauges.arrays(self.done)}
        found |= {f"snapshot_{number}": self.snapshots[number] for number in range(1, taken)}
        if self.flood:
            found |= self.flood.maps.arrays()
            found["supplies"] = np.reshape([*self.flood.supplies.items()], (-1, 2))
        return found

    def restore(self, arrays: Mapping[str, Any]) -> None:
        """Go on from the state and the readings that ``arrays`` returned."""
        self.q, self.done = self.allocated(self.q.shape), int(arrays["done"])
        self.q[...] = arrays["q"]
        self.gauges.restore(arrays, self.done)
        for step, number in self.snapshot_steps.items():
            if number and step <= self.done:
                self.snapshots[number] = arrays[f"snapshot_{number}"]
        if self.flood:
            self.flood.maps.restore(arrays)
            self.flood.supplies = {int(step): float(rate) for step, rate in arrays["supplies"]}

    def continuation(self) -> dict[str, Any]:
        """Return what a later run needs of this finished one, beside the fields of its result."""
        lattice, found = self.problem.lattice, self.arrays()
        found["hidden"] = lattice.rows(self.q)[len(lattice.visible.parts) :]
        if self.flood:
            found["is_complete"] = self.flood.is_complete
        in_the_result = "done", "q", "gauges", "snapshot"
        kept = {k: v for k, v in found.items() if k.partition("_")[0] not in in_the_result}
        return kept | origin_of(self.problem)

    def _take_up(self, earlier: Earlier) -> None:
        """Restore a result, as if it were a checkpoint of this longer run."""
        result, lattice = earlier.result, self.problem.lattice
        arrays, q = result._continuation or {}, self.problem.whole(result.q).copy()
        with reporting_damage("the result", earlier.field, "whole", "Run the earlier spec again"):
            if arrays:
                lattice.rows(q)[len(lattice.visible.parts) :] = arrays["hidden"]
            for part, row in zip(lattice.parts, lattice.rows(q), strict=True):
                if row.min() < part.q_min or row.max() > part.q_max:
                    raise ValueError("a level is outside its range")
            taken = self.gauges.arrays(result.steps)
            self.restore({**arrays, **taken, "done": result.steps, "q": q})
            if self.flood:
                self.flood.is_complete = bool(arrays["is_complete"])
