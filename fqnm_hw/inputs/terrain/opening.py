"""Tell a file's format from its first bytes, and parse it once."""

from dataclasses import replace

from ..data_file import read_data
from ..data_file.data_source import DataSource
from ..data_file.text_table import TextTable
from ..held_files import HeldFiles
from ..text import decode
from .esri import is_esri, read_esri
from .geotiff_raster import is_tiff, read_geotiff
from .map_raster import MapRaster
from .netcdf_raster import is_netcdf, read_netcdf
from .reference import reference_of
from .xyz import read_xyz

# A table of points with no heading has no more columns than x, y and the value.
_WIDEST_POINTS = 3


def is_map(head: bytes) -> bool:
    """Return whether a file's format is one that always has coordinates."""
    return is_tiff(head) or is_netcdf(head) or is_esri(head)


def opened(
    source: DataSource, files: HeldFiles, counts: tuple[int, ...] | None
) -> MapRaster | None:
    """Return the file's raster, or None if it has no coordinates.

    The grid's ``counts``, where they are known, tell a narrow matrix from a table of points.
    """
    file = source.file
    is_narrow = counts and len(counts) == 2 and counts[0] <= _WIDEST_POINTS
    matrix = counts if is_narrow and not is_map(file.head) else None
    if (key := (source.field, source.sought, matrix)) not in file.parsed:
        said: list[str] = []
        file.parsed[key] = _read(replace(source, advise=said.append), matrix), said
    raster, warnings = file.parsed[key]
    if raster is None:
        return None
    for warning in warnings:
        source.advise(warning)
    sidecars = (file.path.with_suffix(suffix) for suffix in (".prj", ".PRJ"))
    prj = next((decode(files.file(p, source.field).read()) for p in sidecars if p.is_file()), "")
    if not prj or raster.reference.is_declared:
        return raster
    own, beside = raster.reference, reference_of(prj)
    if own.vertical_unit != 1 or own.is_downward:
        beside = replace(beside, vertical_unit=own.vertical_unit, is_downward=own.is_downward)
    return replace(raster, reference=beside)


def _read(source: DataSource, matrix: tuple[int, ...] | None) -> MapRaster | None:
    for is_format, read in (is_tiff, read_geotiff), (is_netcdf, read_netcdf), (is_esri, read_esri):
        if is_format(source.file.head):
            return read(source)
    table = read_data(source)
    if not isinstance(table, TextTable) or (table.width, len(table.rows)) == matrix:
        return None
    return read_xyz(table)
