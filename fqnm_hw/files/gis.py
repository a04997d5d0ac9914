"""What the files for a GIS share: where a result lies, and the libraries of the extra ``geo``."""

import importlib
from dataclasses import dataclass
from typing import Any

from ..golden.arrays import Interval
from ..golden.errors import ToolError


@dataclass(frozen=True)
class Setting:
    """What a result's arrays do not say about themselves."""

    title: str = ""
    rows: tuple[str, ...] = ()
    extents: tuple[Interval, ...] = ()
    """The outer edges of the cells along each axis, x first."""
    crs: str | None = None
    """The coordinate system, as WKT."""
    is_si: bool = False
    """Whether lengths are known to be metres, and times seconds."""
    gauge_points: tuple[tuple[float, ...], ...] = ()
    gauge_cells: tuple[tuple[int, ...], ...] = ()
    """Each gauge's index in a row of the state."""


def geo_library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        install = "Install it with: pip install 'fqnm-hw[geo]'"
        raise ToolError(f"Writing NetCDF or GeoTIFF needs {name}. {install}") from None


def require_geo() -> None:
    """Refuse now, before the work, if NetCDF or GeoTIFF could not be written after it."""
    for name in ("xarray", "netCDF4", "rasterio"):
        geo_library(name)
