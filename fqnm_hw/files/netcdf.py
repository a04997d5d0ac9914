"""A result as NetCDF, after the CF conventions."""

import errno
import json
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..rtl_gen.mark import MARK
from .gis import Setting, geo_library
from .single import NPZ_FORMAT_VERSION, replacing

INTEGERS = "fqnm_integers"
"""The attribute that says how to get the integers back, and the group that has the first state."""

# The first version that allows 64-bit integers, in which states are stored.
_CONVENTIONS = "CF-1.9"


class _Label(NamedTuple):
    """A variable's name, its CF ``long_name``, and its units if the result is in SI."""

    name: str
    long_name: str
    si_units: str = ""


_WATER_ROWS = (
    _Label("depth", "water depth", "m"),
    _Label("discharge_x", "discharge per unit width along x", "m2 s-1"),
    _Label("discharge_y", "discharge per unit width along y", "m2 s-1"),
)
WATER_MAPS = (
    _Label("bed", "bed elevation", "m"),
    _Label("max_depth", "greatest water depth", "m"),
    _Label("arrival_time", "time at which the depth first changed by the threshold", "s"),
)
_SURFACE = _Label("surface", "water surface elevation", "m")

_Variable = tuple[_Label, tuple[str, ...], Any]
"""Its label, its dimensions and its values."""


def write_netcdf(path: Path, arrays: Mapping[str, Any], setting: Setting) -> Path:
    """Write the ``arrays`` of ``result.npz`` as a NetCDF file, and return its path."""
    geo_library("netCDF4")
    data = dataset(arrays, setting)
    encoding: dict[str, dict[str, Any]] = {name: {"_FillValue": None} for name in data.coords}
    encoding |= {name: {"zlib": True, "complevel": 1} for name in data if data[name].ndim}
    with replacing(path) as temporary:
        # netCDF4 blames permissions for any file that it cannot make. This gives the true cause.
        temporary.touch()
        try:
            data.to_netcdf(temporary.absolute(), engine="netcdf4", encoding=encoding)
            # A group stays out of the way of tools that list a file's maps.
            first_state(arrays).to_netcdf(
                temporary.absolute(), "a", group=INTEGERS, engine="netcdf4"
            )
        except RuntimeError as error:
            raise OSError(errno.EIO, str(error)) from None
    return path


def first_state(arrays: Mapping[str, Any]) -> Any:
    """Return the ``Dataset`` of the group ``INTEGERS``."""
    grid = ("row",) * np.ndim(arrays["delta"]) + tuple(axis for axis in "zyx" if axis in arrays)
    return geo_library("xarray").Dataset({"q0": (grid, arrays["q0"])})


def dataset(arrays: Mapping[str, Any], setting: Setting) -> Any:
    """Return xarray's ``Dataset`` of a result. Its arrays over the grid may be Dask's."""

    def described(label: _Label, dimensions: tuple[str, ...], values: Any) -> Any:
        attributes = {"long_name": label.long_name}
        if setting.is_si and label.si_units:
            attributes["units"] = label.si_units
        if setting.crs and "y" in dimensions and "x" in dimensions:
            attributes["grid_mapping"] = "crs"
        return dimensions, values, attributes

    coordinates = {each[0].name: described(*each) for each in _coordinates(arrays, setting)}
    data = geo_library("xarray").Dataset(coords=coordinates)
    for axis in {"x", "y", "z"} & arrays.keys():
        data[axis].attrs["axis"] = axis.upper()
    if setting.crs and "y" in arrays:
        data["crs"] = (), np.int32(0), _grid_mapping(setting.crs)
        for axis in "xy":
            data[axis].attrs |= {"standard_name": f"projection_{axis}_coordinate", "units": "m"}
    names = {}
    for label, dimensions, values in _variables(arrays, setting):
        name = label.name
        # A user's own variable may have the name of a coordinate.
        while name in data.variables or name in data.dims:
            name += "_"
        data[name], names[label.name] = described(label, dimensions, values), name
    if "arrival_threshold" in arrays:
        data["arrival_time"].attrs["threshold"] = arrays["arrival_threshold"]
    # CF cannot describe some projections. A GIS still reads those, from their WKT.
    if not (setting.crs and "y" in arrays) or "grid_mapping_name" in data["crs"].attrs:
        data.attrs["Conventions"] = _CONVENTIONS
    data.attrs |= {"title": setting.title, "source": MARK}
    data.attrs |= {"end_time": arrays["dt"] * arrays["steps"], "steps": arrays["steps"]}
    header = {"format_version": NPZ_FORMAT_VERSION, "setting": arrays["setting"], "names": names}
    header |= {"delta": np.asarray(arrays["delta"]).tolist(), "dt": arrays["dt"]}
    header["rows"] = [label.name for label in _row_labels(arrays, setting)]
    data.attrs[INTEGERS] = json.dumps(header)
    return data


