"""Maps as the bands of a GeoTIFF. It is read back as a user's terrain is."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..golden.arrays import Floats
from ..golden.errors import InputError
from ..rtl_gen.mark import MARK
from .atomic import replacing
from .extras import library
from .states import States


def write(result: States, path: Path) -> None:
    """Write water's three usual maps, or the rows of any other state."""
    if result.bed is None:
        rows = result.u if np.ndim(result.delta) else [result.u]
        bands = dict(zip(result.variables, rows, strict=False))
    else:
        every = maps_of(result)
        bands = {k: every[k] for k in ("max_depth", "arrival_time", "final_depth") if k in every}
    write_bands(result, bands, path)


def maps_of(result: States) -> dict[str, Floats]:
    """Return the maps that have a file each under ``--geo``."""
    final = {} if result.bed is None else {"final_depth": result.u[0] + 0 * result.bed}
    return dict(result.maps) | final


def write_bands(result: States, maps: Mapping[str, Floats], path: Path) -> None:
    """Write a named band for each map, north up. NaN is declared as no data."""
    setting = result._setting
    if len(setting.extents) != 2:
        problem = f"{path.name} would be a map, but the grid is {len(setting.extents)}-D"
        raise InputError("path", problem, "Save it as .nc or .npz")
    rasterio = library("rasterio")
    bands = np.array(list(maps.values()), np.float32)[:, ::-1]
    (count, height, width), ((west, east), (south, north)) = bands.shape, setting.extents
    pixel_width, pixel_height = (east - west) / width, (north - south) / height
    # GDAL writes to memory, since it takes some file names for archives or addresses.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=width,
            height=height,
            count=count,
            dtype=bands.dtype,
            crs=setting.crs,
            transform=rasterio.Affine(pixel_width, 0, west, 0, -pixel_height, north),
            nodata=np.nan,
            compress="deflate",
            photometric="minisblack",
        ) as file:
            file.write(bands)
            file.descriptions = tuple(maps)
            file.update_tags(TIFFTAG_SOFTWARE=MARK)
            if setting.is_si:
                file.units = tuple(result._meaning(k)[1] if k in result.maps else "m" for k in maps)
        with replacing(path) as temporary:
            temporary.write_bytes(memory.getbuffer())
