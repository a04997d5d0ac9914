"""Write outputs whole or not at all, and never lose a file that a user wrote or edited.

``single`` writes one file. ``folder`` manages all the files of one command, and ``record`` is its
memory of what fqnm wrote. ``netcdf`` and ``geotiff`` are the formats for a GIS.
"""

from .folder import Output, OutputFolder
from .geotiff import write_geotiff
from .gis import Setting, require_geo
from .netcdf import write_netcdf
from .single import NPZ_MARK, PathLike, replacing, write_arrays, write_text

__all__ = [
    "NPZ_MARK",
    "Output",
    "OutputFolder",
    "PathLike",
    "Setting",
    "replacing",
    "require_geo",
    "write_arrays",
    "write_geotiff",
    "write_netcdf",
    "write_text",
]
