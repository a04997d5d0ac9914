"""Water's data as the rule ``hll`` holds it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ...golden.boundary import Side
from ...golden.coarsening import averaged
from ...golden.water.outlets import DROPS
from ...golden.water.scheme import BED, EDGES, SIDES
from ...inputs.data_source import Advise
from ...spec.boundaries import is_kind
from ...spec.schema import Spec
from ...spec.water import is_outlet
from ..side_values import Layer, SideValues, steady
from . import edges
from .basin import Basin


class HllBasin(Basin):
    """Its own rows hold the driven sides' corrections, and the marks of the cells beside a side."""

    def _own_rows(
        self, spec: Spec, variables: Floats, advise: Advise
    ) -> tuple[list[str], dict[str, Floats]]:
        has_friction, h = bool(self.manning.any()), variables[0]
        self.edges, is_earlier = (
            edges.marks_of(spec, has_friction=has_friction),
            spec._provenance.has_earlier_physics,
        )
        self._feeding = h * is_earlier
        self._drops = {
            axis: self.drops_along(spec, axis, h)
            for axis, both in enumerate(spec.grid.sides)
            if not is_earlier
            and any(is_outlet(x) and (has_friction or not is_kind(x)) for x in both)
        }
        ends = zip(SIDES, spec.grid.sides, strict=False)
        sides = [name for name, both in ends if not all(is_kind(x) or is_outlet(x) for x in both)]
        return sides, self._marks(h.shape)

    def _marks(self, shape: tuple[int, ...]) -> dict[str, Floats]:
        along = enumerate(self.edges)
        found = {EDGES[n]: edges.marked(shape, n, x, self._feeding) for n, x in along if any(x)}
        return found | {DROPS[n]: edges.dropping(shape, n, x) for n, x in self._drops.items()}

    def _side(self, written: Any, axis: int, end: int) -> Side:
        return super()._side("outflow" if is_outlet(written) else written, axis, end)

    def with_edges(self, u: Floats) -> Floats:
        """Mark the cells beside the sides of a state's own grid, in place."""
        for name, marks in self._marks(u.shape[1:]).items():
            self.equations.by_name(u)[name][...] = marks
        return u

    def layer_at_side(self, written: Any, values: SideValues, edge: Floats) -> Layer:
        axis, state = values.axis, self.equations.by_name(edge := edge.copy())
        state[SIDES[axis]][...] = self._driven(written, values, edge).mark
        if EDGES[axis] in state:
            state[EDGES[axis]][...] = 0
        return partial(self._ghosts, axis, values.end, edge)

    def _ghosts(self, axis: int, end: int, edge: Floats, times: Floats) -> Floats:
        found, discharges = steady(edge, times), slice(1, len(self.equations.keys.rows))
        found[0], discharge = self.sides[axis, end].flow(times)
        found[discharges] = found[0] * (edge[discharges] / np.where(edge[0] > 0, edge[0], 1))
        found[1 + axis] = (1 - 2 * end) * discharge
        return found

    def coarser(self, u: Floats, counts: Sequence[int]) -> Floats:
        """Average a state onto a coarser grid.

        A shore's mean surface is that of its wet part, so that a lake stays level.
        """
        mean, row = averaged(u, counts).copy(), self.equations.rows.names.index(BED)
        wet = averaged(1.0 * (u[0] > 0), counts)
        surface = averaged((u[0] + u[row]) * (u[0] > 0), counts) / np.where(wet > 0, wet, 1)
        h = np.clip(surface - mean[row], 0, mean[0])
        mean[: len(self.equations.keys.rows)] *= h / np.where(mean[0] > 0, mean[0], 1)
        return self.with_edges(self._with_its_sources(u, mean))
