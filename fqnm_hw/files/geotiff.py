"""Maps as the bands of a GeoTIFF."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..golden.arrays import Floats
from ..golden.errors import InputError
from ..rtl_gen.mark import MARK
from .gis import Setting, geo_library
from .single import replacing


def write_geotiff(path: Path, maps: Mapping[str, Floats], setting: Setting) -> Path:
    """Write a named band for each map, north up. NaN is declared as no data."""
    if len(setting.extents) != 2:
        problem = f"{path.name} would be a map, but the grid is {len(setting.extents)}-D"
        raise InputError("path", problem, "Save it as .nc or .npz")
    rasterio = geo_library("rasterio")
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
                file.units = tuple("s" if name == "arrival_time" else "m" for name in maps)
        with replacing(path) as temporary:
            temporary.write_bytes(memory.getbuffer())
    return path
