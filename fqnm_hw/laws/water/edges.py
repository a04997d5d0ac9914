"""The marks by which a cell of water knows that it is beside a wall or an open side."""

from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ...golden.coarsening import averaged
from ...golden.water.cells import IF_WET, OUTLET_ABOVE, OUTLET_BELOW, WALL
from ...spec.schema import Spec


def marks_of(spec: Spec, *, has_friction: bool) -> list[tuple[int, int]]:
    """Return the mark of the dry cells at the two ends of each axis, or 0 if none is needed."""
    needs_a_slope = has_friction and spec.law.order > 1

    def mark(side: Any, outlet: int) -> int:
        if side in ("wall", "outflow"):
            return WALL if side == "wall" else outlet
        return IF_WET[outlet] * (needs_a_slope and side != "periodic")

    return [(mark(low, OUTLET_BELOW), mark(high, OUTLET_ABOVE)) for low, high in spec.grid.sides]


def marked(shape: tuple[int, ...], axis: int, marks: tuple[int, int], start: Floats) -> Floats:
    """Return an axis's row of marks on a grid, which may be coarser than the initial depths'.

    There is water beyond an open side only where there is some beside it at the ``start``.
    """
    found = np.zeros(shape)
    row = found.swapaxes(-1, -1 - axis)
    for end, mark in zip((0, -1), marks, strict=True):
        is_wet = averaged(start.swapaxes(-1, -1 - axis)[..., end], row.shape[:-1]) > 0
        row[..., end] = np.where(is_wet, IF_WET.get(mark, mark), mark)
    return found
