"""A map in another coordinate system than the grid's, sampled within each of the grid's cells."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ..data_source import DataSource
from .map_raster import NOISE_IN_CELLS, MapRaster, Pieces, PointLine, Window, tiles
from .projection import transformation

_MOST_SAMPLES_ALONG_A_CELL = 8


def in_system(source: DataSource, raster: MapRaster, crs: Any) -> MapRaster:
    """Return a map in the grid's system. If either has none, they are taken to be in the same."""
    grid, sizes = source.spec.grid, [line.cell_size for line in raster.lines]
    if raster.crs and raster.crs.is_geographic:
        own = np.array([line.extent for line in raster.lines])
        if not crs or (np.ptp(own, axis=1) >= abs(np.subtract(grid.extents, own)).T).all():
            fix = "Give the terrain a coordinate system, and grid.domain in lengths from its middle"
            raise source.error("is in degrees, which cannot be the grid's own coordinates", fix)
    if not (raster.crs and crs) or raster.crs is crs or len(sizes) != 2:
        return raster
    back, corners = transformation(source, crs, raster.crs), np.array(np.meshgrid(*grid.extents))
    if np.abs((moved := np.array(back(*corners))) - corners).max() <= NOISE_IN_CELLS * min(sizes):
        return raster
    sides = (moved[:, row, 1 - row] - moved[:, 0, 0] for row in (0, 1))
    points = np.nan_to_num([np.hypot(*x / sizes) for x in sides], nan=1, posinf=1) / grid.counts
    samples = np.clip(np.ceil(points - 0.05), 1, _MOST_SAMPLES_ALONG_A_CELL).astype(int)
    x, y = map(PointLine.over, grid.extents, samples * grid.counts)

    def pieces(window: Window) -> Pieces:
        for tile in tiles(window, (16, 16), min(np.prod(samples / points), 1) / 4):
            east, north = back(*np.meshgrid(x.points[tile[1]], y.points[tile[0]]))
            yield tile, _interpolated(raster, east, north, source.spec._is_on_terrain)

    return replace(raster, lines=(x, y), read=pieces, crs=crs, declares_gaps=True)


def _interpolated(raster: MapRaster, x: Floats, y: Floats, is_terrain: bool) -> Floats:
    """Return a map's values at some points. One that is mostly among gaps, or outside, is NaN."""
    from scipy.ndimage import map_coordinates

    if raster.crs.is_geographic:
        x = (x - (west := np.mean(raster.lines[0].extent) - 180)) % 360 + west
    window, places, is_inside = [], [], np.ones(x.shape, bool)
    for at, line in zip((y, x), raster.lines[::-1], strict=True):
        is_inside &= abs(at - np.mean(line.extent)) <= (np.ptp(line.extent) + line.cell_size) / 2
        index = np.interp(np.nan_to_num(at), line.points, np.arange(line.count))
        window.append(slice(int(index.min()), math.ceil(index.max()) + 1))
        places.append(index - window[-1].start)
    values = np.empty([span.stop - span.start for span in window])
    for (rows, columns), piece in raster.pieces(tuple(window), is_terrain):
        corner = values[rows.start - window[0].start :, columns.start - window[1].start :]
        corner[: len(piece), : piece.shape[1]] = piece
    both = np.nan_to_num(values), 1.0 * ~np.isnan(values)
    total, weight = (map_coordinates(each, places, order=1, mode="nearest") for each in both)
    return np.asarray(total / np.where(is_inside & (weight >= 0.5), weight, np.nan))
