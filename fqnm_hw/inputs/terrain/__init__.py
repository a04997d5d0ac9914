"""Terrain, and any other field that comes on points of its own.

``opening`` reads a file as a ``MapRaster``, with ``xyz``, ``esri``, ``geotiff_raster`` or
``netcdf_raster``, and ``projection`` sees that its coordinates are metres. ``resampling`` sums its
pieces into the grid's cells by ``weights``, and ``entry`` applies the keys beside the file.
"""

import contextlib
import math

from fqnm_hw.golden.arrays import Floats
from fqnm_hw.golden.errors import InputError

from ...spec.bed_grid import BedGrid
from ...spec.schema import Grid, Spec
from ..data_file import read_values
from .entry import Entry
from .esri import is_esri
from .gaps import unpacked
from .line import PointLine
from .map_raster import MapRaster
from .opening import is_map
from .reference import Reference


def raster_values(entry: Entry, spec: Spec) -> Floats | None:
    """Return a file's value in each cell, or None if it is not one to be resampled."""
    grid = spec.grid
    if not _is_terrain(entry, spec):
        return None
    raster = entry.raster(grid.counts, Entry.of_bed(spec))
    return entry.on_grid(raster, grid.counts, grid.extents) if raster else None


def array_values(values: Floats, entry: Entry, spec: Spec) -> Floats | None:
    """Fill or refuse the gaps in a file with no coordinates, and return its scaled values.

    The result is None if gaps are not sought, which they are for water or with ``nodata``.
    """
    written, grid = entry.keys, spec.grid
    if "units" in written:
        raise entry.source.error("has no coordinates for units to apply to", "Remove units")
    if not ("nodata" in written or spec._resamples):
        return None
    along = zip(grid.extents, grid.counts, strict=True)
    lines = tuple(PointLine.of_cells(low, (high - low) / n, n) for (low, high), n in along)
    if len(lines) > 2:
        raise entry.source.error("is 3-D, and nodata is for maps and profiles", "Remove nodata")
    raster = MapRaster.of_array(lines, unpacked(values), Reference())
    return entry.on_grid(raster, grid.counts, grid.extents)


def bed_grid(spec: Spec) -> BedGrid | None:
    """Read the grid of the bed's file, if the spec leaves its cells or its domain to that."""
    if not (spec._takes_the_beds_grid and (bed := Entry.of_bed(spec))):
        return None
    grid, given = spec.grid, spec.grid._given()
    raster = bed.raster(grid.counts if "cells" in given else None)
    found = bed.grid_of(raster)
    if raster and "domain" in given:
        bed.check_domain(raster, found.on_each_axis(grid.domain))
    return found


def coordinate_system(spec: Spec) -> str | None:
    """Return the WKT of the system that the grid's coordinates are in, if the bed's file has one.

    A file whose own system the spec overrules with ``units = "metres"`` has none.
    """
    bed = Entry.of_bed(spec)
    raster = bed.raster(spec.grid.counts) if bed and _is_terrain(bed, spec) else None
    if raster is None or raster.reference.is_geographic or raster.reference.horizontal_unit != 1:
        return None
    return raster.reference.wkt


def _is_terrain(entry: Entry, spec: Spec) -> bool:
    """A text table is terrain only for a law that resamples, or if its entry has terrain's keys."""
    if spec._resamples or "nodata" in entry.keys or "units" in entry.keys:
        return True
    head = entry.source.file.head
    return is_map(head) and not (is_esri(head) and _reads_as_a_matrix(entry, spec.grid))


def _reads_as_a_matrix(entry: Entry, grid: Grid) -> bool:
    """An ESRI grid that fits is also a titled matrix, and specs that read it so must hold."""
    file, shape = entry.source.file, grid.counts[::-1]
    # A far larger file cannot fit, and is not worth reading whole to find that out.
    if file.size > 4096 + 64 * math.prod(shape):
        return False
    with contextlib.suppress(InputError):
        values = read_values(file, shape, grid.extents, column=entry.keys.get("column"))
        if values.squeeze().shape in ((math.prod(shape),), tuple(n for n in shape if n > 1)):
            problem = "is read as a matrix, with its first row lowest and its header ignored"
            entry.source.warn(problem, 'To read it as a map, add units = "metres" beside file')
            return True
    return False
