"""Read a result from the file of any release, and check that it is whole."""

import json
import os
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..files import NPZ_MARK, PathLike, Setting
from ..files.archive import check_version, opened_arrays, reporting_damage
from ..files.single import NPZ_FORMAT_VERSION
from ..golden.errors import InputError
from ..golden.gas.variables import primitive
from .datasets import read_dataset
from .states import CONTINUATION, States

_FIX = "Give a result that `fqnm run` or Result.save wrote, as .npz, .nc or .zarr"
_NETCDF = b"\x89HDF", b"CDF"
_OWN_KEYS = {each.name for each in fields(States) if each.name[0] != "_"} - {"engine"}


def read_result(path: PathLike, field: str) -> States:
    """Read an ``.npz`` file, NetCDF or a Zarr store. Messages begin with ``field``."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(field, f"{path!r:.60} is no result and no path", _FIX)
    path = Path(path)
    with reporting_damage(path, field, "a result", _FIX):
        is_dataset = path.is_dir() or _is_netcdf(path)
        return _checked(read_dataset(path, field) if is_dataset else _read_npz(path, field))


def _is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4).startswith(_NETCDF)


def _read_npz(path: Path, field: str) -> dict[str, Any]:
    with opened_arrays(path) as arrays:
        if "fqnm_checkpoint" in arrays:
            fix = "Run the same command again to resume it"
            raise InputError(field, f"{path} is the checkpoint of an unfinished run", fix)
        check_version(arrays[NPZ_MARK], NPZ_FORMAT_VERSION, path, field)
        # No checksum covers the list of names, and a damaged name would pass for an absent array.
        for member in arrays.zip.infolist():
            arrays.zip.open(member).close()
        wanted = _OWN_KEYS | {"setting"}
        return {k: arrays[k] for k in arrays if k in wanted or k.startswith(CONTINUATION)}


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
    for name in ("bed", "max_depth", "arrival_time"):
        take(name, float, *grid)
    if "snapshots" in arrays:
        take("snapshot_steps", np.int64, count := len(arrays["snapshot_steps"]))
        take("snapshots", np.int64, count, *rows, *grid)
    if "gauges" in arrays:
        found["gauge_names"] = names = tuple(map(str, arrays["gauge_names"]))
        take("gauge_times", float, count := len(arrays["gauge_times"]))
        take("gauges", float, len(names), *rows or [1], count)
    if not all(
        0 < each < np.inf for each in np.append(found["delta"], [found["dt"], found["steps"]])
    ):
        raise ValueError("delta, dt and steps")

    kept = {
        k.removeprefix(CONTINUATION): v for k, v in arrays.items() if k.startswith(CONTINUATION)
    }
    states = States(**found, engine="unknown", _continuation=kept or None)
    said = dict(json.loads(str(arrays.get("setting", "{}"))))
    setting, supplied = _inferred_setting(states).updated(said), said.get("supplied")
    if (len(setting.rows), len(setting.extents)) != (np.size(states.delta), len(axes)):
        raise ValueError("setting")
    return replace(states, _setting=setting, _supplied=supplied and int(supplied))


def _inferred_setting(states: States) -> Setting:
    """Return what the arrays themselves tell, for a file from before the setting was stored."""
    extents = []
    for x in states._centres:
        half = (x[-1] - x[0]) / (2 * len(x) - 2) if len(x) > 1 else abs(x[0]) or 0.5
        extents.append((float(x[0] - half), float(x[-1] + half)))
    count, axes = np.size(states.delta), len(extents)
    rows = tuple(f"u{row}" for row in range(count)) if np.ndim(states.delta) else ("u",)
    if states.bed is not None:
        rows = ("h", "hu", "hv")[: 1 + axes]
    elif count == axes + 2 and _is_a_gas(states, extents):
        rows = ("rho", *(["m"] if axes == 1 else ["mx", "my", "mz"][:axes]), "E")
    return Setting(rows=rows, extents=tuple(extents))


def _is_a_gas(states: States, extents: list[tuple[float, float]]) -> bool:
    """A gas has a positive pressure, and quanta that are powers of two in cells and steps."""
    along = zip(extents, states._centres, strict=True)
    ratio = states.dt / min((high - low) / len(x) for (low, high), x in along)
    delta, powers = np.ravel(states.delta), [0, *[1] * len(extents), 2]
    exponents = np.log2(delta * ratio ** np.array(powers) / delta[0])
    return np.allclose(exponents, exponents.round()) and primitive(states.u)[[0, -1]].min() > 0