def _grid_mapping(wkt: str) -> dict[str, Any]:
    """Return CF's name and parameters of a coordinate system, if it has any, and its WKT."""
    pyproj = geo_library("pyproj")
    try:
        # It warns if CF cannot hold a parameter, and the rest would then misplace the map.
        with warnings.catch_warnings(action="error", category=UserWarning):
            named = pyproj.CRS(wkt).to_cf()
    except (pyproj.exceptions.CRSError, UserWarning):
        named = {}
    return {**named, "crs_wkt": wkt, "spatial_ref": wkt}


def _row_labels(arrays: Mapping[str, Any], setting: Setting) -> list[_Label]:
    labels = _WATER_ROWS if "bed" in arrays else [_Label(row, row) for row in setting.rows]
    return list(labels[: np.size(arrays["delta"])])


def _coordinates(arrays: Mapping[str, Any], setting: Setting) -> Iterator[_Variable]:
    axes = [axis for axis in "xyz" if axis in arrays]
    for axis in axes:
        yield _Label(axis, f"{axis} of the cell's centre", "m"), (axis,), arrays[axis]
    if "snapshots" in arrays:
        times = arrays["dt"] * arrays["snapshot_steps"]
        yield _Label("time", "time since the start", "s"), ("time",), times
    if "gauges" in arrays:
        times, names = arrays["gauge_times"], np.array(arrays["gauge_names"], object)
        yield _Label("gauge_time", "time since the start", "s"), ("gauge_time",), times
        yield _Label("gauge", "name of the gauge"), ("gauge",), names
        for axis, places in zip(axes, np.transpose(setting.gauge_points), strict=False):
            yield _Label(f"gauge_{axis}", f"{axis} of the gauge", "m"), ("gauge",), places


def _variables(arrays: Mapping[str, Any], setting: Setting) -> Iterator[_Variable]:
    grid = tuple(axis for axis in "zyx" if axis in arrays)
    shape, quanta = [arrays[axis].size for axis in grid], np.ravel(arrays["delta"])
    labels = _row_labels(arrays, setting)
    final = arrays["u"].reshape(-1, *shape)
    for row, (label, quantum) in enumerate(zip(labels, quanta, strict=False)):
        yield label, grid, final[row]
        if "snapshots" in arrays:
            states = arrays["snapshots"].reshape(-1, len(quanta), *shape)[:, row] * quantum
            yield label._replace(name=f"{label.name}_snapshots"), ("time", *grid), states
        if "gauges" in arrays:
            yield _at_gauges(label, arrays["gauges"][:, row])
    if "bed" in arrays:
        yield from ((each, grid, arrays[each.name]) for each in WATER_MAPS if each.name in arrays)
        yield _SURFACE, grid, np.where(final[0] > 0, final[0] + arrays["bed"], np.nan)
        if setting.gauge_cells:
            beds = [[arrays["bed"][cell]] for cell in setting.gauge_cells]
            yield _at_gauges(_SURFACE, arrays["gauges"][:, 0] + beds)


def _at_gauges(label: _Label, values: Any) -> _Variable:
    return label._replace(name=f"{label.name}_gauges"), ("gauge", "gauge_time"), values
