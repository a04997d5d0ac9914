"""Coordinate systems, through pyproj: a map's own, and the one that it gives to a grid."""

import functools
import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...spec.file_grid import FileGrid
from ..data_source import DataSource
from ..text import decode
from .map_raster import MapRaster

# A projection is kept if its lengths are true to this share. Ours are, over this many metres.
_MOST_DISTORTION, _WIDEST = 0.02, 2.5e6


def described(source: DataSource, raster: MapRaster) -> MapRaster:
    """Return a raster with its coordinate system, which is in degrees or in the spec's unit."""
    said, metre = source.keys.get("units"), source.spec._metre or 1
    if not raster.lines:
        if said in ("degrees", "metres"):
            raise source.error("has no coordinates for units to apply to", "Remove units")
        return raster
    is_named = raster.is_angular and (source.spec._is_on_terrain or not raster.is_table)
    usual = "EPSG:4326" if said == "degrees" or is_named else None
    if not (crs := _parsed(source, raster.crs or _prj_beside(source) or usual)):
        if not (said or raster.is_measured) and source.spec._is_on_terrain:
            _refuse_likely_degrees(source, raster)
        return raster
    for vertical in crs.axis_info[2:]:
        is_downward = raster.is_downward or vertical.direction == "down"
        raster = replace(raster, unit=raster.unit or vertical.unit_name, is_downward=is_downward)
    raster = replace(raster, crs=(crs := crs.to_2d()))
    factor = crs.axis_info[0].unit_conversion_factor / metre
    if said in ("metres", "own"):
        return raster if math.isclose(factor, 1) and _is_true(raster) else replace(raster, crs=None)
    if crs.is_geographic or said == "degrees":
        if not (crs.is_geographic and _is_on_the_globe(raster)):
            fix = 'Give lengths, and add units = "metres" beside file'
            raise source.error("is no map of longitudes and latitudes, as it is said to be", fix)
        return raster
    if crs.is_projected and not math.isclose(factor, 1):
        crs = _projected((crs.source_crs if crs.is_bound else crs).coordinate_operation, crs, metre)
    lines = tuple(line.stretched(1 if raster.is_measured else factor) for line in raster.lines)
    return replace(raster, lines=lines, crs=crs if crs.is_projected else None)


def _prj_beside(source: DataSource) -> Any:
    paths = (source.file.path.with_suffix(suffix) for suffix in (".prj", ".PRJ"))
    files = (source.files.file(path, source.field) for path in paths if path.is_file())
    text = next((decode(file.read()).strip() for file in files), "")
    if not text.lower().startswith("projection"):
        return text
    import rasterio

    # Only GDAL reads ArcInfo's keywords, and only beside a grid.
    held = functools.partial(rasterio.MemoryFile, dirname=f"prj{id(text)}")
    cell = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 2\n0\n"
    with held(text.encode(), filename="a.prj"), held(cell, filename="a.asc") as grid:
        with grid.open(driver="AAIGrid") as file:
            return file.crs and (file.crs.to_epsg() or file.crs.to_wkt())


def _parsed(source: DataSource, written: Any) -> Any:
    """It is WKT, a code, or the attributes of CF's grid mapping."""
    if not written:
        return None
    from pyproj import CRS, exceptions

    try:
        if not isinstance(written, dict):
            return CRS(written)
        # CF may give an ellipsoid alone, and only one datum has WGS 84's.
        is_wgs_84 = written.get("inverse_flattening") == 298.257223563
        crs = CRS.from_cf({"horizontal_datum_name": "WGS84"} | written if is_wgs_84 else written)
        return CRS(crs.to_epsg() or crs.to_wkt())
    except (exceptions.CRSError, KeyError) as error:
        fix = "Export it again, with a system that has an EPSG code"
        raise source.error(f"has an unknown coordinate system ({error!s:.80})", fix) from None


@functools.lru_cache(maxsize=4)
def _is_true(raster: MapRaster) -> bool:
    """Whether its coordinates are true lengths, at its middle."""
    if not raster.crs or not raster.crs.is_projected or len(raster.lines) != 2:
        return not raster.crs or bool(raster.crs.is_projected)
    from pyproj import Proj

    middle, projection = [np.mean(line.extent) for line in raster.lines], Proj(raster.crs)
    found = projection.get_factors(*projection(*middle, inverse=True))
    errors = abs(found.meridional_scale - 1), abs(found.parallel_scale - 1)
    return not any(_MOST_DISTORTION < error < math.inf for error in errors)


