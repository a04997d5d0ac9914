"""Arrays that vector instructions read and write at full speed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_CACHE_LINE = 64
# Rows that are a multiple of a page apart would compete for the same sets of the cache.
_SKEW = 5 * _CACHE_LINE


def aligned(rows: int, size: int) -> NDArray[Any]:
    """Return rows of at least ``size`` zero bytes, each of which starts a cache line."""
    pitch = size + -size % _CACHE_LINE + _SKEW
    memory = np.zeros(rows * pitch + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][: rows * pitch].reshape(rows, pitch)


def aligned_copy(values: NDArray[Any]) -> NDArray[Any]:
    """Return a copy of a flat array that starts a cache line."""
    copy = aligned(1, values.nbytes)[0].view(values.dtype)[: values.size]
    copy[:] = values
    return copy
