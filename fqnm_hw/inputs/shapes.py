"""Polygons, lines and points, from GeoJSON, a GeoPackage or a shapefile, drawn on the grid."""

import re
from typing import Any

import numpy as np

from ..golden.arrays import Floats
from ..storage.extras import library
from .data_source import DataSource
from .rasters.projection import transformation
from .tables.heading_names import matching
from .text import decode

_DRIVERS = {"SQLite format": "GPKG:", "{": "GeoJSON:", "\0\0'\n": ""}


def driver_of(head: bytes) -> str | None:
    """Return the prefix that holds GDAL to a file's format, or None if it has no shapes."""
    starts = head[:16].decode("latin-1"), decode(head[:256]).lstrip()
    return next((v for k, v in _DRIVERS.items() if any(x.startswith(k) for x in starts)), None)


def drawn(source: DataSource, crs: Any) -> Floats:
    """Return 1, or the attribute in ``column``, in each cell that a shape has, and elsewhere NaN.

    A polygon has the cells whose centres it holds. A line has each cell that it touches, so that
    nothing passes through it. A later shape lies over an earlier one.
    """
    from rasterio import Affine, features

    (shapes, values), grid = _on_the_grid(source, crs), source.spec.grid
    shapely = library("shapely", "Reading shapes")
    (west, south), sizes = np.min(grid.extents, axis=1), np.ptp(grid.extents, axis=1) / grid.counts
    found, at = np.full(grid.counts[::-1], np.nan), Affine(sizes[0], 0, west, 0, sizes[1], south)
    inside = shapely.intersects(shapes, shapely.box(*np.ravel(grid.extents, "F")))
    if not inside.any():
        fix = "Check grid.domain, and that it and the terrain each state a coordinate system"
        raise source.error("has no shape in the domain", fix)
    for are_lines in (False, True):
        if (some := inside & ((shapely.get_dimensions(shapes) < 2) == are_lines)).any():
            pairs = zip(shapes[some], values[some], strict=True)
            features.rasterize(pairs, out=found, transform=at, all_touched=are_lines)
    return found


def paths(source: DataSource, crs: Any) -> list[Floats]:
    """Return the points of each line or outline, as rows of x, y and its shape's value."""
    (shapes, values), shapely = _on_the_grid(source, crs), library("shapely", "Reading shapes")
    lines = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
    parts, owners = shapely.get_parts(lines, return_index=True)
    points = map(shapely.get_coordinates, parts)
    values = values[owners] * source.keys.get("scale", 1) + source.keys.get("offset", 0)
    return [np.insert(xy, 2, z, axis=1) for xy, z in zip(points, values, strict=True) if len(xy)]


def _on_the_grid(source: DataSource, crs: Any) -> tuple[Any, Floats]:
    """Return the shapes in the grid's coordinates, and the value of each."""
    shapely = library("shapely", "Reading shapes")
    if len(source.spec.grid.counts) != 2:
        raise source.error("holds shapes on a map", "Give a 2-D grid")
    if driver_of(source.file.head) is None:
        raise source.error("holds no shapes", "Give GeoJSON, a GeoPackage or a shapefile")
    theirs, outlines, values = _read(source)
    shapes = shapely.from_wkb(outlines)
    # GeoJSON that names no system should be in degrees, but is often in the map's own.
    if crs and theirs and (theirs != "EPSG:4326" or abs(shapely.total_bounds(shapes)).max() <= 360):
        to_grid = transformation(source, theirs, crs)
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(to_grid(*xy.T)))
    return shapes, values


def _read(source: DataSource) -> tuple[str | None, Any, Floats]:
    pyogrio, driver = library("pyogrio", "Reading shapes"), driver_of(source.file.head)
    if driver == "GeoJSON:" and any(
        re.search(r'"type":\s*"(link|url)"', x) for x in source.blocks()
    ):
        raise source.error("has a link for its coordinate system", "Name the system instead")
    try:
        with source.file.on_disk() as path:
            layers = [name for name, kind in pyogrio.list_layers(f"{driver}{path}") if kind]
            if (layer := source.keys.get("layer", len(layers) == 1 and layers[0])) not in layers:
                raise source.unchosen("layer", layers or [""], "layer")
            facts, _, outlines, columns = pyogrio.raw.read(f"{driver}{path}", layer=layer)
    except RuntimeError as error:
        raise source.error(f"cannot be read as shapes ({error})", "Export it again") from None
    if "column" not in source.keys:
        return facts["crs"], outlines, np.ones(len(outlines))
    if len(found := matching(source.sought, names := list(facts["fields"]), exact=True)) != 1:
        raise source.unchosen("attribute", names or [""])
    if columns[found[0]].dtype.kind not in "iufb" or not np.isfinite(columns[found[0]]).all():
        raise source.error(f"has a shape whose {source.sought} is no number", "Give each one")
    return facts["crs"], outlines, columns[found[0]].astype(float)
