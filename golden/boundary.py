"""Boundary conditions, as ghost cells and closed faces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .lattice import Lattice, SystemLattice

AXES = "xyz"
Between = Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]]


@dataclass(frozen=True)
class Side:
    """One end of an axis. ``value`` is a fixed side's ghost cell: a number, or one a component."""

    kind: Literal["periodic", "outflow", "fixed", "wall"]
    value: Any = 0

    def __str__(self) -> str:
        return f"fixed at {self.value}" if self.kind == "fixed" else self.kind


@dataclass(frozen=True)
class Boundary:
    """Both ends of an axis. Either both are periodic or neither is."""

    left: Side
    right: Side

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.left, self.right

    @property
    def periodic(self) -> bool:
        return self.left.kind == "periodic"

    @property
    def has_wall(self) -> bool:
        return any(side.kind == "wall" for side in self.sides)

    @property
    def fixed_values(self) -> list[float]:
        return [side.value for side in self.sides if side.kind == "fixed"]

    def quantised(self, lattice: Lattice | SystemLattice) -> "Boundary":
        """The same boundary with its fixed values as levels."""
        left, right = (
            replace(side, value=lattice.quantise(side.value).tolist())
            if side.kind == "fixed"
            else side
            for side in self.sides
        )
        return Boundary(left, right)

    def pad(self, state: NDArray[Any], width: int = 1) -> NDArray[Any]:
        """``state`` with ``width`` ghost cells at each end of its last axis."""
        cells = state.shape[-1]
        padded = np.empty((*state.shape[:-1], cells + 2 * width), dtype=state.dtype)
        padded[..., width:-width] = state
        for ghost in range(width):
            for side, cell in ((self.left, -1 - ghost), (self.right, cells + ghost)):
                source = cell % cells if self.periodic else min(max(cell, 0), cells - 1)
                fixed = side.kind == "fixed"
                padded[..., cell + width] = side.value if fixed else state[..., source]
        return padded

    def close_walls(self, faces: NDArray[Any]) -> NDArray[Any]:
        """Zero, in place, what would cross a wall."""
        for side, face in zip(self.sides, (0, -1), strict=True):
            if side.kind == "wall":
                faces[..., face] = 0
        return faces

    def faces(self, state: NDArray[Any], between: Between, axis: int = 0) -> NDArray[Any]:
        """``between(left cell, right cell)`` at each of the ``cells + 1`` faces along an axis.

        Axes count from x, which is a state's last index.
        """
        padded = self.pad(state.swapaxes(-1, -1 - axis))
        return self.close_walls(between(padded[..., :-1], padded[..., 1:])).swapaxes(-1, -1 - axis)


def net_outflow(faces: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """``F[i+1/2] - F[i-1/2]``, summed over the axes."""
    first, *others = (np.diff(each, axis=-1 - axis) for axis, each in enumerate(faces))
    return sum(others, first)


def net_inflow(faces: NDArray[Any], axis: int) -> NDArray[Any]:
    """What enters each line of cells through the two ends of an axis, given that axis's faces."""
    return faces.take(0, -1 - axis) - faces.take(-1, -1 - axis)


PERIODIC = Boundary(Side("periodic"), Side("periodic"))
OUTFLOW = Boundary(Side("outflow"), Side("outflow"))
