"""The slope of the ground beyond a side, which the grid does not show."""

import numpy as np

from ...golden.arrays import Floats

# A fall of this many metres stands clear of the noise in a survey.
_CLEAR_FALL = 0.5
_LEAST_SLOPE = 1e-6


def drops(surface: Floats, h: Floats, size: float, metre: float) -> Floats:
    """Return how far a surface falls in a cell beyond the end of each line, or rises if below 0.

    The lines run along the last index, from the side inwards. Each is fitted over the shortest
    reach that has a clear fall or rise, and at most half its length. A lake at the side is level.
    """
    reach = min(max(surface.shape[-1] // 2, 2), surface.shape[-1])
    if reach < 2:
        return np.zeros(surface.shape[:-1])
    heights, cells = surface[..., :reach] - surface[..., :1], np.arange(reach)
    is_clear = np.abs(heights) >= _CLEAR_FALL * metre
    last = np.where(is_clear.any(axis=-1), is_clear.argmax(axis=-1), reach - 1)[..., None]
    places = (cells - last / 2) * (cells <= last)
    found = (places * heights).sum(axis=-1) / (places**2).sum(axis=-1)
    is_level = (np.abs(heights[..., 1]) < _LEAST_SLOPE * size) | (h[..., 1] == 0)
    is_lake = (h[..., 0] > 0) & is_level
    return np.where(is_lake | (np.abs(found) < _LEAST_SLOPE * size), 0, found)
