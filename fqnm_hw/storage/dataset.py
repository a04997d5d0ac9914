"""A result as xarray's ``Dataset`` after the CF conventions, and back. NetCDF and Zarr hold it."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..rtl_gen.mark import MARK
from .extras import library
from .migrations.older_results import inferred_header, stored_setting
from .npz import FORMAT_VERSION, check_version
from .states import States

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
_SURFACE = _Label("surface", "water surface elevation", "m")

_Variable = tuple[_Label, tuple[str, ...], Any]
"""Its label, its dimensions and its values."""


def dataset(result: States) -> Any:
    """Return the ``Dataset`` of a result, whose arrays over the grid may be Dask's."""
    setting, has_crs = result._setting, result.crs and result.y is not None

    def described(label: _Label, dimensions: tuple[str, ...], values: Any) -> Any:
        attributes = {"long_name": label.long_name}
        if setting.is_si and label.si_units:
            attributes["units"] = label.si_units
        if has_crs and "y" in dimensions and "x" in dimensions:
            attributes["grid_mapping"] = "crs"
        return dimensions, values, attributes

    coordinates = {each[0].name: described(*each) for each in _coordinates(result)}
    data = library("xarray").Dataset(coords=coordinates)
    for axis in result._dimensions:
        data[axis].attrs["axis"] = axis.upper()
    if has_crs:
        data["crs"] = (), np.int32(0), _grid_mapping(str(result.crs))
        for axis in "xy":
            data[axis].attrs |= {"standard_name": f"projection_{axis}_coordinate", "units": "m"}
    names = {}
    for label, dimensions, values in _variables(result):
        name = label.name
        # A user's own variable may have the name of a coordinate.
        while name in data.variables or name in data.dims:
            name += "_"
        data[name], names[label.name] = described(label, dimensions, values), name
    if "arrival_time" in result.maps and result.arrival_threshold is not None:
        data["arrival_time"].attrs["threshold"] = result.arrival_threshold
    # CF cannot describe some projections. A GIS still reads those, from their WKT.
    if not has_crs or "grid_mapping_name" in data["crs"].attrs:
        data.attrs["Conventions"] = _CONVENTIONS
    data.attrs |= {"title": result.title, "source": MARK}
    data.attrs |= {"end_time": result.time, "steps": result.steps}
    header = {"format_version": FORMAT_VERSION, "setting": result._setting_text(), "names": names}
    header |= {"delta": np.asarray(result.delta).tolist(), "dt": result.dt}
    header["rows"] = [label.name for label in _row_labels(result)]
    data.attrs[INTEGERS] = json.dumps(header)
    return data


def first_state(result: States) -> Any:
    """Return the ``Dataset`` of the group ``INTEGERS``."""
    dimensions = ("row",) * np.ndim(result.delta) + result._dimensions
    return library("xarray").Dataset({"q0": (dimensions, result.q0)})


def _grid_mapping(wkt: str) -> dict[str, Any]:
    """Return CF's name and parameters of a coordinate system, if it has any, and its WKT."""
    pyproj = library("pyproj")
    try:
        # It warns if CF cannot hold a parameter, and the rest would then misplace the map.
        with warnings.catch_warnings(action="error", category=UserWarning):
            named = pyproj.CRS(wkt).to_cf()
    except (pyproj.exceptions.CRSError, UserWarning):
        named = {}
    return {**named, "crs_wkt": wkt, "spatial_ref": wkt}


def _row_labels(result: States) -> list[_Label]:
    labels = [_Label(row, row) for row in result.variables] if result.bed is None else _WATER_ROWS
    return list(labels[: np.size(result.delta)])


def _coordinates(result: States) -> Iterator[_Variable]:
    for axis, centres in zip("xyz", result._centres, strict=False):
        yield _Label(axis, f"{axis} of the cell's centre", "m"), (axis,), centres
    if (steps := result.snapshot_steps) is not None:
        yield _Label("time", "time since the start", "s"), ("time",), result.dt * steps
    if result.gauge_times is not None:
        yield _Label("gauge_time", "time since the start", "s"), ("gauge_time",), result.gauge_times
    if names := result.section_names:
        yield _Label("section", "name of the section"), ("section",), np.array(names, object)
    if result.gauges is not None:
        yield _Label("gauge", "name of the gauge"), ("gauge",), np.array(result.gauge_names, object)
        for axis, places in zip("xyz", np.transpose(result._setting.gauge_points), strict=False):
            yield _Label(f"gauge_{axis}", f"{axis} of the gauge", "m"), ("gauge",), places


