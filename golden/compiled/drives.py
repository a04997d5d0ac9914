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
                    if k != axis and (first, extent.cells) != (0, part.shape[-1 - k]):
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
        self._driven = [
            (axis, end)
            for axis, boundary in enumerate(scheme.boundaries)
            for end, side in enumerate(boundary.sides)
            if side.kind == "driven"
        ]
        ghosts = sum(math.prod(cells) // cells[axis] for axis, _ in self._driven)
        levels = len(scheme.rule.rows) * ghosts + len(scheme.rule.inputs)
        self.steps = max(min(steps, _MOST_STEPS, _MOST_LEVELS // levels), 1) if levels else steps
        """The most steps that a block can have."""

    def load(self, done: int, steps: int, stride: int = 1) -> Layers:
        """Return the layers of some strides after step ``done``, up to any error at a side."""
        scheme, counts = self._scheme.strided(stride), done // stride + np.arange(steps)
        rule, shape = scheme.rule, self._cells[::-1]
        q_min = np.array([part.q_min for part in rule.lattice.parts])
        inputs = np.zeros((steps, len(rule.inputs)), self._dtype)
        if scheme.inputs:
            least = q_min[[*map(rule.rows.index, rule.inputs)]]
            inputs[...] = scheme.inputs(counts).T - least
        sides = {}
        for axis, end in self._driven if steps else ():
            try:
                layers = scheme.boundaries[axis].sides[end].value(counts, shape)
            # An earlier step may fail first. If none does, NumPy meets this error again.
            except Exception:
                return self.load(done, steps // 2, stride)
            by_step = rule.lattice.rows(layers)[None].swapaxes(0, -1 - axis)
            least = q_min.reshape(-1, *[1] * len(shape))
            sides[axis, end] = np.subtract(by_step, least, dtype=self._dtype, casting="unsafe")
        return Layers(inputs, len(q_min), sides)
