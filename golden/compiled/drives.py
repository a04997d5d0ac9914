"""The ghost cells of driven sides, worked out for a block of steps and cut up for its tiles."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..solver import Scheme
from .tiling import Tile

# A block is cut short rather than hold more levels than this.
_MOST_LEVELS = 2**20


class Layers(NamedTuple):
    """The levels beyond the driven sides, for ``steps`` steps of a state with ``rows`` rows."""

    steps: int
    rows: int
    sides: dict[tuple[int, int], NDArray[Any]]
    """By axis and end, each indexed ``[step][row][z][y][x]``."""

    def between(self, start: int, stop: int) -> "Layers":
        """Return the layers of the steps from ``start`` up to ``stop``."""
        return Layers(stop - start, self.rows, {at: x[start:stop] for at, x in self.sides.items()})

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

    It holds those of one block, of up to ``steps`` steps, as levels of the type ``dtype``.
    """

    def __init__(self, scheme: Scheme, cells: tuple[int, ...], steps: int, dtype: Any) -> None:
        self._lattice, self._cells = scheme.rule.lattice, cells
        self._drives = {
            (axis, end): side.value
            for axis, boundary in enumerate(scheme.boundaries)
            for end, side in enumerate(boundary.sides)
            if side.kind == "driven"
        }
        rows = len(self._lattice.parts)
        shapes = {
            (axis, end): (rows, *(1 if k == axis else n for k, n in [*enumerate(cells)][::-1]))
            for axis, end in self._drives
        }
        levels = sum(map(math.prod, shapes.values()))
        self.steps = max(min(steps, _MOST_LEVELS // levels), 1) if levels else steps
        """The most steps that a block can have."""
        sides = {at: np.zeros((self.steps, *shape), dtype) for at, shape in shapes.items()}
        self.buffer = Layers(self.steps, rows, sides)
        """The layers that ``load`` last wrote."""

    def load(self, done: int, steps: int) -> Layers:
        """Return the layers after step ``done``, up to any error. They last until the next call."""
        lattice, shape = self._lattice, self._cells[::-1]
        q_min = np.reshape([part.q_min for part in lattice.parts], (-1, *[1] * len(shape)))
        for step in range(steps if self._drives else 0):
            for at, drive in self._drives.items():
                try:
                    layer = drive(done + step, shape)
                # An earlier step may fail first. If none does, NumPy meets this error again.
                except Exception:
                    return self.buffer.between(0, step)
                self.buffer.sides[at][step] = lattice.rows(layer) - q_min
        return self.buffer.between(0, steps)
