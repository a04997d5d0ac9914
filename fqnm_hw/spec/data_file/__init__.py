"""Initial data from a ``.npy`` file or a text table.

Text goes through four steps: ``table`` cuts it into cells, ``numbers`` reads them, ``layout`` and
``roles`` tell the values from their coordinates, and ``placement`` puts each value in its cell.
"""

import io
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from fqnm_hw.golden.arrays import Floats

from ..text import decode, read_bytes
from .layout import values_of
from .points import grid_axes
from .source import FIELD, Source
from .table import read_table


def read_values(
    path: Path,
    shape: tuple[int, ...],
    extents: Sequence[tuple[float, float]] | None = None,
    advise: Callable[[str], None] = lambda warning: None,
    *,
    field: str = FIELD,
    column: str | None = None,
) -> Floats:
    """Read one value for each cell of a grid whose ``shape`` is indexed ``[z][y][x]``.

    Values with coordinates are placed by them. The coordinates are compared with the cell centres
    if ``extents`` gives the domain along each axis, x first. ``advise`` is called with the text of
    each warning. Values without coordinates come back as the file has them, and the caller checks
    their number.
    """
    raw, source = read_bytes(path, FIELD), Source(path.name, advise)
    if raw.startswith(b"\x93NUMPY"):
        return _from_npy(raw, source)
    if raw.startswith((b"PK", b"MATLAB", b"\x80", b"\xd0\xcf")):
        raise source.error("is not text or .npy", "Save it as CSV or .npy")
    # A wild coordinate may overflow a comparison, which then rightly finds no match.
    with np.errstate(over="ignore", invalid="ignore"):
        return values_of(read_table(decode(raw), source), grid_axes(shape, extents))


def read_rows(
    path: Path,
    names: Sequence[str],
    shape: tuple[int, ...],
    extents: Sequence[tuple[float, float]],
    advise: Callable[[str], None],
) -> list[Floats]:
    """Read several named fields from ``initial.file``, each as ``read_values`` reads one."""
    raise NotImplementedError


def read_series(
    path: Path, advise: Callable[[str], None], *, field: str, column: str | None = None
) -> tuple[Floats, Floats]:
    """Read the times, which rise, and the finite values of a time series."""
    raise NotImplementedError


def _from_npy(raw: bytes, source: Source) -> Floats:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
        return np.atleast_1d(array.astype(np.float64, casting="same_kind").squeeze())
    except (ValueError, TypeError, EOFError, MemoryError):
        problem = "is not a whole array of real numbers"
        raise source.error(problem, "Save it again with numpy.save") from None
