"""A result as a Zarr store, which is written a chunk at a time and which xarray opens."""

import os
import uuid
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..rtl_gen.mark import MARK
from .gis import Setting, library
from .netcdf import INTEGERS, dataset, first_state
from .single import foreign_file, reporting_failure
from .staging import staging

# The side of a chunk in 1-D, 2-D and 3-D.
_CHUNK_SIDES = 2**20, 2**10, 2**7
_OVER_THE_GRID = "q", "snapshots", "bed", "max_depth", "arrival_time"


def require_zarr() -> None:
    """Refuse now, before the work, if a store could not be written after it."""
    for name in ("dask.array", "pyproj", "xarray", "zarr"):
        library(name, "Writing Zarr", "cluster")


def is_store(path: Path) -> bool:
    """Whether it is a store that fqnm wrote."""
    attributes = path / ".zattrs"
    return attributes.is_file() and MARK.encode() in attributes.read_bytes()


def write_store(path: Path, arrays: Mapping[str, Any], setting: Setting) -> Path:
    """Write the ``arrays`` of ``result.npz``, without ``u``, as a Zarr store. Return its path."""
    require_zarr()
    import dask

    with reporting_failure(path):
        if os.path.lexists(path) and not is_store(path):
            raise foreign_file(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        # The chunks are written here and not on a cluster, whose workers may not see this disk.
        with (
            staging(path.parent) as stage,
            dask.config.set(scheduler="synchronous"),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Running on a single-machine scheduler")
            new = Path(stage, "new").absolute()
            _chunked_dataset(arrays, setting).to_zarr(new, zarr_format=2, consolidated=True)
            q0 = _chunked(arrays["q0"], len(setting.extents))
            first_state({**arrays, "q0": q0}).to_zarr(new, mode="a", group=INTEGERS, zarr_format=2)
            if os.path.lexists(path):
                path.replace(Path(stage, "old"))
            new.replace(path)
    return path


def _chunked_dataset(arrays: Mapping[str, Any], setting: Setting) -> Any:
    """Return the variables of the NetCDF file, and the final integers."""
    grid = tuple(axis for axis in "zyx" if axis in arrays)
    lazy = {name: _chunked(arrays[name], len(grid)) for name in _OVER_THE_GRID if name in arrays}
    q, delta = lazy["q"], arrays["delta"]
    u = q * np.reshape(delta, np.shape(delta) + (1,) * len(grid))
    data, name, row = dataset({**arrays, **lazy, "u": u}, setting), "q", "row"
    # A user's own variables keep their names.
    while name in data.variables or row in data.variables:
        name, row = f"{name}_", f"{row}_"
    labels = {"long_name": "final state in quanta", "delta": np.asarray(delta).tolist()}
    data[name] = (row,) * np.ndim(delta) + grid, q, labels
    return data


def _chunked(values: Any, axes: int) -> Any:
    """Return a Dask array of views. Dask's own ``from_array`` would copy the whole."""
    import dask.array as da

    def view(block_info: Any) -> Any:
        return values[*(slice(*ends) for ends in block_info[None]["array-location"])]

    sides = (1,) * (values.ndim - axes) + (_CHUNK_SIDES[axes - 1],) * axes
    chunks = da.core.normalize_chunks(sides, values.shape)
    meta = np.empty((0,) * values.ndim, values.dtype)
    return da.map_blocks(view, chunks=chunks, dtype=values.dtype, meta=meta, name=uuid.uuid4().hex)
