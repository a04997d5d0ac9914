"""Boundary conditions, as ghost cells and closed faces. They serve every law."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

AXES = "xyz"


class Transfers(NamedTuple):
    """What crosses each face of one axis upwards: ``cells + 1`` values along that axis.

    The cell below a face loses ``leaving``, and the cell above gains ``entering``. In a
    conservative scheme the two are one array.
    """

    leaving: NDArray[Any]
    entering: NDArray[Any]


Drive = Callable[..., NDArray[Any]]
"""It takes the time and the shape of a grid, and gives the layer of ghost cells beyond a side.

The layer is shaped like a state, with one cell along the side's own axis. In an integer scheme the
time is the number of steps that have been taken, and in a float scheme it is real. That of a
paced rule also takes the ``stride`` of those steps. An array of times gives a cell for each, along
the side's own axis.
"""


@dataclass(frozen=True)
class Side:
    """One end of an axis. ``value`` is a fixed side's ghost cell: a number, or one for each row.

    A driven side's ghost cells change with time, or along the side. Its ``value`` is a ``Drive``.
    """

    kind: Literal["periodic", "outflow", "fixed", "wall", "driven"]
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
        return "wall" in (self.left.kind, self.right.kind)

    @property
    def is_driven(self) -> bool:
        return "driven" in (self.left.kind, self.right.kind)

    def mapped(self, function: Callable[[Any], Any], kind: str = "fixed") -> "Boundary":
        """Return the same boundary with ``function`` applied to the values of one kind of side."""
        left, right = (
            replace(side, value=function(side.value)) if side.kind == kind else side
            for side in self.sides
        )
        return Boundary(left, right)

    def at(self, time: float, shape: tuple[int, ...], axis: int) -> "Boundary":
        """Return the boundary at a ``time``, as ``pad`` needs it.

        Each driven side then holds its layer of ghost cells, with this ``axis`` last.
        """
        if not self.is_driven:
            return self
        return self.mapped(lambda drive: drive(time, shape).swapaxes(-1, -1 - axis), "driven")

    def pad(
        self, state: NDArray[Any], width: int = 1, mirror: ArrayLike | None = None
    ) -> NDArray[Any]:
        """Return ``state`` with ``width`` ghost cells at each end of its last index.

        With ``mirror``, the ghosts behind a wall are the cells before it in reverse, times that
        sign; on a grid narrower than ``width``, the far cell is repeated. Without it they copy the
        last cell, as at an outflow. A fixed value or a sign may be a list with one for each row.
        """
        cells = state.shape[-1]
        padded = np.empty((*state.shape[:-1], cells + 2 * width), dtype=state.dtype)
        padded[..., width:-width] = state
        for depth in range(width):
            image = min(depth, cells - 1)
            ends = (self.left, -1 - depth, 0, image), (self.right, cells + depth, -1, -1 - image)
            for side, cell, edge, mirrored in ends:
                # Transposed, a state has its rows last, where a list of values lines up with them.
                ghost = padded[..., cell + width].T
                if side.kind == "fixed":
                    ghost[...] = side.value
                elif side.kind == "driven":
                    ghost[...] = side.value[..., 0].T
                elif side.kind == "wall" and mirror is not None:
                    ghost[...] = state[..., mirrored].T * mirror
                else:
                    ghost[...] = state[..., cell % cells if self.periodic else edge].T
        return padded

    def close_walls(self, faces: NDArray[Any]) -> NDArray[Any]:
        """Zero, in place, what would cross a wall."""
        for side, face in zip(self.sides, (0, -1), strict=True):
            if side.kind == "wall":
                faces[..., face] = 0
        return faces

    def faces(
        self,
        state: NDArray[Any],
        between: Callable[..., Any],
        axis: int = 0,
        radius: int = 1,
        mirror: ArrayLike | None = None,
    ) -> Transfers:
        """Apply ``between`` to the ``2 * radius`` cells around each face of an axis.

        It returns one array, or the pair of ``Transfers``. Axes count from x, which is a state's
        last index. Without ``mirror``, which ``pad`` explains, a wall is a closed face.
        """
        padded = self.pad(state.swapaxes(-1, -1 - axis), radius, mirror)
        count = state.shape[-1 - axis] + 1
        found = between(*(padded[..., k : k + count] for k in range(2 * radius)))
        sides = [
            (self.close_walls(each) if mirror is None else each).swapaxes(-1, -1 - axis)
            for each in (found if isinstance(found, tuple) else [found])
        ]
        return Transfers(sides[0], sides[-1])


def net_outflow(faces: Sequence[Transfers], axes: Sequence[int] = (0, 1, 2)) -> NDArray[Any]:
    """Return ``F[i+1/2] - F[i-1/2]``, summed over the axes that the faces are of."""
    gaps = [
        leaving[_along(axis, slice(1, None))] - entering[_along(axis, slice(-1))]
        for axis, (leaving, entering) in zip(axes, faces, strict=False)
    ]
    return sum(gaps[1:], gaps[0]) if gaps else np.zeros((), np.int64)


def net_inflow(faces: Transfers, axis: int) -> NDArray[Any]:
    """Return what enters each line of cells through the two ends of an axis."""
    return faces.entering[_along(axis, 0)] - faces.leaving[_along(axis, -1)]


def _along(axis: int, index: int | slice) -> tuple[Any, ...]:
    return (..., index, *[slice(None)] * axis)


PERIODIC = Boundary(Side("periodic"), Side("periodic"))
OUTFLOW = Boundary(Side("outflow"), Side("outflow"))
