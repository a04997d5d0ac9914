"""Points with no data: how they are told from values, and what takes their place."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fqnm_hw.golden.arrays import Floats

COMMON_MARKS = (-9999, -99999, -999999, 99999, -32768, -32767, 32767, 65535, -(2**31), 1 - 2**31)
"""Tools write these where they have no data, often without declaring them."""

_LEAST_HUGE_MARK = 1e30

DOUBTFUL_MARKS = (-999, 9999)
"""These may mark missing data too, but they may also be real depths of the sea."""

NO_VALUE = re.compile(r"|[+-]?nan|#?n/?a|null|none|nodata|\*|--?", re.I)
"""What a table's cell may say in the place of a value."""


def unpacked(
    raw: Any, declared: Sequence[float] = (), scale: float = 1, offset: float = 0
) -> Floats:
    """Return a file's numbers times ``scale`` plus ``offset``, with NaN where it has no data."""
    values = np.array(raw, dtype=np.float64)
    is_gap = ~(np.abs(values) < _LEAST_HUGE_MARK)
    # Packed integers use their whole range, so among them only a declared mark is one.
    is_packed = (scale, offset) != (1, 0)
    for mark in declared if is_packed and len(declared) else (*declared, *COMMON_MARKS):
        is_gap |= raw == mark if raw.dtype.kind == "f" else values == mark
    values[is_gap] = np.nan
    return values * scale + offset if is_packed else values


def from_nearest(values: Floats, cell_sizes: Floats) -> Floats:
    """Give each NaN the value of the nearest cell that has one. ``cell_sizes`` has x first."""
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(
        np.isnan(values), cell_sizes[::-1], return_distances=False, return_indices=True
    )
    return values[tuple(nearest)]
