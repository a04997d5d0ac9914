"""States as curves or images: the views that the other figures are made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from ..golden.arrays import Floats, Interval
from ..laws import Law

_MOST_PIXELS = 1024


def pictured(law: Law, u: Floats) -> tuple[str, Floats]:
    """Return the label and the values of the quantity that an image shows."""
    return next(iter(law.views.curves(u).items()))


def planes(dimensions: int) -> list[str]:
    """The images that show a state, each by its two axes."""
    return ["xy"] if dimensions == 2 else ["xy", "xz", "yz"]


def section(u: np.ndarray, plane: str) -> np.ndarray:
    """Return the values of an image, thinned to a screen's size. In 3-D it is the middle slice."""
    if u.ndim == 3:
        axis = ["xy", "xz", "yz"].index(plane)
        u = u.take(u.shape[axis] // 2, axis)
    return u[tuple(slice(None, None, -(-cells // _MOST_PIXELS)) for cells in u.shape)]


def image(
    axes: Axes,
    extents: Sequence[Interval],
    u: np.ndarray,
    plane: str,
    limits: Sequence[float | None] = (None, None),
    colours: str = "viridis",
    **style: Any,
) -> AxesImage:
    """Draw a 2-D field, or the middle slice of a 3-D one, with colours between ``limits``."""
    (left, right), (bottom, top) = (extents["xyz".index(axis)] for axis in plane)
    square_enough = 1 / 4 <= (right - left) / (top - bottom) <= 4
    axes.grid(visible=False)
    axes.set(xlabel=plane[0], ylabel=plane[1])
    usual: dict[str, Any] = {
        "cmap": colours,
        "origin": "lower",
        "extent": (left, right, bottom, top),
        "aspect": "equal" if square_enough else "auto",
        "interpolation": "nearest",
        "vmin": limits[0],
        "vmax": limits[1],
    }
    return axes.imshow(section(u, plane), **usual | style)
