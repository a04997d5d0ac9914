"""The ghost cells that change from step to step, of which those that are alike share an entry."""

import math
from collections.abc import Sequence

import numpy as np

from ..golden.arrays import Ints
from ..golden.solver import Scheme

_SAMPLED_STEPS = 257


class Unshared(Exception):
    """Ghost cells that were alike at every sample differ in these ``steps``, of a ``stride``."""

    def __init__(self, stride: int, steps: Ints) -> None:
        self.stride, self.steps = stride, steps


class GhostTable:
    """The ghost cells of a scheme's driven sides and then its fixed ones, one side after another.

    ``first`` has their rows in the first step. ``entries`` counts each one's entry from 1, or is 0
    if it needs none: if the table's ``rows`` never change in it, and its inputs have level 0.
    """

    def __init__(
        self,
        scheme: Scheme,
        shape: tuple[int, ...],
        steps: range,
        rows: Sequence[str],
        known: Sequence[Unshared],
    ) -> None:
        self._scheme, self._shape, rule = scheme, shape, scheme.rule
        ends = [(axis, end) for axis in range(len(shape)) for end in (0, 1)]
        self._driven_sides, fixed = (
            [(axis, end) for axis, end in ends if scheme.boundaries[axis].sides[end].kind == kind]
            for kind in ("driven", "fixed")
        )
        self.sides, self._is_tabled = self._driven_sides + fixed, np.isin(rule.rows, rows)
        sampled = np.linspace(steps.start, max(steps.stop - 1, steps.start), _SAMPLED_STEPS)
        trials = [(1, np.unique(sampled.astype(int))), *((x.stride, x.steps) for x in known)]
        samples = np.concatenate([self._cells(self._driven_sides, *each) for each in trials])
        self.first = np.hstack([samples[0], self._cells(fixed, 1, np.zeros(1, int))[0]])
        self.driven_cells = samples.shape[-1]

        needs_entry = np.zeros(self.first.shape[1], bool)
        needs_entry[: self.driven_cells] = (samples != samples[0])[:, self._is_tabled].any((0, 1))
        for row in np.flatnonzero(np.isin(rule.rows, rule.inputs) & self._is_tabled):
            needs_entry |= self.first[row] != rule.lattice.parts[row].q_min
        self.entries, numbers = np.zeros(len(needs_entry), int), dict[bytes, int]()
        for cell in np.flatnonzero(needs_entry):
            values = (samples if cell < self.driven_cells else self.first)[
                ..., self._is_tabled, cell
            ]
            self.entries[cell] = numbers.setdefault(values.tobytes(), len(numbers) + 1)
        self.count = len(numbers)
        self._leaders = np.unique(np.append(self.entries, 0), return_index=True)[1][1:]

    def series(self, stride: int, steps: Ints) -> Ints:
        """Return the entries in some steps of a stride, indexed ``[step][row][entry]``."""
        cells, count = self._cells(self._driven_sides, stride, steps), self.driven_cells
        found = np.repeat(self.first[None, :, self._leaders], len(steps), axis=0)
        found[..., self._leaders < count] = cells[..., self._leaders[self._leaders < count]]
        entries = self.entries[:count]
        shared = np.where(entries, np.insert(found, 0, 0, -1)[..., entries], self.first[:, :count])
        if (differs := (cells != shared)[:, self._is_tabled].any(axis=1)).any():
            raise Unshared(stride, np.unique(steps[differs.argmax(axis=0)]))
        return found

    def _cells(self, sides: Sequence[tuple[int, int]], stride: int, steps: Ints) -> Ints:
        scheme, rows = self._scheme.strided(stride), len(self._scheme.rule.rows)
        layers = [np.zeros((len(steps), rows, 0), np.int64)]
        for axis, end in sides:
            side = scheme.boundaries[axis].sides[end]
            if side.kind == "driven":
                layer = scheme.rule.lattice.rows(side.value(steps, self._shape))
                layer = np.moveaxis(layer, -1 - axis, 0)
            else:
                layer = np.array([side.value])
            size = len(steps), rows, math.prod(self._shape) // self._shape[-1 - axis]
            layers.append(np.broadcast_to(layer.reshape(len(layer), rows, -1), size))
        return np.concatenate(layers, axis=-1)
