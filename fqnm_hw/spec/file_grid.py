"""The grid of a spec's first map, which gives the cells and the domain that a spec leaves out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..golden.arrays import Interval
from ..golden.errors import InputError


@dataclass(frozen=True)
class FileGrid:
    """What the header of the file ``name`` says of each axis. It may have no coordinates at all."""

    name: str
    extents: tuple[Interval, ...]
    cell_sizes: tuple[float, ...] = ()
    crs: Any = field(default=None, compare=False)

    def completed(self, cells: Any, domain: Any) -> dict[str, Any]:
        """Return the ``cells`` and the ``domain`` of a grid that has None for one, or for both."""
        axes = len(self.extents)
        if not axes:
            if cells is None:
                problem = f"missing, and {self.name} has no coordinates to give it"
                raise InputError("grid.cells", problem, "Add cells and domain to [grid]")
            return {"cells": cells, "domain": (0.0, 1.0)}
        domain = domain or (self.extents if axes > 1 else self.extents[0])
        if cells is not None:
            self.check_axes(cells if isinstance(cells, tuple) else (cells,))
            return {"cells": cells, "domain": domain}
        along = zip(self.on_each_axis(domain), self.cell_sizes, strict=True)
        counts = tuple(max(1, round((high - low) / size)) for (low, high), size in along)
        return {"cells": counts if axes > 1 else counts[0], "domain": domain}

    def for_cells(self, counts: tuple[int, ...], lines: Sequence[Any]) -> "FileGrid | None":
        """Return the domain for a spec that has only its cells, or None if the unit one suits.

        Points at whole multiples of their step are the ends of cells, unless there is one for each.
        """
        extents, suits = list(self.extents), True
        for n, (cells, line, size) in enumerate(zip(counts, lines, self.cell_sizes, strict=False)):
            ends, slack = (float(line.points[0]), float(line.points[-1])), max(size, 1 / cells)
            suits &= max(abs(extents[n][0]), abs(extents[n][1] - 1)) <= 1.01 * slack
            is_node = extents[n] == line.extent and abs(math.remainder(ends[0] / size, 1)) < 1e-3
            extents[n] = ends if is_node and cells != line.count else extents[n]
        return None if suits else replace(self, extents=tuple(extents))

    def on_each_axis(self, domain: Any) -> tuple[Interval, ...]:
        """Return ``grid.domain`` with an interval for each axis of the file, or refuse it."""
        axes = len(self.extents)
        extents = domain if isinstance(domain[0], tuple) else (domain,) * axes
        if len(extents) != axes:
            problem = f"{len(extents)} intervals do not suit {self.name}, which is {axes}-D"
            raise InputError("grid.domain", problem, "Give one for each axis")
        return extents

    def check_axes(self, counts: tuple[int, ...]) -> None:
        """Refuse a grid that does not have as many axes as the file."""
        if len(counts) == len(self.extents):
            return
        problem = f"{self.name} is a profile along x, but the grid is {len(counts)}-D"
        fix = "Give one number, or a file with x, y and a value"
        if len(self.extents) == 2:
            width, height = (high - low for low, high in self.extents)
            problem = f"{self.name} is 2-D, but the grid is {len(counts)}-D"
            rows = max(1, round(counts[0] * height / width))
            fix = f"Give [nx, ny], such as [{counts[0]}, {rows}]"
        raise InputError("grid.cells", problem, fix)