def grid_of(source: DataSource, raster: MapRaster) -> FileGrid:
    """Return the grid that a map gives.

    If its lengths are not true, that is the largest rectangle that it fills in a transverse
    Mercator projection from its middle.
    """
    extents, sizes = zip(*((line.extent, line.cell_size) for line in raster.lines), strict=True)
    if _is_true(raster):
        return FileGrid(source.file.name, extents, sizes, raster.crs)
    from pyproj.crs.coordinate_operation import TransverseMercatorConversion

    crs, metre = raster.crs, source.spec._metre or 1
    east, north = transformation(source, crs, _globe(crs))(*np.mean(extents, axis=1))
    local = _projected(TransverseMercatorConversion(north, east), crs, metre)
    net = np.meshgrid(*(np.linspace(low, high, 33) for low, high in extents))
    x, y = transformation(source, crs, local)(*net)
    inner = np.array([[x[:, 0].max(), x[:, -1].min()], [y[0].max(), y[-1].min()]])
    spans = np.abs(
        [(middles := x + 1j * y)[16, -1] - middles[16, 0], middles[-1, 16] - middles[0, 16]]
    )
    if not (spans[0] * metre < _WIDEST and (inner[:, 1] - inner[:, 0] > spans / 2).all()):
        fix = "Cut out a part, or project it with a GIS"
        raise source.error("is too large, or too far turned from north, for a flat grid", fix)
    sizes = tuple(spans * sizes / np.ptp(extents, axis=1))
    return FileGrid(source.file.name, tuple(map(tuple, inner.tolist())), sizes, local)


def transformation(source: DataSource, given: Any, wanted: Any) -> Any:
    """Return the function that takes x and y from one system to another, datum included."""
    from pyproj import Transformer, exceptions

    try:
        return Transformer.from_crs(given, wanted, always_xy=True).transform
    except exceptions.ProjError as error:
        problem = f"cannot be brought into the grid's coordinate system ({error!s:.80})"
        raise source.error(problem, "Reproject it with a GIS") from None


def _projected(conversion: Any, like: Any, metre: float) -> Any:
    from pyproj.crs import CRS, ProjectedCRS, coordinate_system

    axes = coordinate_system.Cartesian2DCS("EASTING_NORTHING" + "_FT" * (metre != 1))
    return CRS(ProjectedCRS(conversion, "The model's grid", axes, _globe(like)).to_wkt())


def _globe(crs: Any) -> Any:
    """Return a system's own longitudes and latitudes, which a rotated pole's are not."""
    return crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs


def _is_on_the_globe(raster: MapRaster) -> bool:
    ends = [np.abs(line.points[[0, -1]]).max() for line in raster.lines]
    return len(ends) == 2 and ends[0] <= 360 and ends[1] <= 90


def _refuse_likely_degrees(source: DataSource, raster: MapRaster) -> None:
    """As metres, such a terrain would be far higher than it is wide, or a speck far from 0."""
    extents, step = [x.extent for x in raster.lines], max(x.cell_size for x in raster.lines)
    if step > 0.25 or not _is_on_the_globe(raster):
        return
    pieces = raster.pieces(tuple(slice(0, x.count) for x in raster.lines[::-1]), is_terrain=True)
    values = np.concatenate([x[np.isfinite(x)] for _, x in itertools.islice(pieces, 8)])
    relief, width = np.ptp(values) if values.size else 0, np.ptp(extents, axis=1).max()
    is_speck = step < 0.005 and math.hypot(*np.mean(extents, axis=1)) > 50 * width
    if is_speck or relief * abs(source.keys.get("scale", 1)) > 4 * width:
        spans = " and ".join("{:g} to {:g}".format(*extent) for extent in extents)
        fix = 'Beside file, add units = "degrees" if it is, or else units = "metres"'
        raise source.error(f"seems to be in degrees ({spans}), and does not say", fix)
