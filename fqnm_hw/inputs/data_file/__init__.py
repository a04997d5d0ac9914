"""Data on a grid, or a time series, from a ``.npy`` file or a text table.

Text goes through four steps: ``text_table`` cuts it into cells, ``notation`` reads their numbers,
``table_layout`` and ``roles`` tell the values from their coordinates, and ``placing`` puts each
value in its cell. ``named`` picks the columns that are ``sought`` by their headings, and
``time_series`` takes the place of the last two steps where the rows are times.
"""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fqnm_hw.golden.arrays import Floats
from fqnm_hw.golden.errors import listed

from ..held_files import HeldFile
from ..text import decode
from .data_source import FIELD, DataSource
from .named import absence, column_named
from .placing import placed
from .points import grid_axes
from .roles import coordinates_of
from .sought import Sought
from .table_layout import values_of
from .text_table import TextTable, read_table
from .time_series import series_of

# A wild coordinate may overflow a comparison, which then rightly finds no match.
_quietly = np.errstate(over="ignore", invalid="ignore")


def read_values(
    file: HeldFile | Path,
    shape: tuple[int, ...],
    extents: Sequence[tuple[float, float]] | None = None,
    advise: Callable[[str], None] = lambda warning: None,
    *,
    field: str = FIELD,
    column: str | None = None,
    name: str | None = None,
) -> Floats:
    """Read one value for each cell of a grid whose ``shape`` is indexed ``[z][y][x]``.

    Values with coordinates are placed by them. The coordinates are compared with the cell centres
    if ``extents`` gives the domain along each axis, x first. ``advise`` is called with the text of
    each warning. Values without coordinates come back as the file has them, and the caller checks
    their number.

    Messages begin with the spec's ``field``. The values are under the heading ``column``, if that
    is given. Otherwise a heading may give their ``name``, which is by default the field's own.
    """
    return values_from(source_of(file, advise, field, column, name), shape, extents)


@_quietly
def values_from(
    source: DataSource, shape: tuple[int, ...], extents: Sequence[tuple[float, float]] | None
) -> Floats:
    data = read_data(source)
    return values_of(data, grid_axes(shape, extents)) if isinstance(data, TextTable) else data


def source_of(
    file: HeldFile | Path,
    advise: Callable[[str], None],
    field: str,
    column: str | None,
    name: str | None,
) -> DataSource:
    """Describe a file that is read for one field, with the arguments of ``read_values``."""
    name = name or ("u" if field == FIELD else field.rpartition(".")[2])
    sought = Sought((name,) * (name != "u")) if column is None else Sought((column,), True)
    return DataSource(_held(file, field), advise, field, sought)


@_quietly
def read_rows(
    file: HeldFile | Path,
    names: Sequence[str],
    shape: tuple[int, ...],
    extents: Sequence[tuple[float, float]],
    advise: Callable[[str], None],
    keys: Mapping[str, str] | None = None,
) -> list[Floats]:
    """Read several named fields from ``initial.file``, each as ``read_values`` reads one.

    ``keys`` has every field of the system in order, those that are not to be read too, with the
    key of ``[initial]`` that can give each.
    """
    keys = keys or {name: name for name in names}
    # What is wrong with the points is said once, and not for each field.
    warnings: list[str] = []
    source = DataSource(_held(file, FIELD), warnings.append, FIELD, Sought(tuple(keys)))
    data = read_data(source)
    if not isinstance(data, TextTable):
        return _rows_of_array(data, names, list(keys), shape, source)
    found = {name: column for name in keys if (column := column_named(data, name)) is not None}
    for name in names:
        if name not in found:
            fix = f"Head the columns, as in x,{','.join(names)}"
            if data.labels:
                fix = f'Head a column "{name}", or give initial.{keys[name]}'
            raise absence(data, name, fix)
    grid = grid_axes(shape, extents)
    coordinates = coordinates_of(data, list(found.values()), grid)
    rows = [placed(found[name], coordinates, grid) for name in names]
    for warning in dict.fromkeys(warnings):
        advise(warning)
    return rows


def rows_held(
    file: HeldFile, rows: Sequence[Sequence[str]], cells: int, *, zeros: bool
) -> list[bool]:
    """Tell which rows of a system's state ``initial.file`` gives, by any of each row's names.

    An array has no names, so it gives every row or cannot tell. Unless ``zeros`` count, a row of
    them only fills its place there.
    """
    sought = Sought(tuple(dict.fromkeys(name for names in rows for name in names)))
    data = read_data(DataSource(file, lambda warning: None, FIELD, sought))
    if isinstance(data, TextTable):
        return [any(sought.matches(name, data.labels) for name in names) for names in rows]
    if data.size != len(rows) * cells:
        return [False] * len(rows)
    return [zeros or bool(row.any()) for row in data.reshape(len(rows), cells)]


@_quietly
def read_series(
    file: HeldFile | Path, advise: Callable[[str], None], *, field: str, column: str | None = None
) -> tuple[Floats, Floats]:
    """Read the times, which rise, and the finite values of a time series."""
    name = field.rpartition(".")[2] if column is None else column
    sought = Sought((name,), column is not None, is_series=True)
    source = DataSource(_held(file, field), advise, field, sought)
    data = read_data(source)
    if not isinstance(data, TextTable):
        if data.ndim != 2 or 2 not in data.shape:
            fix = "Save numpy.column_stack([t, values])"
            raise source.error(f"has the shape {data.shape}, and not a time and a value a row", fix)
        rows = (data if data.shape[1] == 2 else data.T).tolist()
        text = "\n".join(f"{time:.17e},{value:.17e}" for time, value in rows)
        data = read_table(text, replace(source, line="row"))
    return series_of(data)


def _held(file: HeldFile | Path, field: str) -> HeldFile:
    return file if isinstance(file, HeldFile) else HeldFile(file, field)


def read_data(source: DataSource) -> TextTable | Floats:
    """Read a text as a table, or a ``.npy`` file as an array."""
    raw = source.file.read()
    if raw.startswith(b"\x93NUMPY"):
        if source.sought.is_column:
            raise source.error("is an array, which has no headings", "Remove column")
        return _from_npy(raw, source)
    if raw.startswith((b"PK", b"MATLAB", b"\x80", b"\xd0\xcf")):
        raise source.error("is not text or .npy", "Save it as CSV or .npy")
    return read_table(decode(raw), source)


def _from_npy(raw: bytes, source: DataSource) -> Floats:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
        return np.atleast_1d(array.astype(np.float64, casting="same_kind").squeeze())
    except (ValueError, TypeError, EOFError, MemoryError):
        problem = "is not a whole array of real numbers"
        raise source.error(problem, "Save it again with numpy.save") from None


def _rows_of_array(
    array: Floats,
    names: Sequence[str],
    every: list[str],
    shape: tuple[int, ...],
    source: DataSource,
) -> list[Floats]:
    """The array has a row for ``every`` field, or for just the ``names`` that are to be read."""
    for held in (every, list(names)):
        forms = (len(held), *shape), (len(held), int(np.prod(shape)))
        if array.shape in [tuple(n for n in form if n > 1) or (1,) for form in forms]:
            return [array.reshape(forms[0])[held.index(name)] for name in names]
    problem = f"has the shape {array.shape}, where {(len(names), *shape)} is needed"
    fix = f"Index it [row][z][y][x], with the rows {listed(names)}, or change grid.cells"
    raise source.error(problem, fix)
