"""What a run watches, as accumulators and taps of its rule: its maps, gauges and inflow."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from ..golden.accumulators import Accumulator, accumulating
from ..golden.errors import InputError, listed
from ..golden.solver import Scheme
from ..golden.taps import Patch, Tap
from ..laws.law import Discretisation, GridMap, Law
from ..spec.schema import Grid, Spec


class Watch(NamedTuple):
    maps: Mapping[str, GridMap]
    gauges: tuple[Tap, ...]
    """For each variable in turn, the cell that holds each gauge's point."""
    inflow: tuple[Tap, ...]
    """If it is counted, what enters the first row through the open sides."""

    @classmethod
    def of(cls, law: Law, chosen: Discretisation) -> "Watch":
        """Return what the spec's ``[output]`` asks for. By default that is all the law's maps."""
        output, grid, makers = chosen.spec.output, chosen.spec.grid, law.views.map_makers
        names = tuple(makers) if output.maps is None else output.maps
        for name in (name for name in names if name not in makers):
            fix = f"Use {listed(makers, 'or')}" if makers else "Remove it"
            raise InputError("output.maps", f"this law has no map called {name}", fix)
        boxes = [tuple(range(k, k + 1) for k in cell[::-1]) for cell in gauge_cells(chosen.spec)]
        rows = range(len(chosen.lattice.visible.parts))
        gauges = tuple(Tap(row, (Patch(box),)) for row in rows for box in boxes)
        every = [range(count) for count in grid.counts]
        rim = tuple(
            Patch((*every[:axis], every[axis][-end:][:1], *every[axis + 1 :]), (axis, end))
            for axis, boundary in enumerate(law.data.boundaries)
            for end, side in enumerate(boundary.sides)
            if side.kind not in ("wall", "periodic")
        )
        inflow = (Tap(0, rim),) if rim and names and law.views.counts_inflow else ()
        return cls({name: makers[name](law.data, chosen) for name in names}, gauges, inflow)

    @property
    def accumulators(self) -> list[Accumulator]:
        """Those of every map. Maps share the ones that have the same name."""
        return [*{x.name: x for kept in self.maps.values() for x in kept.accumulators}.values()]

    def added_to(self, scheme: Scheme) -> Scheme:
        return replace(accumulating(scheme, self.accumulators), taps=self.gauges + self.inflow)

    def within(self, held: Collection[str]) -> "Watch":
        """Return the maps that can go on from a stored run, which ``held`` some accumulators."""
        maps = {
            name: kept._replace(
                accumulators=[x for x in kept.accumulators if x.name in held or not x.update]
            )
            for name, kept in self.maps.items()
            if kept.accumulators[-1].name in held
        }
        return self._replace(maps=maps)


def gauge_cells(spec: Spec) -> tuple[tuple[int, ...], ...]:
    """Return each gauge's index in a row of the state."""
    return tuple(_cell_of(at, spec.grid) for at in spec.output.gauges.values())


def _cell_of(point: tuple[float, ...], grid: Grid) -> tuple[int, ...]:
    """Return the index, ``[z][y][x]``, of the cell that holds a point whose x comes first."""
    along = zip(point, grid.extents, grid.counts, strict=True)
    # A point on a face belongs to the cell above it, whatever the rounding of its place.
    cells = [int(min((x - low) / (high - low) * n + 1e-9, n - 1)) for x, (low, high), n in along]
    return tuple(cells[::-1])
