"""The ghost cells of driven sides, worked out for a block of steps and cut up for its tiles."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..solver import Scheme
from .tiling import Tile

# A block is cut short rather than hold more levels than this.
_MOST_LEVELS = 2**20


class Drives:
    """The layers beyond the driven sides of a grid with ``cells`` along each axis, x first.

    It holds those of one block, of up to ``steps`` steps, as levels of the type ``dtype``.
    """

    def __init__(self, scheme: Scheme, cells: tuple[int, ...], steps: int, dtype: Any) -> None:
        self._lattice, self._cells, self._dtype = scheme.rule.lattice, cells, dtype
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
        self._layers = {at: np.zeros((self.steps, *shape), dtype) for at, shape in shapes.items()}

    def load(self, done: int, steps: int) -> int:
        """Hold the layers of the steps after ``done``. Return how many came before any error."""
        lattice, shape = self._lattice, self._cells[::-1]
        q_min = np.reshape([part.q_min for part in lattice.parts], (-1, *[1] * len(shape)))
        for step in range(steps if self._drives else 0):
            for at, drive in self._drives.items():
                try:
                    layer = drive(done + step, shape)
                # An earlier step may fail first. If none does, NumPy meets this error again.
                except Exception:
                    return step
                self._layers[at][step] = lattice.rows(layer) - q_min
        return steps

    def of(self, tile: Tile, steps: int) -> NDArray[Any]:
        """Return a tile's part, indexed ``[step][row][place]``, in the order of its ``Layout``."""
        rows = len(self._lattice.parts)
        parts = [np.empty((steps, rows, 0), self._dtype)]
        for (axis, end), layers in self._layers.items():
            if tile[axis].extent.kinds[end] == "driven":
                part = layers[:steps]
                for k, (first, extent) in enumerate(tile):
                    if k != axis:
                        part = part.take(first + np.arange(extent.cells), -1 - k, mode="wrap")
                parts.append(part.reshape(steps, rows, math.prod(part.shape[2:])))
        return np.concatenate(parts, axis=2)
