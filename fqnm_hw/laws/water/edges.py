"""The marks by which a cell of water knows that it is beside a wall or an open side."""

from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ...golden.coarsening import averaged
from ...golden.water.cells import OPENED, OUTLET_ABOVE, OUTLET_BELOW, WALL
from ...spec.schema import Spec
from ...spec.water import is_outlet


def marks_of(spec: Spec, *, has_friction: bool) -> list[tuple[int, int]]:
    """Return the mark of the cells at the two ends of each axis, or 0 if none is needed."""
    needs_a_slope = has_friction and spec.law.order > 1

    def mark(side: Any, outlet: int) -> int:
        if side == "wall" or is_outlet(side):
            return WALL if side == "wall" else outlet
        return OPENED[outlet] * (needs_a_slope and side != "periodic")

    return [(mark(low, OUTLET_BELOW), mark(high, OUTLET_ABOVE)) for low, high in spec.grid.sides]


def marked(shape: tuple[int, ...], axis: int, marks: tuple[int, int], start: Floats) -> Floats:
    """Return an axis's row of marks on a grid. An outlet is open where ``start`` has water."""
    found = np.zeros(shape)
    row = found.swapaxes(-1, -1 - axis)
    for end, mark in zip((0, -1), marks, strict=True):
        is_wet = averaged(start.swapaxes(-1, -1 - axis)[..., end], row.shape[:-1]) > 0
        row[..., end] = np.where(is_wet, OPENED.get(mark, mark), mark)
    return found


def dropping(shape: tuple[int, ...], axis: int, drops: Floats) -> Floats:
    """Return a row of the falls beyond an axis's ends, on a grid that may be coarser."""
    found = averaged(drops, shape[::-1]).copy()
    row, fine = (x.swapaxes(-1, -1 - axis) for x in (found, drops))
    for end in (0, -1):
        edge = averaged(fine[..., end], row.shape[:-1])
        row[..., end] = edge * np.where(edge > 0, fine.shape[-1] / row.shape[-1], 1)
    return found
