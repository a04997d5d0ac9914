"""The cells of a grid, and data on them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..golden.arrays import Floats
from ..golden.boundary import AXES
from ..golden.errors import InputError
from .schema import Spec


def spacings(spec: Spec) -> list[float]:
    grid = spec.grid
    return [(high - low) / n for (low, high), n in zip(grid.extents, grid.counts, strict=True)]


def cell_centres(spec: Spec) -> list[Floats]:
    along = zip(spec.grid.extents, spec.grid.counts, spacings(spec), strict=True)
    return [low + (np.arange(cells) + 0.5) * dx for (low, _), cells, dx in along]


def sampled(written: Any, field: str, spec: Spec) -> Floats:
    """A formula, a callable or an array, as a finite value for each cell."""
    shape = spec.grid.counts[::-1]
    if not isinstance(written, np.ndarray):
        places = np.ix_(*cell_centres(spec)[::-1])[::-1]
        formula = spec._formula(written, tuple(AXES[: len(shape)]), field)
        return formula.finite(*places, fix="Change the formula or grid.domain")
    if written.size == np.prod(shape) and written.squeeze().ndim <= 1:
        written = written.reshape(shape)
    if written.squeeze().shape != tuple(n for n in shape if n > 1):
        problem = f"{written.size} values for {np.prod(shape)} cells"
        if written.ndim > 1:
            problem = f"an array of shape {written.shape}, where [z][y][x] makes the grid {shape}"
        raise InputError(field, problem, "Give one value for each cell, or change grid.cells")
    if not np.isfinite(written).all():
        cell = np.argwhere(~np.isfinite(written))[0].tolist()
        problem = f"cell {', '.join(map(str, cell))} is {written[tuple(cell)]}"
        raise InputError(field, problem, "Give every cell a finite value")
    return written.reshape(shape)


def profile(written: Any, field: str, spec: Spec) -> Callable[..., Floats]:
    """The same data at any point. An array is constant over each cell."""
    grid = spec.grid
    if not isinstance(written, np.ndarray):
        return spec._formula(written, tuple(AXES[: len(grid.counts)]), field)
    values = written.reshape(grid.counts[::-1]).T
    edges = [
        np.linspace(*ends, n + 1)[1:-1] for ends, n in zip(grid.extents, grid.counts, strict=True)
    ]

    def at(*places: Floats) -> Floats:
        along = zip(edges, places, strict=True)
        return values[tuple(np.searchsorted(inner, x, side="right") for inner, x in along)]

    return at
