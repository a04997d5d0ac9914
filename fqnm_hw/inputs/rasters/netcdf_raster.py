"""NetCDF with the CF conventions, through netCDF4, which masks and unpacks the values."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...golden.errors import InputError, listed
from ...storage.extras import library
from ..data_source import DataSource
from ..tables import heading_names as names
from ..units import place_factor
from .gaps import undeclared_gaps
from .map_raster import MapRaster, Pieces, PointLine, Window, tiles

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_WKT_KEYS = "crs_wkt", "spatial_ref", "esri_pe_string"
_COMPASS = {"projection_x_coordinate": "x", "grid_longitude": "x", "degrees_east": "x"}
_COMPASS |= {"projection_y_coordinate": "y", "grid_latitude": "y", "degrees_north": "y"}


def holds(head: bytes) -> bool:
    return head.startswith((*_CLASSIC, b"\x89HDF"))


def read(source: DataSource) -> MapRaster:
    """Read one variable's coordinates and units. Its values are read on demand, in pieces."""
    with _opened(source) as file:
        # The library reads zeros beyond the end of a classic file.
        size = sum(x.size * np.dtype(x.dtype).itemsize for x in file.variables.values())
        if source.file.head.startswith(_CLASSIC) and source.file.size < size:
            raise source.error("is cut short", "Copy the whole file again")
        axes, said = _axes(file, field := _variable(file, source), source), vars(field)
        unit, crs = str(vars(axes[0]).get("units", "")), _system(file, said)
        others = (file.variables.get(x) for x in str(said.get("coordinates")).split())
        if not (crs or unit) and any(x is not None and x.ndim > 1 for x in others):
            raise source.error("has a curvilinear grid", "Resample it to straight rows and columns")
        is_named = not (crs or unit) and names.is_angle(axes[0].name.lower())
        is_angular = is_named or unit.lower().startswith("deg")
        lines = tuple(_line(axis, unit * (not is_angular), source) for axis in axes)
        pieces = partial(_pieces, source, field.name, [x.dimensions[0] for x in axes[::-1]])
    is_depth = str(said.get("standard_name")).startswith(("sea_floor_depth", "depth"))
    is_downward = is_depth or str(said.get("positive")).lower() == "down"
    raster = MapRaster(lines, pieces, crs, str(said.get("units", "")), is_downward, is_angular)
    return replace(raster, is_measured=bool(unit), declares_gaps=bool(_marks(said)))


def _pieces(source: DataSource, name: str, dimensions: list[str], window: Window) -> Pieces:
    with _opened(source) as file:
        field, said = file[name], vars(file[name])
        own, chunks = field.dimensions, field.chunking()
        rows = [1] * (len(own) - 1) + [field.shape[-1]]
        sizes = dict(zip(own, chunks if isinstance(chunks, list) else rows, strict=True))
        scale, offset = said.get("scale_factor", 1), said.get("add_offset", 0)
        limits = said.get("valid_range", (said.get("valid_min"), said.get("valid_max")))
        low, high = (float(x) if isinstance(x, np.floating) else np.nan for x in limits)
        for tile in tiles(window, tuple(map(sizes.__getitem__, dimensions))):
            spans = dict(zip(dimensions, tile, strict=True))
            values = np.ma.filled(field[*(spans.get(x, 0) for x in own)].astype(float), np.nan)
            if (scale, offset) != (1, 0):
                raw = np.round((values - offset) / scale)
                values[undeclared_gaps(raw, is_terrain=True) & (not _marks(said))] = np.nan
            else:
                # The library passes over an attribute that the variable's own type cannot hold.
                values[np.isclose(values[..., None], _marks(said), 2.0**-23, 0).any(-1)] = np.nan
                slack = 2.0**-23 * np.abs(values)
                values[(values + slack < low) | (values - slack > high)] = np.nan
            yield tile, values if [x for x in own if x in spans] == dimensions else values.T


