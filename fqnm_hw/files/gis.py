"""What the files for a GIS share: where a result lies, and the libraries of the extra ``geo``."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from ..golden.arrays import Interval
from ..golden.errors import ToolError


@dataclass(frozen=True)
class Setting:
    """The metadata of a result: its title, the names of its rows, and where its grid lies."""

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
    gamma: float | None = None
    """If the rows are those of a gas, its ratio of specific heats."""

    def updated(self, said: Mapping[str, Any]) -> Self:
        """Return a copy with what a file's JSON says. A later release's keys are passed over."""
        kinds: dict[str, Any] = {
            "title": str,
            "rows": lambda names: tuple(map(str, names)),
            "extents": lambda axes: tuple((float(low), float(high)) for low, high in axes),
            "crs": str,
            "is_si": bool,
            "gauge_points": lambda points: tuple(tuple(map(float, each)) for each in points),
            "gauge_cells": lambda cells: tuple(tuple(map(int, each)) for each in cells),
            "gamma": float,
        }
        known = {k: kind(said[k]) for k, kind in kinds.items() if said.get(k)}
        return replace(self, **known)


def library(name: str, purpose: str, extra: str) -> Any:
    """Import a library of an ``extra``, or say that ``purpose`` needs it and how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        install = f"Install it with: pip install 'fqnm-hw[{extra}]'"
        raise ToolError(f"{purpose} needs {name}. {install}") from None


def geo_library(name: str) -> Any:
    """Import a library of the extra ``geo``, or say how to install it."""
    return library(name, "Writing NetCDF or GeoTIFF", "geo")


def require_geo() -> None:
    """Refuse now, before the work, if NetCDF or GeoTIFF could not be written after it."""
    for name in ("xarray", "netCDF4", "pyproj", "rasterio"):
        geo_library(name)
