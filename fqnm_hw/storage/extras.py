"""The libraries of the optional extras, which are imported only when a format needs them."""

import importlib
from typing import Any

from ..golden.errors import ToolError


def library(name: str, purpose: str = "Writing NetCDF or GeoTIFF", extra: str = "geo") -> Any:
    """Import a library of an ``extra``, or say that ``purpose`` needs it and how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        install = f"Install it with: pip install 'fqnm-hw[{extra}]'"
        raise ToolError(f"{purpose} needs {name}. {install}") from None


def require_geo() -> None:
    """Refuse now, before the work, if NetCDF or GeoTIFF could not be written after it."""
    for name in ("xarray", "netCDF4", "pyproj", "rasterio"):
        library(name)


def require_zarr() -> None:
    """Refuse now, before the work, if a store could not be written after it."""
    for name in ("dask.array", "pyproj", "xarray", "zarr"):
        library(name, "Writing Zarr", "cluster")


def require_soc() -> None:
    for name in ("litex", "litedram", "liteeth", "litex_boards"):
        library(name, "A board with DRAM", "soc")
