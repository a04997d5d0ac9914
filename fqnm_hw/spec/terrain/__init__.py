"""Terrain, and any other field that comes on points of its own.

``opening`` reads a file as a ``Raster``, with ``xyz``, ``esri``, ``geotiff`` or ``netcdf``, and
``projection`` sees that its coordinates are metres. ``resampling`` sums its pieces into the grid's
cells by ``weights``, and ``entry`` applies the keys that the spec gives beside the file.
"""

import contextlib
import math
import os
from collections.abc import Callable, Mapping
from typing import Any

from fqnm_hw.golden.arrays import Floats
from fqnm_hw.golden.errors import InputError

from ..data_file import read_values
from ..systems import keys_of
from .entry import Entry
from .esri import is_esri
from .gaps import unpacked
from .head import head_of
from .line import Line
from .opening import is_map
from .raster import Raster
from .reference import Reference

Advise = Callable[[str], None]


def raster_values(
    written: Mapping[str, Any], field: str, spec: Any, advise: Advise, name: str | None
) -> Floats | None:
    """Return a file's value in each cell, or None if it is not one to be resampled."""
    entry, grid = Entry.of(written, field, advise, name), spec.grid
    if not _is_terrain(entry, spec):
        return None
    raster = entry.raster(grid.counts, Entry.of_bed(spec))
    return entry.on_grid(raster, grid.counts, grid.extents) if raster else None


def array_values(
    values: Floats, written: Mapping[str, Any], field: str, spec: Any, advise: Advise
) -> Floats | None:
    """Fill or refuse the gaps in a file with no coordinates, and return its scaled values.

    The result is None if gaps are not sought, which they are for water or with ``nodata``.
    """
    entry, grid = Entry.of(written, field, advise, None), spec.grid
    if "units" in written:
        raise entry.source.error("has no coordinates for units to apply to", "Remove units")
    if not ("nodata" in written or _resamples(spec)):
        return None
    along = zip(grid.extents, grid.counts, strict=True)
    lines = tuple(Line.of_cells(low, (high - low) / n, n) for (low, high), n in along)
    if len(lines) > 2:
        raise entry.source.error("is 3-D, and nodata is for maps and profiles", "Remove nodata")
    raster = Raster.of_array(lines, unpacked(values), Reference())
    return entry.on_grid(raster, grid.counts, grid.extents)


def has_terrain(spec: Any) -> bool:
    """Return whether a spec is of water over a bed that a file gives."""
    return _resamples(spec) and Entry.of_bed(spec) is not None


def terrain_grid(spec: Any) -> dict[str, Any]:
    """Return the ``cells`` and the ``domain`` that the bed's file gives, where they are not set."""
    grid, bed = spec.grid, Entry.of_bed(spec)
    unset = {"cells", "domain"} - grid.model_fields_set
    if not (unset and bed and _resamples(spec)):
        return {}
    raster = bed.raster(None if "cells" in unset else grid.counts)
    if raster is None:
        if "cells" in unset:
            problem = f"missing, and {bed.source.name} has no coordinates to give it"
            raise InputError("grid.cells", problem, "Add cells and domain to [grid]")
        return {}
    lines, extents = raster.lines, tuple(line.extent for line in raster.lines)
    if "cells" not in unset:
        bed.check_axes(raster, grid.counts)
        return {"domain": extents if len(lines) > 1 else extents[0]}
    if "domain" not in unset:
        extents = grid.domain if isinstance(grid.domain[0], tuple) else (grid.domain,) * len(lines)
        if len(extents) != len(lines):
            problem = (
                f"{len(extents)} intervals do not suit {bed.source.name}, which is {len(lines)}-D"
            )
            raise InputError("grid.domain", problem, "Give one for each axis")
        bed.check_domain(raster, extents)
    along = zip(extents, lines, strict=True)
    cells = tuple(max(1, round((high - low) / line.cell_size)) for (low, high), line in along)
    found = {"cells": cells, "domain": extents}
    return {key: found[key] if len(lines) > 1 else found[key][0] for key in unset}


def coordinate_system(spec: Any) -> str | None:
    """Return the WKT of the system that the grid's coordinates are in, if the bed's file has one.

    A file whose own system the spec overrules with ``units = "metres"`` has none.
    """
    bed = Entry.of_bed(spec)
    raster = bed.raster(spec.grid.counts) if bed and _is_terrain(bed, spec) else None
    if raster is None or raster.reference.is_geographic or raster.reference.horizontal_unit != 1:
        return None
    return raster.reference.wkt


def _resamples(spec: Any) -> bool:
    keys = keys_of(spec)
    return keys is not None and keys.resamples


def _is_terrain(entry: Entry, spec: Any) -> bool:
    """A text table is terrain only for a law that resamples, or if its entry has terrain's keys."""
    if _resamples(spec) or "nodata" in entry.keys or "units" in entry.keys:
        return True
    # A pipe can be read only once.
    if not os.path.isfile(entry.keys["file"]):  # noqa: PTH113 (never raise)
        return False
    head = head_of(entry.keys["file"], entry.source.field)
    return is_map(head) and not (is_esri(head) and _reads_as_a_matrix(entry, spec.grid))


def _reads_as_a_matrix(entry: Entry, grid: Any) -> bool:
    """An ESRI grid that fits is also a titled matrix, and specs that read it so must hold."""
    path, shape = entry.keys["file"], grid.counts[::-1]
    # A far larger file cannot fit, and is not worth reading whole to find that out.
    if path.stat().st_size > 4096 + 64 * math.prod(shape):
        return False
    with contextlib.suppress(InputError):
        values = read_values(path, shape, grid.extents, column=entry.keys.get("column"))
        if values.squeeze().shape in ((math.prod(shape),), tuple(n for n in shape if n > 1)):
            problem = "is read as a matrix, with its first row lowest and its header ignored"
            entry.source.warn(problem, 'To read it as a map, add units = "metres" beside file')
            return True
    return False
