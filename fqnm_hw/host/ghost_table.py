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
    """The ghost cells of a scheme's fixed and driven sides, one side after another.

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
        self.sides = [
            (axis, end)
            for axis, boundary in enumerate(scheme.boundaries)
            for end, side in enumerate(boundary.sides)
            if side.kind in ("fixed", "driven")
        ]
        sampled = np.linspace(steps.start, max(steps.stop - 1, steps.start), _SAMPLED_STEPS)
        first = self._cells(1, np.unique(sampled.astype(int)))
        samples = np.concatenate([first, *(self._cells(x.stride, x.steps) for x in known)])
        self.first = samples[0]
        self._driven = np.isin(rule.rows, rows)
        is_input = np.isin(rule.rows, rule.inputs) & self._driven
        zeros = {n: rule.lattice.parts[n].q_min for n in np.flatnonzero(is_input)}
        self._is_plain = (samples == self.first)[:, self._driven].all(axis=(0, 1))
        for row, zero in zeros.items():
            self._is_plain &= self.first[row] == zero
        self.entries = np.zeros(len(self._is_plain), int)
        self._leaders = list[int]()
        leaders = dict[bytes, int]()
        for cell in np.flatnonzero(~self._is_plain).tolist():
            values = samples[:, self._driven, cell].tobytes()
            self.entries[cell] = leaders.setdefault(values, len(leaders) + 1)
            self._leaders += [cell] * (len(leaders) > len(self._leaders))
        self.count = len(leaders)

    def series(self, stride: int, steps: Ints) -> Ints:
        """Return the entries in some steps of a stride, indexed ``[step][row][entry]``."""
        cells = self._cells(stride, steps)
        found = cells[..., self._leaders]
        shared = np.where(
            self._is_plain, self.first, np.insert(found, 0, 0, axis=-1)[..., self.entries]
        )
        if (differs := (cells != shared)[:, self._driven].any(axis=1)).any():
            raise Unshared(stride, np.unique(steps[differs.argmax(axis=0)]))
        return found

    def _cells(self, stride: int, steps: Ints) -> Ints:
        scheme, count = self._scheme.strided(stride), len(self._scheme.rule.rows)
        layers = [np.zeros((len(steps), count, 0), np.int64)]
        for axis, end in self.sides:
            side = scheme.boundaries[axis].sides[end]
            length = math.prod(self._shape) // self._shape[-1 - axis]
            if side.kind == "driven":
                layer = side.value(steps, self._shape)
                layer = np.moveaxis(scheme.rule.lattice.rows(layer), -1 - axis, 0)
            else:
                layer = np.array([side.value])
            layers.append(
                np.broadcast_to(layer.reshape(len(layer), count, -1), (len(steps), count, length))
            )
        return np.concatenate(layers, axis=-1)
