"""Tell a file's format from its first bytes, and open it once for as long as it is unchanged."""

import functools
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

from ..data_file import read_data
from ..data_file.sought import Sought
from ..data_file.source import Source
from ..data_file.table import Table
from ..text import decode, read_bytes
from .esri import is_esri, read_esri
from .geotiff import is_tiff, read_geotiff
from .head import head_of
from .netcdf import is_netcdf, read_netcdf
from .raster import Raster
from .reference import reference_of
from .xyz import read_xyz

# A table of points with no heading has no more columns than x, y and the value.
_WIDEST_POINTS = 3


def is_map(head: bytes) -> bool:
    """Return whether a file's format is one that always has coordinates."""
    return is_tiff(head) or is_netcdf(head) or is_esri(head)


def opened(path: Path, source: Source, counts: tuple[int, ...] | None) -> Raster | None:
    """Return the file's raster, or None if it has no coordinates.

    The grid's ``counts``, where they are known, tell a narrow matrix from a table of points.
    """
    path, head = path.absolute(), head_of(path, source.field)
    sidecars = (path.with_suffix(suffix) for suffix in (".prj", ".PRJ"))
    prj = next((decode(read_bytes(p, source.field)) for p in sidecars if p.is_file()), "")
    is_narrow = counts and len(counts) == 2 and counts[0] <= _WIDEST_POINTS
    matrix = counts if is_narrow and not is_map(head) else None
    status = path.stat()
    version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    raster, warnings = _opened(path, head, version, prj, source.field, source.sought, matrix)
    for warning in warnings:
        source.advise(warning)
    return raster


@functools.lru_cache(maxsize=8)
def _opened(
    path: Path,
    head: bytes,
    version: Hashable,
    prj: str,
    field: str,
    sought: Sought,
    matrix: tuple[int, ...] | None,
) -> tuple[Raster | None, list[str]]:
    warnings: list[str] = []
    raster = _read(path, head, Source(path.name, warnings.append, field, sought), matrix)
    if raster is None:
        return None, []
    if prj and not raster.reference.is_declared:
        own, beside = raster.reference, reference_of(prj)
        if own.vertical_unit != 1 or own.is_downward:
            beside = replace(beside, vertical_unit=own.vertical_unit, is_downward=own.is_downward)
        raster = replace(raster, reference=beside)
    return raster, warnings


def _read(path: Path, head: bytes, source: Source, matrix: tuple[int, ...] | None) -> Raster | None:
    if is_tiff(head):
        return read_geotiff(path, source)
    if is_netcdf(head):
        return read_netcdf(path, head, source)
    if is_esri(head):
        return read_esri(path, head, source)
    table = read_data(path, source)
    if not isinstance(table, Table) or (table.width, len(table.rows)) == matrix:
        return None
    return read_xyz(table)
