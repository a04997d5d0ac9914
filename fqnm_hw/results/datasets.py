"""Take the arrays of ``result.npz`` back from a NetCDF file or a Zarr store."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..files.archive import check_version
from ..files.gis import library
from ..files.netcdf import INTEGERS, WATER_MAPS
from ..files.single import NPZ_FORMAT_VERSION
from ..files.store import is_store
from ..golden.errors import FqnmWarning, InputError
from ..rtl_gen.mark import MARK


def read_dataset(path: Path, field: str) -> dict[str, Any]:
    """Read a NetCDF file or a Zarr store, and return its arrays as ``result.npz`` names them.

    Its real values are whole numbers of quanta, so dividing by the quantum gives the integers
    exactly. Error messages begin with ``field``.
    """
    extra, needs, engine = (
        ("cluster", "zarr", "zarr") if path.is_dir() else ("geo", "netCDF4", "netcdf4")
    )
    xarray = library("xarray", f"Reading {path.name}", extra)
    library(needs, f"Reading {path.name}", extra)
    if path.is_dir() and not is_store(path):
        raise InputError(field, f"{path} is a folder", "Give the result.npz or result.zarr in it")
    # An absolute path is never taken for an address on a network.
    options = {"engine": engine, "decode_times": False, "decode_timedelta": False}
    with xarray.open_dataset(path.absolute(), **options) as data:
        if data.attrs.get("source") != MARK:
            raise ValueError("source")
        if INTEGERS not in data.attrs:
            return _arrays_of(data, _header_of_an_old_store(data, path, field))
        header = json.loads(data.attrs[INTEGERS])
        check_version(header["format_version"], NPZ_FORMAT_VERSION, path, field)
        arrays = _arrays_of(data, header)
    with xarray.open_dataset(path.absolute(), group=INTEGERS, **options) as integers:
        return arrays | {"q0": integers["q0"].values}


def _arrays_of(data: Any, header: dict[str, Any]) -> dict[str, Any]:
    delta, dt, names = header["delta"], header["dt"], header["names"]
    arrays = {axis: data[axis].values for axis in "xyz" if axis in data.coords}
    arrays |= {"delta": delta, "dt": dt, "steps": data.attrs["steps"], "setting": header["setting"]}

    def rows(suffix: str) -> list[Any]:
        return [data[names[row + suffix]].values for row in header["rows"]]

    def levels(suffix: str, axis: int) -> Any:
        quanta = [row / each for row, each in zip(rows(suffix), np.ravel(delta), strict=True)]
        real = np.stack(quanta, axis) if np.ndim(delta) else quanta[0]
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
        arrays |= {"gauge_names": data["gauge"].values, "gauge_times": data["gauge_time"].values}
    maps = (each.name for each in WATER_MAPS if each.name not in header["rows"])
    arrays |= {name: data[name].values for name in maps if name in names}
    if "arrival_time" in arrays:
        arrays["arrival_threshold"] = data["arrival_time"].attrs["threshold"]
    return arrays


def _header_of_an_old_store(data: Any, path: Path, field: str) -> dict[str, Any]:
    """Tell which variable is which row, in a store from before the header was written."""
    q = next((each for each in data.values() if "delta" in each.attrs), None)
    if q is None:
        problem = f"{path} is from an earlier release, and holds real values but not the integers"
        raise InputError(field, problem, "Open it with xarray, or load the run's result.npz")
    delta, rows = q.attrs["delta"], list[str]()
    for row, quantum in zip(
        q.values if np.ndim(delta) else [q.values], np.ravel(delta), strict=True
    ):
        free = [name for name in sorted(data) if name not in (q.name, *rows)]
        # Water at rest on a flat bed has several maps alike, and its own rows come first.
        free.sort(key=lambda name: not name.startswith(("depth", "discharge")))
        rows.append(next(filter(lambda n: np.array_equal(data[n], row * quantum), free), ""))
    setting = {"title": data.attrs["title"]} | ({} if "max_depth" in data else {"rows": rows})
    if "crs" in data:
        setting["crs"] = data["crs"].attrs.get("crs_wkt")
    if "time" not in data.dims:
        message = (
            f"{path} is from an earlier release and lacks the first state, so q0 is a copy of q"
        )
        warnings.warn(message, FqnmWarning, stacklevel=5)
    header = {"delta": delta, "dt": data.attrs["end_time"] / data.attrs["steps"], "rows": rows}
    return header | {"names": {name: name for name in data}, "setting": json.dumps(setting)}
