"""Bring a raster's coordinates to metres, or refuse it with the way to do so."""

import math
import shlex
from dataclasses import replace
from pathlib import Path

from ..data_file.data_source import DataSource
from .libraries import INSTALL
from .map_raster import MapRaster

_EARTH_RADIUS = 6371008.8
_METRES_A_DEGREE = math.radians(_EARTH_RADIUS)
_MOST_DISTORTION = 0.02
_AS_THEY_ARE = 'If the coordinates really are metres, add units = "metres" beside file'


def in_metres(raster: MapRaster, scale: float, source: DataSource) -> MapRaster:
    """Return a raster with coordinates in metres, for a spec that does not give its ``units``.

    One that needs a map projection is refused, with the way to do that. ``scale`` turns its values
    into metres.
    """
    reference, path = raster.reference, source.file.path
    if reference.is_geographic or _looks_geographic(raster, scale):
        problem = "is in degrees" if reference.is_geographic else "seems to be in degrees"
        spans = " and ".join("{:g} to {:g}".format(*line.extent) for line in raster.lines)
        fix = 'Add units = "degrees" beside file, to project it to metres from its centre'
        if len(raster.lines) == 1:
            fix = "Give the distance along the profile in metres"
        elif _is_on_the_globe(raster):
            fix += f". Or project it to UTM{_way_to_utm(raster, path, centre_of(raster))}"
        raise source.error(f"{problem} ({spans}), and not in metres", f"{fix}. {_AS_THEY_ARE}")
    if (unit := reference.horizontal_unit) != 1:
        problem = (
            f"has coordinates in {'feet' if round(unit, 3) == 0.305 else f'units of {unit:g} m'}"
        )
        if reference.wkt is None:
            source.warn(f"{problem}, which are converted", "Give grid.domain and gauges in metres")
            return replace(raster, lines=tuple(line.stretched(unit) for line in raster.lines))
        fix = f"Project it to metres{_way_to_utm(raster, path, _longitude_latitude(raster))}"
        raise source.error(
            problem, f"{fix}. If its heights are in that unit too, add scale = {unit:.7g}"
        )
    if any(name in (reference.wkt or "") for name in ("Pseudo-Mercator", "Web_Mercator")):
        problem = "is in Web Mercator, whose metres are too short away from the equator"
        source.warn(
            problem, f"Project it to UTM{_way_to_utm(raster, path, _longitude_latitude(raster))}"
        )
    return raster


def centre_of(raster: MapRaster) -> tuple[float, ...]:
    """Return the middle of a map, in its own coordinates."""
    return tuple(sum(line.extent) / 2 for line in raster.lines)


def projected(raster: MapRaster, centre: tuple[float, ...], source: DataSource) -> MapRaster:
    """Return a raster in degrees as metres east and north of ``centre``.

    The projection is the equirectangular one, which keeps the rows and columns as they are.
    """
    if not _is_on_the_globe(raster) or len(centre) != 2:
        raise source.error("does not hold longitudes and latitudes", "Remove units")
    (x, y), (longitude, latitude) = raster.lines, centre
    narrowing = math.cos(math.radians(latitude))
    error = max(abs(math.cos(math.radians(end)) / narrowing - 1) for end in y.extent)
    if error > _MOST_DISTORTION:
        problem = f"spans so many latitudes that widths at its edge are wrong by {error:.0%}"
        source.warn(problem, "Cut out a smaller part, or project it with a GIS")
    lines = (
        x.stretched(_METRES_A_DEGREE * narrowing, longitude),
        y.stretched(_METRES_A_DEGREE, latitude),
    )
    wkt = (
        'PROJCS["Local equirectangular",GEOGCS["Sphere",DATUM["Sphere",'
        f'SPHEROID["Sphere",{_EARTH_RADIUS},0]],PRIMEM["Greenwich",0],'
        f'UNIT["degree",{math.radians(1)}]],PROJECTION["Equirectangular"],'
        f'PARAMETER["standard_parallel_1",{latitude}],PARAMETER["central_meridian",{longitude}],'
        f'PARAMETER["false_easting",0],PARAMETER["false_northing",{-latitude * _METRES_A_DEGREE}],'
        'UNIT["metre",1]]'
    )
    reference = replace(raster.reference, wkt=wkt, is_geographic=False)
    return replace(raster, lines=lines, reference=reference)


def _is_on_the_globe(raster: MapRaster) -> bool:
    if len(raster.lines) != 2:
        return False
    x, y = (line.points for line in raster.lines)
    return bool(x[0] >= -360 and x[-1] <= 360 and y[0] >= -90 and y[-1] <= 90)


def _looks_geographic(raster: MapRaster, scale: float) -> bool:
    """Whether a file that declares no coordinate system seems to be in degrees.

    As metres, it would be far higher than it is wide, or a speck far from its origin.
    """
    if raster.reference.is_declared or raster.reference.horizontal_unit != 1:
        return False
    step = max(line.cell_size for line in raster.lines)
    if not _is_on_the_globe(raster) or step > 0.25:
        return False
    width = max(high - low for low, high in (line.extent for line in raster.lines))
    is_speck = step < 0.005 and math.hypot(*centre_of(raster)) > 50 * width
    return is_speck or raster.relief * abs(scale) > 4 * width


def _longitude_latitude(raster: MapRaster) -> tuple[float, ...] | None:
    """Return the centre of a projected raster, if rasterio is there and knows its projection."""
    try:
        import rasterio.warp

        x, y = centre_of(raster)
        with rasterio.Env(PROJ_NETWORK=False):
            found = rasterio.warp.transform(raster.reference.wkt, "EPSG:4326", [x], [y])
    # GDAL's own errors have no public class.
    except Exception:
        return None
    return (found[0][0], found[1][0]) if math.isfinite(found[0][0]) else None


def _way_to_utm(raster: MapRaster, path: Path, centre: tuple[float, ...] | None) -> str:
    """Return the end of a sentence that says how to project a file to the zone of its centre."""
    if centre is None:
        return f" with a GIS, or with rio warp, which comes with {INSTALL}"
    zone = f"EPSG:{(32601 if centre[1] >= 0 else 32701) + int((centre[0] + 180) % 360 // 6)}"
    if (warp := raster.warp) is None:
        return f", which is {zone} there, and grid the points again"
    given, result = shlex.quote(warp.dataset), shlex.quote(f"{path.with_suffix('')}_utm.tif")
    commands = []
    if raster.reference.wkt is None:
        copy = shlex.quote(f"{path.with_suffix('')}_degrees.tif")
        commands = [f"rio convert {given} {copy} -f GTiff", f"rio edit-info {copy} --crs EPSG:4326"]
        given = copy
    # With no such mark, the corners that the projection leaves empty would be at sea level.
    marks = f" --src-nodata {warp.spare_value} --dst-nodata {warp.spare_value}" * bool(
        warp.spare_value
    )
    commands.append(
        f"rio warp {given} {result} -f GTiff --dst-crs {zone} --resampling bilinear{marks}"
    )
    factor = raster.reference.vertical_unit * (-1 if raster.reference.is_downward else 1)
    scale, offset = (factor * number + 0.0 for number in warp.packing)
    keys = f", and read that with scale = {scale:.9g} and offset = {offset:.9g}"
    return f" with `{' && '.join(commands)}`{keys * ((scale, offset) != (1, 0))}"
