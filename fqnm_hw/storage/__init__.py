"""All that fqnm stores. It is written whole or not at all, and never over a user's own file.

``states`` is a result as plain data, and ``formats`` chooses the module that reads or writes it:
``npz``, ``netcdf``, ``zarr_store``, ``csv_table`` or ``geotiff``. ``migrations`` brings an older
release's file up to date. Every file takes its place by way of ``atomic``. ``folder`` manages all
the files of one command, ``folder_record`` is its memory of what fqnm wrote, and ``owners`` keeps
specs apart.
"""

from ..golden.cache import checksum
from .atomic import PathLike, check_writable, replacing, write_text
from .folder import Output, OutputFolder
from .folder_record import exclusive
from .npz import NPZ_MARK, write_arrays

__all__ = [
    "NPZ_MARK",
    "Output",
    "OutputFolder",
    "PathLike",
    "check_writable",
    "checksum",
    "exclusive",
    "replacing",
    "write_arrays",
    "write_text",
]
