"""A spec's ``{ file = ... }`` as a value in each cell, and the grid that its first map gives."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..golden.arrays import Floats
from ..golden.errors import InputError
from ..golden.formula.reading import names_in
from ..spec.file_grid import FileGrid
from ..spec.schema import Spec
from ..spec.value_types import is_file_entry
from . import shapes
from .data_source import DataSource
from .held_files import files_of
from .rasters import esri, geotiff_raster, netcdf_raster, projection
from .rasters.gaps import COMMON_MARKS, from_nearest, undeclared_gaps
from .rasters.map_raster import MapRaster, PointLine
from .rasters.resampling import Resampled, resampled
from .rasters.warping import in_system
from .tables import read_data
from .tables.table_layout import raster_of
from .units import value_factor

_ELEVATIONS = "bed", "surface", "ground", "terrain", "elevation"


def field_values(source: DataSource) -> Floats:
    """Return a file's values in the spec's units. Without coordinates, their shape is its own."""
    grid, fill, offset = source.spec.grid, source.keys.get("nodata"), source.keys.get("offset", 0)
    if shapes.driver_of(source.file.head) is not None:
        values = shapes.drawn(source, system_of(source.spec)) * source.keys.get("scale", 1) + offset
        values = from_nearest(values, grid) if fill == "nearest" else values
        return np.where(np.isnan(values), fill if isinstance(fill, int | float) else 0, values)
    scale, (found, where) = _scale(source, raster := _opened(source)), _on_the_grid(source, raster)
    values = found.means * scale + offset
    if not found.gaps:
        return values
    # An inactive cell needs no value, but formulas work out one for it.
    inactive = inactive_cells(source.spec) if fill is None else None
    if inactive is not None and not (found.is_empty & ~inactive).any():
        return np.zeros_like(values) if np.isnan(values).all() else from_nearest(values, grid)
    if fill is None:
        place = ", ".join(f"{x} = {at:.10g}" for x, at in zip("xyz", found.first_gap, strict=False))
        raise source.error(
            f"has no data at {found.gaps:,} point{'s' * (found.gaps > 1)} {where}, "
            f"{'such as' if found.gaps > 1 else 'at'} {place}",
            'Beside file, add nodata = "nearest", or nodata = the number to put there; '
            "or choose a grid.domain that has data throughout",
        )
    if fill in COMMON_MARKS:
        problem = f"has gaps, and nodata = {fill:g} would put that very number in them"
        raise source.error(problem, 'Give the value that they should have, or "nearest"')
    if np.isnan(values).all():
        raise source.error("has no data anywhere in the domain", "Change grid.domain")
    return (
        from_nearest(values, grid) if fill == "nearest" else np.where(found.is_empty, fill, values)
    )


def inactive_cells(spec: Spec) -> NDArray[np.bool_] | None:
    """Return the cells that a 2-D terrain's gaps leave out, or None if it has no such gaps.

    The terrain is the first map that the bed is made from.
    """
    is_on_a_map = spec._is_on_terrain and len(spec.grid.counts) == 2
    for source in _maps_for(spec, "bed") if is_on_a_map else ():
        if "nodata" in source.keys or not (found := _on_the_grid(source, _opened(source))[0]).gaps:
            break
        return found.is_empty
    return None


def _on_the_grid(source: DataSource, raster: MapRaster) -> tuple[Resampled, str]:
    """Return a raster's own numbers in each cell, and words for the place of its gaps."""
    grid, is_terrain = source.spec.grid, source.spec._is_on_terrain
    where = "in the domain"
    if raster.lines:
        extents = tuple(line.extent for line in raster.lines)
        FileGrid(source.file.name, extents).check_axes(grid.counts)
        # The same map is then found among those that have been resampled.
        key = raster, grid.counts, grid.extents, (crs := system_of(source.spec))
        if key not in source.file.parsed:
            source.file.parsed[key] = in_system(source, raster, crs)
        own, raster = raster, source.file.parsed[key]
        where += " once it is reprojected" * (raster is not own)
        _check_covers(source, raster)
    else:
        values, lines = raster.whole(), tuple(map(PointLine.over, grid.extents, grid.counts))
        gaps = np.isnan(values) | undeclared_gaps(values, is_terrain)
        if not gaps.any() or values.shape not in (grid.counts[::-1], (np.prod(grid.counts),)):
            return Resampled(values, gaps, 0, []), where
        raster = MapRaster.of_array(lines, values.reshape(grid.counts[::-1]))
    return resampled(raster, grid.counts, grid.extents, is_terrain), where


