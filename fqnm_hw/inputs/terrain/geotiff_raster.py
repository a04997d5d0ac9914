"""GeoTIFF, through rasterio."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fqnm_hw.golden.errors import listed

from ..data_file.data_source import DataSource
from .gaps import unpacked
from .libraries import library
from .line import PointLine
from .map_raster import MapRaster, Pieces, Warp, Window, tiles
from .reference import reference_of

# GDAL would otherwise keep blocks up to a twentieth of the machine's memory. It moves the corner
# of a pixel-is-point file by half a cell, unless the environment turns that off.
_SETTINGS = {
    "GDAL_CACHEMAX": 32 << 20,
    "GTIFF_POINT_GEO_IGNORE": False,
    "GTIFF_REPORT_COMPD_CS": True,
}


def is_tiff(head: bytes) -> bool:
    """Return whether a file's first bytes are those of a TIFF or a BigTIFF."""
    return head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def read_geotiff(source: DataSource) -> MapRaster:
    """Read one band's position and units. Its values are read on demand, a piece at a time."""
    with _opened(source) as file:
        band, lines = _band(file, source), _lines(file, source)
        packing = file.scales[band - 1], file.offsets[band - 1]
        mark, kind = file.nodatavals[band - 1], np.dtype(file.dtypes[band - 1])
        reference = reference_of(file.crs.to_wkt() if file.crs else "")
        reference = reference.with_values_in(file.units[band - 1])

    def pieces(window: Window) -> Pieces:
        with _opened(source) as file:
            for tile in tiles(window, file.block_shapes[band - 1]):
                bounds = tuple((span.start, span.stop) for span in tile)
                raw = file.read(band, window=bounds, masked=True)
                values = unpacked(raw.data, [] if mark is None else [mark], *packing)
                yield tile, np.where(raw.mask, np.nan, values)

    return MapRaster(
        lines, pieces, reference, Warp.of(str(source.file.path), kind, mark is not None, packing)
    )


@contextlib.contextmanager
def _opened(source: DataSource) -> Iterator[Any]:
    """Open a file with a fixed driver, so that it cannot send GDAL to another file or a URL."""
    rasterio = library("rasterio", "a GeoTIFF", source)
    _refuse_foreign_mask(source.file.path, source)
    try:
        with source.file.on_disk() as path, rasterio.Env(**_SETTINGS):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                file = rasterio.open(path, driver="GTiff")
            with file:
                yield file
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        problem = f"cannot be read as a GeoTIFF ({error.__cause__ or error})"
        raise source.error(problem, "Copy or export it again") from None


def _refuse_foreign_mask(path: Path, source: DataSource) -> None:
    """Refuse a mask beside the file that is no TIFF, which GDAL would open with any driver."""
    for other in path.parent.glob("*.[mM][sS][kK]"):
        if other.stem.lower() == path.name.lower() and other.is_file():
            with other.open("rb") as mask:
                if not is_tiff(mask.read(4)):
                    raise source.error(f"has a mask, {other.name}, that is no TIFF", "Remove it")


def _band(file: Any, source: DataSource) -> int:
    """Return the number of the band, which ``column`` gives by its description or its number."""
    bands = [n for n in file.indexes if file.colorinterp[n - 1].name != "alpha"]
    labels, sought = [file.descriptions[n - 1] or str(n) for n in bands], source.sought
    found = sought.matches(sought.name, labels) or sought.matches(sought.name, [*map(str, bands)])
    if len(found) != 1 and (len(bands) != 1 or sought.is_column):
        quoted = [f'"{label}"' for label in labels]
        problem = f"has the band{'s' * (len(bands) > 1)} {listed(quoted)}"
        raise source.error(problem, f"Choose the one that holds the values: column = {quoted[0]}")
    band = int(bands[found[0] if found else 0])
    if "complex" in file.dtypes[band - 1]:
        raise source.error("holds complex numbers", "Export real ones")
    return band


def _lines(file: Any, source: DataSource) -> tuple[PointLine, PointLine]:
    at = file.transform
    # A turn that moves no pixel by a thousandth of its size comes of rounding.
    if abs(at.b) * file.height > 1e-3 * abs(at.a) or abs(at.d) * file.width > 1e-3 * abs(at.e):
        fix = "Resample it with north up, as gdalwarp does with no options"
        raise source.error("is rotated, so its rows do not run along x", fix)
    if at.is_identity or not (PointLine.can_hold(at.c, at.a) and PointLine.can_hold(at.f, at.e)):
        fix = "Export it as a GeoTIFF, or put its world file (.tfw) beside it"
        raise source.error("does not say where its pixels are", fix)
    return PointLine.of_cells(at.c, at.a, file.width), PointLine.of_cells(at.f, at.e, file.height)
