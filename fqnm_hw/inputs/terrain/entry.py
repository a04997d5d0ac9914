"""A spec's ``{ file = ... }`` as a raster in metres, and as a value in each cell of the grid."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fqnm_hw.golden.arrays import Floats
from fqnm_hw.golden.boundary import AXES

from ...spec.bed_grid import BedGrid
from ...spec.schema import Spec
from ...spec.value_types import is_file_entry
from ..data_file import source_of
from ..data_file.data_source import DataSource
from ..held_files import HeldFiles, files_of
from .gaps import COMMON_MARKS, DOUBTFUL_MARKS, from_nearest
from .map_raster import MapRaster
from .opening import opened
from .projection import centre_of, in_metres, projected
from .resampling import Extents, resampled

BED = "coefficients.bed"


@dataclass(frozen=True)
class Entry:
    """The ``keys`` of a file entry, and where its errors and warnings go."""

    keys: Mapping[str, Any]
    source: DataSource
    files: HeldFiles

    @classmethod
    def of(
        cls,
        spec: Spec,
        keys: Mapping[str, Any],
        field: str,
        advise: Callable[[str], None],
        name: str | None,
    ) -> "Entry":
        file = (files := files_of(spec)).file(keys["file"], field)
        return cls(keys, source_of(file, advise, field, keys.get("column"), name), files)

    @classmethod
    def of_bed(cls, spec: Spec) -> "Entry | None":
        """Return the bed's entry, if it is a file. Its warnings wait until it is sampled."""
        bed = spec.coefficients.get("bed")
        return cls.of(spec, bed, BED, lambda warning: None, None) if is_file_entry(bed) else None

    def raster(
        self, counts: tuple[int, ...] | None, bed: "Entry | None" = None
    ) -> MapRaster | None:
        """Return the file with coordinates in metres. Degrees are projected as the bed's are."""
        units, raster = self.keys.get("units"), opened(self.source, self.files, counts)
        if raster is None or units == "metres":
            return raster
        if units is None:
            return in_metres(raster, self.keys.get("scale", 1), self.source)
        shared = bed and bed.keys.get("units") == units and opened(bed.source, bed.files, counts)
        return projected(raster, centre_of(shared or raster), self.source)

    def on_grid(self, raster: MapRaster, counts: tuple[int, ...], extents: Extents) -> Floats:
        """Return the values with the entry's ``scale``, ``offset`` and ``nodata``."""
        self.grid_of(raster).check_axes(counts)
        self.check_domain(raster, extents)
        found = resampled(raster, counts, extents)
        fill: Any = self.keys.get("nodata")
        if found.gaps and fill is None:
            place = ", ".join(
                f"{x} = {at:.10g}" for x, at in zip(AXES, found.first_gap, strict=False)
            )
            raise self.source.error(
                f"has no data at {found.gaps:,} point{'s' * (found.gaps > 1)} in the domain, "
                f"{'such as' if found.gaps > 1 else 'at'} {place}",
                'Beside file, add nodata = "nearest", or nodata = the number to put there; '
                "or choose a grid.domain that has data throughout",
            )
        if found.gaps and fill in COMMON_MARKS:
            problem = f"has gaps, and nodata = {fill:g} would put that very number in them"
            raise self.source.error(problem, 'Give the value that they should have, or "nearest"')
        for mark in set(DOUBTFUL_MARKS).intersection(found.extremes):
            problem = f"has {mark:g} as its extreme, which is read as a value but may mark a gap"
            self.source.warn(problem, "If so, declare it as the no-data value, or write NaN there")
        values = found.means * self._scale(raster) + self.keys.get("offset", 0)
        if not found.gaps:
            return values
        if np.isnan(values).all():
            raise self.source.error("has no data anywhere in the domain", "Change grid.domain")
        if fill == "nearest":
            return from_nearest(values, np.ptp(extents, axis=1) / counts)
        # A cell that is just half empty keeps its data, whichever way the sum was rounded.
        return np.where(np.isnan(values) | (found.empty_share > 0.5 + 1e-9), fill, values)

    def grid_of(self, raster: MapRaster | None) -> BedGrid:
        """Return what a spec's grid may take from the file."""
        lines = raster.lines if raster else ()
        return BedGrid(
            self.source.name, tuple(x.extent for x in lines), tuple(x.cell_size for x in lines)
        )

    def check_domain(self, raster: MapRaster, extents: Extents) -> None:
        """Refuse a grid that reaches beyond the file's points.

        Half a cell is allowed, since tools differ on whether points are centres or corners.
        """
        for axis, line, (low, high) in zip(AXES, raster.lines, extents, strict=False):
            slack = 0.501 * (line.step or np.diff(line.points).min())
            if low < line.extent[0] - slack or high > line.extent[1] + slack:
                spans = ", ".join(
                    "[{:.12g}, {:.12g}]".format(*each.extent) for each in raster.lines
                )
                raise self.source.error(
                    f"covers {spans if len(extents) == 1 else f'[{spans}]'}, and the grid reaches "
                    f"beyond that, with {axis} from {low:.12g} to {high:.12g}",
                    "Set grid.domain within it, in the file's own coordinates",
                )

    def _scale(self, raster: MapRaster) -> float:
        """Return the spec's scale, with the file's unit and direction unless it stands for them."""
        scale, reference = float(self.keys.get("scale", 1)), raster.reference
        unit = reference.vertical_unit
        if unit != 1 and not math.isclose(abs(scale), unit, rel_tol=1e-3):
            problem = f"has values in units of {unit:.6g} m, which are converted to metres"
            self.source.warn(problem, f"Give scale = {unit:.7g} or {-unit:.7g} to do just that")
            scale *= unit
        if reference.is_downward and scale > 0 and self.source.field in (BED, "initial.surface"):
            if "scale" not in self.keys:
                problem = "is positive downward, so its values are negated to give elevations"
                self.source.warn(problem, f"Give scale = {-scale:.7g} to say so")
                return -scale
            problem = "is positive downward, but scale keeps its values as they are"
            self.source.warn(problem, "Make scale negative, unless they really are elevations")
        return scale
