"""Points with no data that a file does not declare, and what takes the place of any gap."""

from typing import Any

import numpy as np

from ...golden.arrays import Floats

_BELOW = (-999, -999.9, -9999, -99999, -999999, -32768, -32767, -(2**31), 1 - 2**31)
COMMON_MARKS = (*_BELOW, 9999, 99999, 32767, 65535)
"""Tools write these where they have no data, often without declaring them."""
_HUGE = 1e30


def undeclared_gaps(values: Floats, is_terrain: bool = False) -> Any:
    """Return where a usual mark stands far from its neighbours, which real values do not.

    A whole patch of one mark is judged by its rim. Only a terrain has marks above 0.
    """
    sizes = np.abs(values)
    gaps = (sizes >= _HUGE) & (is_terrain | (values < 0))
    for mark in (COMMON_MARKS if is_terrain else _BELOW) if (sizes >= 999).any() else ():
        if (marked := (values == mark) | (values == float(np.float32(mark)))).any():
            from scipy import ndimage

            distances = np.where(marked | np.isnan(values), np.inf, np.abs(values - mark))
            nearest = ndimage.minimum_filter(distances, 3)
            patches, count = ndimage.label(marked, np.ones((3,) * values.ndim))
            rim = marked & np.isfinite(nearest)
            spare = np.bincount(patches[rim], abs(mark) / 4 - nearest[rim], count + 1)
            gaps |= marked & (spare[patches] <= 0)
    return gaps


def from_nearest(values: Floats, grid: Any) -> Floats:
    """Give each NaN the value of the nearest cell of the grid that has one."""
    from scipy.ndimage import distance_transform_edt

    sizes = (np.ptp(grid.extents, axis=1) / grid.counts)[::-1]
    nearest = distance_transform_edt(np.isnan(values), sizes, False, return_indices=True)
    return values[tuple(nearest)]
