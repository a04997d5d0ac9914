"""Choose the format that a result is written in or read from, and check that it is whole."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from pydantic import TypeAdapter

from ..golden.errors import InputError
from . import csv_table, geotiff, netcdf, npz, zarr_store
from .atomic import PathLike
from .migrations.older_results import inferred_setting, stored_counts
from .states import CONTINUATION, Setting, States

_FIX = "Give a result that `fqnm run` or Result.save wrote, as .npz, .nc or .zarr"
_FORMATS = {
    ".csv": csv_table,
    ".nc": netcdf,
    ".tif": geotiff,
    ".tiff": geotiff,
    ".zarr": zarr_store,
}


def write_result(result: States, path: Path) -> Path:
    """Write the format that the suffix names, or else an ``.npz`` file. Return the path."""
    _FORMATS.get(path.suffix.lower(), npz).write(result, path)
    return path


def read_result(path: PathLike, field: str, opened: BinaryIO | None = None) -> States:
    """Read an ``.npz`` file, NetCDF or a Zarr store, which may be ``opened`` already.

    Messages begin with ``field``.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(field, f"{path!r:.60} is no result and no path", _FIX)
    path = Path(path)
    with npz.reporting_damage(path, field, "a result", _FIX):
        if path.is_dir():
            return _checked(zarr_store.read(path, field))
        with contextlib.nullcontext(opened) if opened else path.open("rb") as file:
            is_netcdf = file.read(4).startswith(netcdf.FIRST_BYTES)
            return _checked(netcdf.read(path, field) if is_netcdf else npz.read(file, path, field))


def _checked(arrays: Mapping[str, Any]) -> States:
    """Return the result of a file's arrays. One of another type or shape is a ``ValueError``."""
    found: dict[str, Any] = {}

    def take(name: str, kind: Any, *shape: int) -> None:
        if name in arrays:
            value = np.asarray(arrays[name]).astype(kind, casting="same_kind", copy=False)
            if value.shape != shape or not value.size:
                raise ValueError(name)
            found[name] = value if shape else value.item()

    axes = "xyz"[: sum(axis in arrays for axis in "xyz") or 1]
    grid, rows = [len(arrays[axis]) for axis in axes[::-1]], np.shape(arrays["delta"])[:1]
    for axis, cells in zip(axes, grid[::-1], strict=True):
        take(axis, float, cells)
    take("delta", float, *rows)
    take("steps", np.int64)
    for name in ("dt", "arrival_threshold"):
        take(name, float)
    for name in ("q0", "q"):
        take(name, np.int64, *rows, *grid)
    for name in ("bed", *(said := arrays["setting"])["map_meanings"]):
        take(name, float, *grid)
    if "snapshots" in arrays:
        take("snapshot_steps", np.int64, count := len(arrays["snapshot_steps"]))
        take("snapshots", np.int64, count, *rows, *grid)
    if "gauges" in arrays:
        found["gauge_names"] = names = tuple(map(str, arrays["gauge_names"]))
        take("gauges", float, len(names), *rows or [1], len(arrays["gauge_times"]))
    if "sections" in arrays:
        found["section_names"] = names = tuple(map(str, arrays["section_names"]))
        take("sections", float, len(names), len(arrays["gauge_times"]))
    take("gauge_times", float, len(arrays.get("gauge_times", ())))
    if not all(
        0 < each < np.inf for each in np.append(found["delta"], [found["dt"], found["steps"]])
    ):
        raise ValueError("delta, dt and steps")

    kept = {
        k.removeprefix(CONTINUATION): v for k, v in arrays.items() if k.startswith(CONTINUATION)
    }
    maps = {name: found.pop(name) for name in said["map_meanings"]}
    states = States(**found, maps=maps, engine="unknown", _continuation=kept or None)
    # A later release's keys are passed over.
    known = inferred_setting(states) | {key: value for key, value in said.items() if value}
    setting = TypeAdapter(Setting).validate_python(known)
    if (len(setting.rows), len(setting.extents)) != (np.size(states.delta), len(axes)):
        raise ValueError("setting")
    taken = int(said.get("taken", states.steps))
    return replace(states, _setting=setting, _counts=stored_counts(said), _taken=taken)