def _variables(result: States) -> Iterator[_Variable]:
    grid, quanta, bed, gauges = (
        result._dimensions,
        np.ravel(result.delta),
        result.bed,
        result.gauges,
    )
    shape = len(quanta), *result.q.shape[-len(grid) :]
    # An inactive cell has no data.
    blank = 0 if bed is None else 0 * bed
    final = [
        row * quantum + blank for row, quantum in zip(result.q.reshape(shape), quanta, strict=True)
    ]
    for row, label in enumerate(_row_labels(result)):
        yield label, grid, final[row]
        if result.snapshots is not None:
            states = result.snapshots.reshape(-1, *shape)[:, row] * quanta[row] + blank
            yield label._replace(name=f"{label.name}_snapshots"), ("time", *grid), states
        if gauges is not None:
            yield _at_gauges(label, gauges[:, row])
    if bed is not None:
        yield _Label("bed", "bed elevation", "m"), grid, bed
    for name, values in result.maps.items():
        yield _Label(name, *result._meaning(name)), grid, values
    if result.sections is not None:
        label = _Label("discharge_sections", "discharge towards the section's right", "m3 s-1")
        yield label, ("section", "gauge_time"), result.sections
    if bed is not None:
        yield _SURFACE, grid, np.where(final[0] > 0, final[0] + bed, np.nan)
        if gauges is not None and (cells := result._setting.gauge_cells):
            yield _at_gauges(_SURFACE, gauges[:, 0] + [[bed[cell]] for cell in cells])


def _at_gauges(label: _Label, values: Any) -> _Variable:
    return label._replace(name=f"{label.name}_gauges"), ("gauge", "gauge_time"), values


def read_dataset(path: Path, engine: str, field: str) -> dict[str, Any]:
    """Open a file with one of xarray's engines, and return its arrays as ``result.npz`` has them.

    Its real values are whole numbers of quanta, so dividing by the quantum gives the integers
    exactly. Error messages begin with ``field``.
    """
    import xarray

    # An absolute path is never taken for an address on a network.
    options: dict[str, Any] = {"engine": engine, "decode_times": False, "decode_timedelta": False}
    with xarray.open_dataset(path.absolute(), **options) as data:
        if data.attrs.get("source") != MARK:
            raise ValueError("source")
        if INTEGERS not in data.attrs:
            return _arrays_of(data, inferred_header(data, path, field))
        header = json.loads(data.attrs[INTEGERS])
        check_version(header["format_version"], FORMAT_VERSION, path, field)
        arrays = _arrays_of(data, header)
    with xarray.open_dataset(path.absolute(), group=INTEGERS, **options) as integers:
        return arrays | {"q0": integers["q0"].values}


def _arrays_of(data: Any, header: dict[str, Any]) -> dict[str, Any]:
    delta, dt, names = header["delta"], header["dt"], header["names"]
    # A user's own variable may be called bed.
    others = names.keys() - set(header["rows"])
    setting = stored_setting(header["setting"], others)
    arrays = {axis: data[axis].values for axis in "xyz" if axis in data.coords}
    arrays |= {"delta": delta, "dt": dt, "steps": data.attrs["steps"], "setting": setting}

    def rows(suffix: str) -> list[Any]:
        return [data[names[row + suffix]].values for row in header["rows"]]

    def levels(suffix: str, axis: int) -> Any:
        quanta = [row / each for row, each in zip(rows(suffix), np.ravel(delta), strict=True)]
        real = np.stack(quanta, axis) if np.ndim(delta) else quanta[0]
        if "bed" in others:
            real = np.where(np.isnan(data[names["bed"]].values), 0, real)
        # A store's missing chunk reads as NaN, and another tool may have changed the values.
        if not np.allclose(real, whole := real.round(), rtol=1e-15, atol=1e-6):
            raise ValueError("not whole quanta")
        return whole.astype(np.int64)

    arrays["q0"] = arrays["q"] = levels("", 0)
    if "time" in data.dims:
        arrays["snapshots"] = levels("_snapshots", 1)
        arrays["snapshot_steps"] = (data["time"].values / dt).round().astype(np.int64)
        arrays["q0"] = arrays["snapshots"][0]
    if "gauge" in data.dims:
        arrays["gauges"] = np.stack(rows("_gauges"), 1)
        arrays["gauge_names"] = data["gauge"].values
    if "discharge_sections" in others:
        arrays["sections"] = data[names["discharge_sections"]].values
        arrays["section_names"] = data["section"].values
    if "gauge_time" in data.dims:
        arrays["gauge_times"] = data["gauge_time"].values
    arrays |= {
        name: data[names[name]].values for name in others & {"bed", *setting["map_meanings"]}
    }
    if "arrival_time" in arrays and "threshold" in data["arrival_time"].attrs:
        arrays["arrival_threshold"] = data["arrival_time"].attrs["threshold"]
    return arrays