def grid_of_files(spec: Spec) -> FileGrid | None:
    """Return the grid of a spec's first map, if the spec leaves some of its own open."""
    if spec._awaits_its_grid:
        return _first_map(spec)[0] or FileGrid(spec._file_entries[0][2]["file"].name, ())
    found, lines = (None, ()) if "domain" in spec.grid._given() else _first_map(spec)
    return found and found.for_cells(spec.grid.counts, lines)


def made_from(spec: Spec, name: str) -> list[str]:
    """Return a coefficient and those that its formula uses, in their order."""
    needed = {name}
    for key, written in reversed(spec.coefficients.items()):
        if key in needed and isinstance(written, str):
            needed |= names_in(written, f"coefficients.{key}")
    return [key for key in spec.coefficients if key in needed]


def finest_cells(spec: Spec, name: str) -> tuple[int, ...]:
    """Return the cells that would show all of the maps that a coefficient is made from."""
    counts = spec.grid.counts
    if any(isinstance(spec.coefficients[key], np.ndarray) for key in made_from(spec, name)):
        return counts
    for source in _maps_for(spec, name):
        if not (raster := _opened(source)).lines:
            return spec.grid.counts
        own = projection.grid_of(source, raster).completed(None, spec.grid.domain)["cells"]
        counts = tuple(np.maximum(counts, own).tolist())
    return counts


def _maps_for(spec: Spec, name: str) -> Iterator[DataSource]:
    """Yield the rasters that a coefficient is made from. Their warnings wait for later."""
    for key in (key for key in made_from(spec, name) if is_file_entry(spec.coefficients[key])):
        keys, field = spec.coefficients[key], f"coefficients.{key}"
        source = DataSource(spec, files_of(spec), keys, field, key, lambda _: None)
        if shapes.driver_of(source.file.head) is None:
            yield source


def system_of(spec: Spec) -> Any:
    """Return the coordinate system of a spec's grid, if its first map has one."""
    return (found := _first_map(spec)[0]) and found.crs


def _first_map(spec: Spec) -> tuple[FileGrid | None, tuple[PointLine, ...]]:
    """It is the first file that has coordinates. Its warnings wait until it is sampled."""
    for field, quantity, keys in spec._file_entries:
        source = DataSource(spec, files_of(spec), keys, field, quantity, lambda warning: None)
        head = source.file.head
        if shapes.driver_of(head) is not None or head.startswith((b"PK", b"\x93NUMPY")):
            continue
        # That file need not hold every variable. If it is at fault, sampling it will say so.
        with suppress(*[InputError] * (field == "initial.file")):
            if (raster := _opened(source)).lines:
                return projection.grid_of(source, raster), raster.lines
    return None, ()


def _opened(source: DataSource) -> MapRaster:
    """Tell a file's format from its first bytes, and parse it once."""
    spec, said = source.spec, list[str]()
    grid = *map(spec.grid._given().get, ("cells", "domain")), spec._metre, spec._is_on_terrain
    key = source.field, source.quantity, *source.keys.items(), grid
    if key not in source.file.parsed:
        noting = replace(source, advise=said.append)
        readers = (x for x in (geotiff_raster, netcdf_raster, esri) if x.holds(source.file.head))
        reader = next(readers, None)
        raster = reader.read(noting) if reader else raster_of(read_data(noting))
        source.file.parsed[key] = projection.described(noting, raster), said
    raster, said = source.file.parsed[key]
    for warning in said:
        source.advise(warning)
    return raster


def _scale(source: DataSource, raster: MapRaster) -> float:
    """A scale below 0 already turns depths into elevations, and one of just 1 keeps them."""
    scale = value_factor(source, raster.unit, is_table=raster.is_table, is_own=raster.is_own)
    is_turned = raster.is_downward and source.quantity in _ELEVATIONS
    return -abs(scale) if is_turned and source.keys.get("scale") != 1 else scale


def _check_covers(source: DataSource, raster: MapRaster) -> None:
    """Half a cell may be missing, since tools differ on whether points are centres or corners."""
    grid = source.spec.grid
    along = zip("xyz", raster.lines, grid.extents, grid.counts, strict=False)
    for axis, line, (low, high), n in along:
        slack = 0.501 * max(line.step or np.diff(line.points).min(), (high - low) / n)
        if low < line.extent[0] - slack or high > line.extent[1] + slack:
            spans = ", ".join("[{:.12g}, {:.12g}]".format(*each.extent) for each in raster.lines)
            raise source.error(
                f"covers {spans if len(grid.counts) == 1 else f'[{spans}]'}, and the grid reaches "
                f"beyond that, with {axis} from {low:.12g} to {high:.12g}",
                "Set grid.domain within it",
            )
