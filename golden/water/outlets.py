"""The ground beyond an outlet, which both schemes take to go on as it came."""

import math

import numpy as np

from ..boundary import AXES
from .scales import Number, rounded

DROPS = tuple(f"drop_{axis}" for axis in AXES)
"""By axis, a row that says how far that ground falls in a cell.

If it does not fall, the row is minus the depth above which water spreads onto it.
"""


def fall_beyond(h: Number, drop: Number, spread: float) -> Number:
    """Return how far the surface falls in the first cell beyond an outlet.

    On a slope it falls as the ground does, which leads to normal depth. Over level ground, the
    depth falls by the share ``spread`` of itself.
    """
    return np.where(drop > 0, drop, rounded((h + drop) * spread, 0))


def spread_over(cells: int) -> float:
    """Return the ``spread`` of water that is gone after as many cells again as an axis has."""
    return 2.0 ** -round(math.log2(cells))
