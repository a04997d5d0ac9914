"""A result as NetCDF."""

import errno
from pathlib import Path
from typing import Any

from .atomic import replacing
from .dataset import INTEGERS, dataset, first_state, read_dataset
from .extras import library
from .states import States

FIRST_BYTES = b"\x89HDF", b"CDF"


def write(result: States, path: Path) -> None:
    library("netCDF4")
    data = dataset(result)
    encoding: dict[str, dict[str, Any]] = {name: {"_FillValue": None} for name in data.coords}
    encoding |= {name: {"zlib": True, "complevel": 1} for name in data if data[name].ndim}
    with replacing(path) as temporary:
        # netCDF4 blames permissions for any file that it cannot make. This gives the true cause.
        (new := temporary.absolute()).touch()
        try:
            data.to_netcdf(new, engine="netcdf4", encoding=encoding)
            # A group stays out of the way of tools that list a file's maps.
            first_state(result).to_netcdf(new, "a", group=INTEGERS, engine="netcdf4")
        except RuntimeError as error:
            raise OSError(errno.EIO, str(error)) from None


def read(path: Path, field: str) -> dict[str, Any]:
    for name in ("xarray", "netCDF4"):
        library(name, f"Reading {path.name}")
    return read_dataset(path, "netcdf4", field)
