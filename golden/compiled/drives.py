"""What a block of steps is given: its inputs, and the ghost cells of its driven sides."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..solver import Scheme
from .tiling import Tile

# A block is cut short rather than hold more levels, or keep Python busy for more steps, than this.
_MOST_LEVELS, _MOST_STEPS = 2**20, 2**11


class Layers(NamedTuple):
    """The inputs and the levels beyond the driven sides, for a state with ``rows`` rows."""

    inputs: NDArray[Any]
    """Levels, indexed ``[step][input]``."""
    rows: int
    sides: dict[tuple[int, int], NDArray[Any]]
    """By axis and end, each indexed ``[step][row][z][y][x]``."""

    @property
    def steps(self) -> int:
        return len(self.inputs)

    def between(self, start: int, stop: int) -> "Layers":
        """Return the layers of the steps from ``start`` up to ``stop``."""
        sides = {at: x[start:stop] for at, x in self.sides.items()}
        return Layers(self.inputs[start:stop], self.rows, sides)

    def within(self, tile: Tile) -> "Layers":
        """Return the part of each layer that lies beside a tile."""
        sides = {}
        for (axis, end), part in self.sides.items():
            if tile[axis].extent.kinds[end] == "driven":
                for k, (first, extent) in enumerate(tile):
                    if k != axis:
                        part = part.take(first + np.arange(extent.cells), -1 - k, mode="wrap")
                sides[axis, end] = part
        return self._replace(sides=sides)

    def flat(self, dtype: Any) -> NDArray[Any]:
        """Return the layers in one array, indexed ``[step][row][place]`` as in a ``Layout``."""
        shape = self.steps, self.rows
        parts = [part.reshape(*shape, math.prod(part.shape[2:])) for part in self.sides.values()]
        return np.concatenate([np.empty((*shape, 0), dtype), *parts], axis=2, dtype=dtype)


class Drives:
    """The layers beyond the driven sides of a grid with ``cells`` along each axis, x first.

    It gives those of one block, of up to ``steps`` steps, as levels of the type ``dtype``.
    """

    def __init__(self, scheme: Scheme, cells: tuple[int, ...], steps: int, dtype: Any) -> None:
        self._scheme, self._cells, self._dtype = scheme, cells, dtype
        driven = [
            (axis, end)
            for axis, boundary in enumerate(scheme.boundaries)
            for end, side in enumerate(boundary.sides)
            if side.kind == "driven"
        ]
        rows = len(scheme.rule.rows)
        self._shapes = {
            (axis, end): (rows, *(1 if k == axis else n for k, n in [*enumerate(cells)][::-1]))
            for axis, end in driven
        }
        levels = sum(map(math.prod, self._shapes.values())) + len(scheme.rule.inputs)
        self.steps = max(min(steps, _MOST_STEPS, _MOST_LEVELS // levels), 1) if levels else steps
        """The most steps that a block can have."""

    def load(self, done: int, steps: int, stride: int = 1) -> Layers:
        """Return the layers of some strides after step ``done``, up to any error at a side."""
        scheme, done = self._scheme.strided(stride), done // stride
        rule, shape = scheme.rule, self._cells[::-1]
        q_min = np.array([part.q_min for part in rule.lattice.parts])
        inputs = np.zeros((steps, len(rule.inputs)), self._dtype)
        if scheme.inputs:
            least = q_min[[*map(rule.rows.index, rule.inputs)]]
            inputs[...] = scheme.inputs(np.arange(done, done + steps)).T - least
        sides = {at: np.empty((steps, *each), self._dtype) for at, each in self._shapes.items()}
        layers = Layers(inputs, len(q_min), sides)
        for step in range(steps if sides else 0):
            for (axis, end), levels in sides.items():
                try:
                    layer = scheme.boundaries[axis].sides[end].value(done + step, shape)
                # An earlier step may fail first. If none does, NumPy meets this error again.
                except Exception:
                    return layers.between(0, step)
                levels[step] = (rule.lattice.rows(layer).T - q_min).T
        return layers
