"""A result as a Zarr store, which is written a chunk at a time and which xarray opens."""

import os
import uuid
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..golden.errors import InputError
from ..rtl_gen.mark import MARK
from .atomic import foreign_file, replacing
from .dataset import INTEGERS, dataset, first_state, read_dataset
from .extras import library, require_zarr
from .states import States

# The side of a chunk in 1-D, 2-D and 3-D.
_CHUNK_SIDES = 2**20, 2**10, 2**7


def is_store(path: Path) -> bool:
    """Whether it is a store that fqnm wrote."""
    attributes = path / ".zattrs"
    return attributes.is_file() and MARK.encode() in attributes.read_bytes()


def write(result: States, path: Path) -> None:
    require_zarr()
    import dask

    # The chunks are written here and not on a cluster, whose workers may not see this disk.
    with (
        replacing(path) as new,
        dask.config.set(scheduler="synchronous"),
        warnings.catch_warnings(),
    ):
        if os.path.lexists(path) and not is_store(path):
            raise foreign_file(path)
        warnings.filterwarnings("ignore", "Running on a single-machine scheduler")
        lazy = _in_chunks(result)
        _with_integers(lazy).to_zarr(new.absolute(), zarr_format=2, consolidated=True)
        first_state(lazy).to_zarr(new.absolute(), mode="a", group=INTEGERS, zarr_format=2)


def read(path: Path, field: str) -> dict[str, Any]:
    for name in ("xarray", "zarr"):
        library(name, f"Reading {path.name}", "cluster")
    if not is_store(path):
        raise InputError(field, f"{path} is a folder", "Give the result.npz or result.zarr in it")
    return read_dataset(path, "zarr", field)


def _with_integers(result: States) -> Any:
    """Return the variables of the NetCDF file, and the final integers."""
    data, name, row = dataset(result), "q", "row"
    # A user's own variables keep their names.
    while name in data.variables or row in data.variables:
        name, row = f"{name}_", f"{row}_"
    labels = {"long_name": "final state in quanta", "delta": np.asarray(result.delta).tolist()}
    data[name] = (row,) * np.ndim(result.delta) + result._dimensions, result.q, labels
    return data


def _in_chunks(result: States) -> States:
    axes = len(result._centres)
    fields = {name: getattr(result, name) for name in ("q0", "q", "snapshots", "bed")}
    lazy = {name: _chunked(values, axes) for name, values in fields.items() if values is not None}
    return replace(result, **lazy, maps={k: _chunked(v, axes) for k, v in result.maps.items()})


def _chunked(values: Any, axes: int) -> Any:
    """Return a Dask array of views. Dask's own ``from_array`` would copy the whole."""
    import dask.array as da

    def view(block_info: Any) -> Any:
        return values[*(slice(*ends) for ends in block_info[None]["array-location"])]

    sides = (1,) * (values.ndim - axes) + (_CHUNK_SIDES[axes - 1],) * axes
    chunks = da.core.normalize_chunks(sides, values.shape)
    meta = np.empty((0,) * values.ndim, values.dtype)
    return da.map_blocks(view, chunks=chunks, dtype=values.dtype, meta=meta, name=uuid.uuid4().hex)
