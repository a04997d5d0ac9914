"""NetCDF with the CF conventions, through xarray."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fqnm_hw.golden.arrays import Floats
from fqnm_hw.golden.errors import InputError, listed

from ..data_file import heading_names
from ..data_file.data_source import DataSource
from .gaps import unpacked
from .libraries import library
from .line import PointLine
from .map_raster import MapRaster, Pieces, Warp, Window, tiles
from .reference import Reference, metres_in, reference_of

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_STANDARD_NAMES = {"projection_x_coordinate": "x", "projection_y_coordinate": "y"}
_WKT_KEYS = ("crs_wkt", "spatial_ref", "esri_pe_string")


def is_netcdf(head: bytes) -> bool:
    """Return whether a file's first bytes are those of NetCDF, classic or in HDF5."""
    return head.startswith((*_CLASSIC, b"\x89HDF"))


def read_netcdf(source: DataSource) -> MapRaster:
    """Read one variable's coordinates and units. Its values are read on demand, in pieces."""
    with _opened(source) as file:
        # The library reads zeros beyond the end of a classic file.
        if source.file.head.startswith(_CLASSIC) and source.file.size < file.nbytes:
            raise source.error("is cut short", "Copy the whole file again")
        field = _variable(file, source)
        axes = _axes(file, field, source)
        lines = tuple(_line(axis, source) for axis in axes)
        name, dimensions = field.name, [axis.dims[0] for axis in axes][::-1]
        dataset = f'NETCDF:"{source.file.path}":{name}'
        warp = Warp.of(dataset, field.dtype, bool(_marks(field)), _packing(field))
        reference = _reference(file, field, axes)

    def pieces(window: Window) -> Pieces:
        with _opened(source) as file:
            field = file[name].variable
            chunks = field.encoding.get("preferred_chunks") or {field.dims[-1]: field.shape[-1]}
            block = [1, *(chunks.get(each, 1) for each in dimensions)]
            for tile in tiles(window, (block[-2], block[-1])):
                spans = dict(zip(dimensions[::-1], tile[::-1], strict=False))
                part = field.isel(dict.fromkeys(field.dims, 0) | spans).load()
                yield tile, np.atleast_2d(_values(part.transpose(*dimensions)))

    return MapRaster(lines, pieces, reference, warp)


@contextlib.contextmanager
def _opened(source: DataSource) -> Iterator[Any]:
    """Open a file undecoded, since an undeclared no-data value shows only before it is scaled."""
    xarray = library("xarray", "NetCDF", source)
    library("netCDF4", "NetCDF", source)
    try:
        with (
            source.file.on_disk() as path,
            xarray.open_dataset(path, engine="netcdf4", decode_cf=False, cache=False) as file,
        ):
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        problem = f"cannot be read as NetCDF ({error})"
        raise source.error(problem, "Copy or export it again") from None


def _variable(file: Any, source: DataSource) -> Any:
    """Return the variable that the spec names, or else the only one that spans the map."""
    sought, every = source.sought, file.variables.values()
    helpers = " ".join(
        str(v.attrs.get(key, "")) for v in every for key in ("bounds", "coordinates")
    )
    fields = [
        field
        for name, field in file.data_vars.items()
        if field.dtype.kind in "iuf" and field.size > 1
        if name not in helpers.split() and _axis_of(field) not in (0, 1)
    ]
    if len(found := sought.matches(sought.name, [field.name for field in fields])) == 1:
        return fields[found[0]]
    maps = [field for field in fields if len(_long_dimensions(field)) > 1] or fields
    if not maps:
        raise source.error("has no variable with values on a grid", "Save one at its top level")
    if len(maps) > 1 or sought.is_column:
        quoted = [f'"{field.name}"' for field in maps]
        problem = f"has the variable{'s' * (len(maps) > 1)} {listed(quoted)}"
        raise source.error(problem, f"Choose the one that holds the values: column = {quoted[0]}")
    return maps[0]


def _long_dimensions(field: Any) -> list[str]:
    return [name for name, size in field.sizes.items() if size > 1]


