"""The ground beyond an outlet, which both schemes take to go on as it came."""

import math

import numpy as np

from ..boundary import AXES
from .scales import Number, rounded

DROPS = tuple(f"drop_{axis}" for axis in AXES)
"""By axis, a row that says how far that ground falls in a cell.

If it does not fall, the row is minus the depth above which water spreads onto it.
"""


def fall_beyond(h: Number, drop: Number, cells: int) -> Number:
    """Return how far the surface falls in the first cell beyond an outlet.

    On a slope it falls as the ground does, which leads to normal depth. Over level ground, the
    water has spread out after as many ``cells`` again as the axis has.
    """
    return np.where(drop > 0, drop, rounded((h + drop) / 2 ** round(math.log2(cells)), 0))
