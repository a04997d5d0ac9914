"""Water's data as the rule ``staggered`` holds it."""

import math
from collections import defaultdict
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.boundary import Side
from ...golden.errors import InputError
from ...golden.pacing import CLOCK, TIME
from ...golden.water.marks import MARKS
from ...golden.water.outlets import DROPS
from ...golden.water.scheme import BED, DISCHARGES, ROUGHNESS
from ...golden.water.staggered import LAST_DEPTH, LOWER, SILLS, UNSOAKED, UPPER, SideKind
from ...inputs.data_source import Advise
from ...inputs.on_grid import spacings
from ...spec.schema import Spec
from ...spec.water import is_outlet, level_or_discharge
from ..side_values import Layer, SideValues, steady
from . import crests
from .basin import Basin
from .feeds import Feeds
from .openings import Openings

_SAMPLED_TIMES = 64
# Even still water is given room for a wave of this share of its depth.
_LEAST_WAVE = 2**-12


class Water(NamedTuple):
    """What the data say of the water in a run."""

    depth: float
    """The greatest depth that it would have on level ground."""
    change: float
    """About the least by which the depth will change somewhere."""
    discharge: float
    velocity: float


class StaggeredBasin(Basin):
    """Its own rows hold the faces' velocities, crests, outlets, supplies and the clock."""

    keeps_remainders = False

    def _own_rows(
        self, spec: Spec, variables: Floats, advise: Advise
    ) -> tuple[list[str], dict[str, Floats]]:
        h, axes = variables[0], range(len(variables) - 1)
        along = zip(spec.grid.sides, spec.grid.counts, strict=True)
        self.kinds = [(_kind(low, cells), _kind(high, cells)) for (low, high), cells in along]
        rows = self._velocities(variables)
        self.feeds = Feeds(self.places, self.fields, advise)
        self.openings = openings = Openings(self.places, self.feeds.cells, advise)
        self.outlets = openings.faces
        drained = [axis for axis in axes if "outlet" in self.kinds[axis] or axis in openings.drops]
        if drained or len(axes) > 1:
            rows[LAST_DEPTH] = h
        changing = [*rows, *self.feeds.rows.keys() & {UNSOAKED}]
        for axis in drained:
            own = openings.drops.get(axis, 0)
            rows[DROPS[axis]] = np.where(own, own, self.drops_along(spec, axis, h))
        self._ghost_drops = {
            (axis, end): self.drops_at(spec, axis, end, h)
            for axis in axes
            for end, side in enumerate(spec.grid.sides[axis])
            if self.kinds[axis][end] in ("level", "state") and "depth" in level_or_discharge(side)
        }
        if not spec.quantisation.range:
            self.datum -= max([0, *(each.max() for each in self._ghost_drops.values())])
        for name, sill in zip(SILLS, crests.sills(self.places, self.bed) or (), strict=False):
            rows[name] = np.maximum(sill - self.datum, 0)
        rows |= {MARKS: 1.0 * openings.row} if openings.row.any() else {}
        inputs = dict.fromkeys((CLOCK, TIME, *openings.levels), np.zeros(()))
        return changing, rows | inputs | self.feeds.rows

    @cached_property
    def manning_is_a_row(self) -> bool:
        return ROUGHNESS in self.equations.rows.names

    @property
    def is_fed(self) -> bool:
        """Whether water is put into its cells, or taken out."""
        return bool(self.equations.sources.rates or self.feeds.rows)

    def series(self, times: Floats) -> dict[tuple[str, str], dict[str, Floats]]:
        kinds = {"law": ("rain", "mm/h"), "inflows": ("inflow", "m³/s"), "outlets": ("level", "m")}
        found = defaultdict[tuple[str, str], dict[str, Floats]](dict)
        for history, _ in chain(self.feeds.gains(), self.openings.levels.values()):
            table, _, name = history.field.rpartition(".")[0].partition(".")
            factor = 3.6e6 if table == "law" and self.spec._metre == 1 else 1
            found[kinds[table]][name] = factor * history.values(times)
        return found

    @cached_property
    def held_depths(self) -> list[Floats]:
        """The greatest depth beyond each outlet that holds a level, at times that span the run."""
        levels = self.openings.levels.values()
        return [np.maximum(x.samples - self.bed[cells].min(), 0) for x, cells in levels]

    @cached_property
    def water(self) -> Water:
        sizes, counts, end = spacings(self.spec), self.spec.grid.counts, self.spec.time.end
        h, rates = self.cells[0], self._greatest_rates()
        added, held = end * rates, max((x.max() for x in self.held_depths), default=0)
        for history, depths in self.feeds.gains():
            total = float(history.total(np.array(end)))
            rates = rates + max(history.samples.max(), total / end) * depths
            added = added + total * depths
        surface = h + self.equations.by_name(self.cells)[BED]
        flows = np.abs(self.cells[1 : 1 + len(sizes)]).max(axis=0)
        is_ghost = np.arange(h.size) >= math.prod(counts)
        wave = np.clip(
            surface[h > 0].max(initial=0) - surface[~is_ghost | (h > 0)].min(), 0, 4 * h.max()
        )
        drops = (row for name, row in self.equations.by_name(self.cells).items() if name in DROPS)
        spilt = max([wave, held, _LEAST_WAVE * h.max(), *(h[x > 0].max(initial=0) for x in drops)])
        inflow, fed = flows[is_ghost].max(initial=0), rates.sum() * max(sizes)
        inlet_cells = sum(side.cells for side in self.sides.values()) or max(counts)
        # As though all that comes in were to pass through one cell.
        funnelled = inflow * inlet_cells + fed
        soaking = self.feeds.rows.get(UNSOAKED, np.zeros(1)).max()
        ponded = added.mean() + end * inflow * inlet_cells / min(sizes) / math.prod(counts)
        spread = fed / max(int(np.count_nonzero(rates)), 1) ** ((len(sizes) - 1) / 2)
        deepest = h.max() + held + ponded + 4 * self._critical(funnelled)
        return Water(
            float(max(deepest, soaking * bool(deepest))),
            float(max(min(wave, h.max()), min(self._critical(spread), added.max())) / 2),
            float(flows.max() + funnelled + spilt * math.sqrt(self.gravity * (h.max() + spilt))),
            float(np.max(flows / np.where(h > 0, h, np.inf))),
        )

    @property
    def least_change(self) -> float:
        return self.water.change

    def _critical(self, discharge: float) -> float:
        return float(np.cbrt(discharge**2 / self.gravity))

    def _greatest_rates(self) -> Floats:
        """Return the greatest size of each cell's source, on the water that it starts with."""
        sources, found = self.equations.sources, np.zeros(self.u0.shape[1:])
        for inputs in self.sampled_inputs if sources.rates else ():
            values = sources.calculation(self.equations.by_name(self.u0) | inputs)
            found = np.fmax(found, np.abs(values[sources.rates["h"]]))
        return found

    @cached_property
    def sampled_inputs(self) -> list[dict[str, float]]:
        """The inputs at the ends of their ranges, and if there are several, over the run."""
        forcing, dt = self.equations.forcing, self.spec.time.end / _SAMPLED_TIMES
        values = np.reshape([*forcing.spans.values()], (-1, 2))
        if len(values) > 1:
            values = np.hstack(
                [values, forcing.means(np.linspace(0, self.spec.time.end - dt, _SAMPLED_TIMES), dt)]
            )
        return [dict(zip(forcing.of_time, each, strict=True)) for each in values.T]

    def _velocities(self, variables: Floats) -> dict[str, Floats]:
        velocities = enumerate(variables[1:] / np.where(variables[0] > 0, variables[0], np.inf))
        return {row[axis]: u for axis, u in velocities for row in (LOWER, UPPER)}

    def _side(self, written: Any, axis: int, end: int) -> Side:
        if (kind := self.kinds[axis][end]) == "wall":
            return Side(kind)
        if kind != "outlet":
            return super()._side(written, axis, end)
        ghost = self.u0.reshape(len(self.u0), -1)[:, 0].copy()
        ghost[: len(self.equations.rows.components)] = 0
        if MARKS in self.equations.rows.names:
            ghost[self.equations.rows.names.index(MARKS)] = 0
        return Side("fixed", ghost.tolist())

    def fixed_layer(self, axis: int, edge: Floats) -> Layer:
        """No crest lies between a ghost and its cell."""
        self.equations.by_name(ghost := edge.copy()).get(SILLS[axis], np.zeros(1))[...] = 0
        return partial(steady, ghost)

    def layer_at_side(self, written: Any, values: SideValues, edge: Floats) -> Layer:
        axis, end = values.axis, values.end
        state = self.equations.by_name(ghost := self.fixed_layer(axis, edge)(np.zeros(())))
        self._driven(written, values, edge)
        stretch, is_active = (
            level_or_discharge(written).get("between"),
            self.places.active.take([-end], -1 - axis),
        )
        if stretch and (values.share_within(stretch) * ~is_active).max() > 1e-6:
            raise InputError(
                values.field, "some cells beside it are inactive", "Move it, or use [inflows]"
            )
        if (drop := self._ghost_drops.get((axis, end))) is not None:
            state[BED][...] = np.maximum(state[BED] - np.expand_dims(drop, -1 - axis), 0)
        if self.kinds[axis][end] != "wave":
            ghost[: len(self.equations.rows.components)] = 0
        return partial(self._ghosts, axis, end, ghost)

    def _ghosts(self, axis: int, end: int, ghost: Floats, times: Floats) -> Floats:
        """The velocity on a ghost's far face sets how fast its water may come in."""
        state, kind = self.equations.by_name(ghost := steady(ghost, times)), self.kinds[axis][end]
        (h, discharge), inward = self.sides[axis, end].flow(times), 1 - 2 * end
        u = np.sqrt(self.gravity * h) if kind == "level" else discharge / np.where(h > 0, h, np.inf)
        state["h"][...] = state.get(LAST_DEPTH, state["h"])[...] = h
        state[LOWER[axis]][...] = state[UPPER[axis]][...] = inward * u
        state[DISCHARGES[axis]][...] = inward * discharge * (kind != "level")
        return ghost

    def quantised(self, u: Any, lattice: Any) -> Ints:
        if LAST_DEPTH in (rows := self.equations.by_name(q := super().quantised(u, lattice))):
            q[[*rows].index(LAST_DEPTH)] = q[0]
        return q

    def completed(self, q: Ints, lattice: Any) -> Ints:
        rows, parts = self.equations.by_name(q), self.equations.by_name(lattice.parts)
        for name, u in self._velocities(
            lattice.visible.reconstruct(lattice.visible_rows(q))
        ).items():
            rows[name][...] = parts[name].quantise(u)
        rows.get(LAST_DEPTH, q[0])[...] = q[0]
        return q


def _kind(side: Any, cells: int) -> SideKind:
    """An axis of one cell has no slope to lead water out."""
    if is_outlet(side):
        return "outlet" if cells > 1 else "wall"
    if isinstance(side, str):
        return "wave" if side == "fixed" else "wall" if side == "wall" else "periodic"
    keys = level_or_discharge(side).keys()
    if "discharge" in keys:
        return "state" if keys & {"surface", "depth"} else "discharge"
    return "wave" if "wave" in keys else "level"
