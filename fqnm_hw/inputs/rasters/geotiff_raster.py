"""GeoTIFF, through rasterio."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..data_source import DataSource
from ..tables.heading_names import matching
from .gaps import undeclared_gaps
from .map_raster import MapRaster, Pieces, PointLine, Window, can_hold, tiles

# GDAL would otherwise keep blocks up to a twentieth of the machine's memory. It moves the corner
# of a pixel-is-point file by half a cell, unless the environment turns that off.
_SETTINGS = {"GDAL_CACHEMAX": 32 << 20, "GTIFF_POINT_GEO_IGNORE": "NO", "GTIFF_REPORT_COMPD_CS": 1}


def holds(head: bytes) -> bool:
    return head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def read(source: DataSource) -> MapRaster:
    """Read one band's position and units. Its values are read on demand, a piece at a time."""
    with _opened(source) as file:
        band, lines, crs = _band(file, source), _lines(file, source), file.crs and file.crs.to_wkt()
        scale, offset, mark = file.scales[band], file.offsets[band], file.nodatavals[band]
        unit, is_declared = file.units[band] or "", mark is not None and np.isfinite(mark)

    def pieces(window: Window) -> Pieces:
        with _opened(source) as file:
            for tile in tiles(window, file.block_shapes[band]):
                raw = file.read(
                    band + 1, window=tuple((x.start, x.stop) for x in tile), masked=True
                )
                values = raw.astype(float).filled(np.nan)
                # An undeclared mark shows only before it is scaled.
                if not is_declared and (scale, offset) != (1, 0):
                    values[undeclared_gaps(values, is_terrain=True)] = np.nan
                yield tile, values * scale + offset

    return MapRaster(lines, pieces, crs, unit, declares_gaps=is_declared)


@contextlib.contextmanager
def _opened(source: DataSource) -> Iterator[Any]:
    """Open a file with a fixed driver, so that it cannot send GDAL to another file or a URL."""
    import rasterio

    # GDAL would open a mask beside it with any driver.
    for mask in source.file.path.parent.glob("*.[mM][sS][kK]"):
        is_its_own = mask.stem.lower() == source.file.name.lower() and mask.is_file()
        if is_its_own and not holds(source.files.file(mask, source.field).head):
            raise source.error(f"has a mask, {mask.name}, that is no TIFF", "Remove it")
    unplaced = rasterio.errors.NotGeoreferencedWarning
    try:
        with source.file.on_disk() as path, rasterio.Env(**_SETTINGS):
            with warnings.catch_warnings(action="ignore", category=unplaced):
                file = rasterio.open(path, driver="GTiff")
            with file:
                yield file
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        problem = f"cannot be read as a GeoTIFF ({error.__cause__ or error})"
        raise source.error(problem, "Copy or export it again") from None


def _band(file: Any, source: DataSource) -> int:
    """Return the index of the band, which ``column`` gives by its description or its number."""
    bands = [n for n in range(file.count) if file.colorinterp[n].name != "alpha"]
    numbers = [str(n + 1) for n in bands]
    labels = [file.descriptions[n] or str(n + 1) for n in bands]
    found = matching(source.sought, labels) or matching(source.sought, numbers)
    if len(found) != 1 and (len(bands) != 1 or "column" in source.keys):
        raise source.unchosen("band", labels)
    if "complex" in file.dtypes[band := bands[found[0] if found else 0]]:
        raise source.error("holds complex numbers", "Export real ones")
    return band


def _lines(file: Any, source: DataSource) -> tuple[PointLine, PointLine]:
    at = file.transform
    # A turn that moves no pixel by a thousandth of its size comes of rounding.
    if abs(at.b) * file.height > 1e-3 * abs(at.a) or abs(at.d) * file.width > 1e-3 * abs(at.e):
        fix = "Resample it with north up, as gdalwarp does with no options"
        raise source.error("is rotated, so its rows do not run along x", fix)
    if at.is_identity or not (can_hold(at.c, at.a) and can_hold(at.f, at.e)):
        fix = "Export it as a GeoTIFF, or put its world file (.tfw) beside it"
        raise source.error("does not say where its pixels are", fix)
    return PointLine.of_cells(at.c, at.a, file.width), PointLine.of_cells(at.f, at.e, file.height)