def _marks(said: dict[str, Any]) -> list[float]:
    """xarray gives every float a fill value of NaN, which says nothing of its other values."""
    marks = (x for key in ("_FillValue", "missing_value") for x in np.ravel(said.get(key, [])))
    return [float(x) for x in marks if not isinstance(x, str) and np.isfinite(x)]


@contextlib.contextmanager
def _opened(source: DataSource) -> Iterator[Any]:
    """The library warns of a mark that is no number, such as "NA", and rightly passes over it."""
    netcdf = library("netCDF4", f"{source.field}: reading NetCDF")
    try:
        with source.file.on_disk() as path, netcdf.Dataset(path) as file:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                yield file
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise source.error(f"cannot be read as NetCDF ({error})", "Export it again") from None


def _variable(file: Any, source: DataSource) -> Any:
    """Return the variable that the spec names, or else the only one that spans the map."""
    every, keys = file.variables.values(), ("bounds", "coordinates")
    helpers = {name for x in every for key in keys for name in str(vars(x).get(key)).split()}
    fields = [x for x in every if np.dtype(x.dtype).kind in "iuf" and _axis_of(x) not in (0, 1)]
    fields = [x for x in fields if x.size > 1 and x.name not in (*helpers, *file.dimensions)]
    if len(found := names.matching(source.sought, [x.name for x in fields], exact=True)) == 1:
        return fields[found[0]]
    if not (maps := [x for x in fields if sum(n > 1 for n in x.shape) > 1] or fields):
        raise source.error("has no variable with values on a grid", "Save one at its top level")
    if len(maps) > 1 or "column" in source.keys:
        raise source.unchosen("variable", [x.name for x in maps])
    return maps[0]


def _axis_of(variable: Any) -> int | None:
    """Return the axis, from 0 for x, along which a variable says that it gives positions."""
    said = [str(vars(variable).get(key, "")).lower() for key in ("axis", "standard_name", "units")]
    axes = (names.position_axis(_COMPASS.get(x, x)) for x in (*said, variable.name.lower()))
    return next((axis for axis in axes if axis is not None), None)


def _axes(file: Any, field: Any, source: DataSource) -> list[Any]:
    """Return the coordinates along x and y. Where they do not say which they are, x is last."""
    dimensions, axes = [x for x, n in zip(field.dimensions, field.shape, strict=True) if n > 1], []
    if len(dimensions) > 2 or any(map(names.is_clock, dimensions)):
        problem = f"has {field.name} along {listed(dimensions)}"
        raise source.error(problem, "Save just one time or layer of it")
    for dimension in dimensions[::-1]:
        along = [x for x in file.variables.values() if x.dimensions == (dimension,)]
        found = [x for x in along if x.name == dimension]
        found += [x for x in along if x is not field and _axis_of(x) in (0, 1)]
        if not found or np.dtype(found[0].dtype).kind not in "iuf":
            fix = "Save it on a grid of straight rows, with a coordinate variable for each axis"
            raise source.error(f"has no coordinates along {dimension}", fix)
        axes.append(found[0])
    return axes[::-1] if _axis_of(axes[0]) == 1 or _axis_of(axes[-1]) == 0 else axes


def _line(axis: Any, unit: str, source: DataSource) -> PointLine:
    steps = np.diff(places := np.ma.filled(axis[:].astype(float), np.nan))
    if not ((steps > 0).all() or (steps < 0).all()):
        problem = f"has values of {axis.name} that neither rise nor fall throughout"
        raise source.error(problem, f"Sort it by {axis.name}, with each value once")
    return PointLine.through(places).stretched(place_factor(source, unit, "m", places, None) or 1)


def _system(file: Any, said: dict[str, Any]) -> Any:
    """Return the WKT, or else the attributes of CF's grid mapping, or None."""
    holders = str(said.get("grid_mapping")).partition(":")[0], "crs", "spatial_ref"
    tables = [*(vars(file[name]) for name in holders if name in file.variables), said, vars(file)]
    texts = (x[key] for x in tables for key in _WKT_KEYS if key in x)
    return next(texts, next((x for x in tables if "grid_mapping_name" in x), None))
