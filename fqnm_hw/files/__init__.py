"""Write outputs whole or not at all, and never lose a file that a user wrote or edited.

``single`` writes one file. ``folder`` manages all the files of one command, and ``record`` is its
memory of what fqnm wrote. Both write by way of ``staging``, and ``owners`` keeps specs apart.
``netcdf`` and ``geotiff`` are the formats for a GIS, and ``store`` is the chunked one. ``table`` is
CSV, and ``archive`` opens an ``.npz`` file.
"""

from .folder import Output, OutputFolder, nearest_existing
from .geotiff import write_geotiff
from .gis import Setting, require_geo
from .netcdf import write_netcdf
from .owners import own_folder
from .record import checksum, exclusive
from .single import NPZ_MARK, PathLike, replacing, write_arrays, write_text
from .store import require_zarr, write_store
from .table import write_csv

__all__ = [
    "NPZ_MARK",
    "Output",
    "OutputFolder",
    "PathLike",
    "Setting",
    "checksum",
    "exclusive",
    "nearest_existing",
    "own_folder",
    "replacing",
    "require_geo",
    "require_zarr",
    "write_arrays",
    "write_csv",
    "write_geotiff",
    "write_netcdf",
    "write_store",
    "write_text",
]
