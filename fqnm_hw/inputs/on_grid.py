"""The cells of a grid, and data on them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..golden.arrays import Floats
from ..golden.boundary import AXES
from ..golden.errors import InputError
from ..spec.schema import Spec
from ..spec.value_types import is_file_entry
from .data_source import Advise, DataSource
from .fields import field_values
from .held_files import files_of


def spacings(spec: Spec) -> list[float]:
    """Return the width of a cell along each axis, x first."""
    grid = spec.grid
    return [(high - low) / n for (low, high), n in zip(grid.extents, grid.counts, strict=True)]


def cell_centres(spec: Spec) -> list[Floats]:
    """Return the coordinates of the cell centres along each axis, x first."""
    along = zip(spec.grid.extents, spec.grid.counts, spacings(spec), strict=True)
    return [low + (np.arange(cells) + 0.5) * dx for (low, _), cells, dx in along]


def place_of(cell: int, spec: Spec) -> str:
    """Return a cell's coordinates for a message, from its index in the flattened grid.

    An index past the grid's end is that of a side's ghost cell.
    """
    if cell >= math.prod(spec.grid.counts):
        return "a side of the grid"
    indices = np.unravel_index(cell, spec.grid.counts[::-1])[::-1]
    along = zip(AXES, cell_centres(spec), indices, strict=False)
    return ", ".join(f"{axis} = {centres[n]:.6g}" for axis, centres, n in along)


def sampled(
    written: Any,
    field: str,
    spec: Spec,
    advise: Advise,
    coefficients: Mapping[str, Floats] | None = None,
    name: str | None = None,
) -> Floats:
    """Return a finite value for each cell, from a formula, a callable, an array or a file.

    A formula that is text may also use the ``coefficients``. A file's heading may give the
    data's ``name``, if that is not the field's own.
    """
    shape = spec.grid.counts[::-1]
    if is_file_entry(written):
        name = name or ("u" if field == "initial.file" else field.rpartition(".")[2])
        written = field_values(DataSource(spec, files_of(spec), written, field, name, advise))
    if not isinstance(written, np.ndarray):
        places = dict(zip(AXES, np.ix_(*cell_centres(spec)[::-1])[::-1], strict=False))
        known = places | dict(coefficients or {}) if isinstance(written, str) else places
        formula = spec._formula(written, tuple(known), field)
        return formula.finite(*known.values(), fix="Change the formula or grid.domain")
    written = _shaped(written, shape, field)
    if not np.isfinite(written).all():
        cell = np.argwhere(~np.isfinite(written))[0].tolist()
        problem = f"cell {', '.join(map(str, cell))} is {written[tuple(cell)]}"
        raise InputError(field, problem, "Give every cell a finite value")
    return written.reshape(shape)


def _shaped(written: Floats, shape: tuple[int, ...], field: str) -> Floats:
    """Return an array that has the grid's shape, but perhaps for axes of one cell."""
    if written.size == np.prod(shape) and written.squeeze().ndim <= 1:
        written = written.reshape(shape)
    if written.squeeze().shape != tuple(n for n in shape if n > 1):
        problem = f"{written.size} values for {np.prod(shape)} cells"
        if written.ndim > 1:
            problem = f"an array of shape {written.shape}, where [z][y][x] makes the grid {shape}"
        raise InputError(field, problem, "Give one value for each cell, or change grid.cells")
    return written


def profile(written: Any, field: str, spec: Spec) -> Callable[..., Floats]:
    """Return a formula or an array as a function of place. An array is constant over each cell."""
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