def _axis_of(variable: Any) -> int | None:
    """Return the axis, from 0 for x, along which a variable says that it gives positions."""
    standard, unit = (str(variable.attrs.get(key, "")) for key in ("standard_name", "units"))
    compass = {"degrees_east": "x", "degrees_north": "y", "east": "x", "north": "y"}
    said = variable.attrs.get("axis", ""), _STANDARD_NAMES.get(standard, standard), unit
    plain = (str(each).lower() for each in (*said, variable.name))
    axes = (heading_names.position_axis(compass.get(each, each)) for each in plain)
    return next((axis for axis in axes if axis is not None), None)


def _axes(file: Any, field: Any, source: DataSource) -> list[Any]:
    """Return the coordinates along x and y. Where they do not say which they are, x is last."""
    dimensions, axes = _long_dimensions(field), []
    if len(dimensions) > 2 or "time" in dimensions:
        problem = f"has {field.name} along {listed(dimensions)}"
        raise source.error(problem, "Save just one time or layer of it")
    for dimension in dimensions[::-1]:
        along = [file[name] for name, v in file.variables.items() if v.dims == (dimension,)]
        found = [v for v in along if v.name == dimension]
        found += [v for v in along if v.name != field.name and _axis_of(v) in (0, 1)]
        if not found or found[0].dtype.kind not in "iuf":
            fix = "Save it on a grid of straight rows, with a coordinate variable for each axis"
            raise source.error(f"has no coordinates along {dimension}", fix)
        axes.append(found[0])
    is_transposed = _axis_of(axes[0]) == 1 or _axis_of(axes[-1]) == 0
    return axes[::-1] if is_transposed else axes


def _line(axis: Any, source: DataSource) -> PointLine:
    scale, offset = _packing(axis)
    places = axis.values.astype(np.float64) * scale + offset
    steps = np.diff(places)
    if not (np.isfinite(places).all() and ((steps > 0).all() or (steps < 0).all())):
        problem = f"has values of {axis.name} that neither rise nor fall throughout"
        raise source.error(problem, f"Sort it by {axis.name}, with each value once")
    return PointLine.through(places)


def _reference(file: Any, field: Any, axes: list[Any]) -> Reference:
    holders = (str(field.attrs.get("grid_mapping")).partition(":")[0], "crs", "spatial_ref")
    tables = [*(file[name].attrs for name in holders if name in file), field.attrs, file.attrs]
    wkt = next((str(table[key]) for table in tables for key in _WKT_KEYS if key in table), "")
    reference, unit = reference_of(wkt), str(axes[0].attrs.get("units", ""))
    length = metres_in(unit)
    is_named = (
        not wkt and not length and any(heading_names.is_angle(str(a.name).lower()) for a in axes)
    )
    return replace(
        reference.with_values_in(str(field.attrs.get("units", ""))),
        is_geographic=reference.is_geographic or unit.lower().startswith("deg") or is_named,
        horizontal_unit=length or reference.horizontal_unit,
        is_downward=reference.is_downward or str(field.attrs.get("positive")).lower() == "down",
    )


def _values(part: Any) -> Floats:
    stored, attributes = part.values, part.attrs
    is_unsigned = stored.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"

    def meant(numbers: Any) -> Any:
        return np.asarray(numbers).astype(f"u{stored.itemsize}") if is_unsigned else numbers

    raw = meant(stored)
    values = unpacked(raw, meant(_marks(part)), *_packing(part))
    low, high = attributes.get("valid_range", (None, None))
    for key, bound, is_beyond in (("valid_min", low, np.less), ("valid_max", high, np.greater)):
        if np.asarray(bound := attributes.get(key, bound)).dtype.kind == stored.dtype.kind:
            values[is_beyond(raw, meant(bound))] = np.nan
    return values


def _marks(variable: Any) -> list[float]:
    declared = (np.ravel(variable.attrs.get(key, [])) for key in ("_FillValue", "missing_value"))
    return [float(mark) for marks in declared for mark in marks]


def _packing(variable: Any) -> tuple[float, float]:
    return float(variable.attrs.get("scale_factor", 1)), float(variable.attrs.get("add_offset", 0))
