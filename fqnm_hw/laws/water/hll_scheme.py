"""Water's numerical flux, whose formulas are in ``golden/water``."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.baselines.stepping import FloatAxis, FloatScheme
from ...golden.compiled.floats import Pointwise
from ...golden.fixed.numbers import EXACT, Fixed
from ...golden.limiters import LIMITERS
from ...golden.system_rule import Formulas
from ...golden.water.meanings import meanings
from ...golden.water.outlets import DROPS
from ...golden.water.scales import Scales
from ...golden.water.scheme import BED, ROUGHNESS, WaterScheme
from ...golden.water.sides import Drive
from ...golden.water.supplies import INFILTRATION, RAIN
from ..law import Discretisation
from ..system.fixed_point import SystemFlux, by_side
from . import depth_levels
from .hll_basin import HllBasin
from .quiet_cells import quiet_cells

# Water that is thinner than this share of the range of depths does not set the time step.
_FILM = 2**-7
# Nor does water of fewer quanta than this, whose velocity is mostly rounding.
_FILM_QUANTA = 16
# Float has no greatest depth or discharge, so any that is never reached will do.
_VAST = 2.0**100


class WaterFlux(SystemFlux):
    data: HllBasin

    step_work = 700.0, 0.55

    def __init__(self, data: HllBasin) -> None:
        super().__init__(data)
        self.radius, self.gravity = self.spec.law.order, data.gravity

    @property
    def _sources_come_last(self) -> bool:
        """Friction must, or a thin sheet would not keep Manning's velocity."""
        is_split = self.spec.law.splitting == "strang" and self.equations.sources.rates
        return not is_split or bool(self.data.manning.any())

    @property
    def _soaking(self) -> list[str]:
        """The rows whose sources decide the momentum that lost water takes along."""
        rates = self.equations.sources.rates
        return [row for row in rates if row == "h" or not self._sources_come_last]

    def _drive(self, axis: int, end: int, dt: float, scales: Scales) -> Drive | None:
        side = self.data.sides.get((axis, end))
        return side.drive(dt, self._crossing_time(axis), scales) if side else None

    @cached_property
    def _deepest_at_first(self) -> float:
        return float(self.data.cells[0].max())

    def _crossing_time(self, axis: int) -> float:
        low, high = self.spec.grid.extents[axis]
        deepest = self._deepest_at_first
        return (high - low) / math.sqrt(self.gravity * deepest) if deepest else self.spec.time.end

    def _scheme(
        self, dt: float, sizes: Sequence[float], scales: Scales, unit: float
    ) -> WaterScheme:
        """Return the scheme.

        ``unit`` is the depth, in the spec's units, that ``scales`` calls 1.
        """
        roughness = None
        if largest := self.data.manning.max():
            factor = self.gravity * sizes[0] * unit ** (-4 / 3)
            roughness = math.log2(factor * (1 if ROUGHNESS in self.rows.names else largest**2))
        drives = [
            (self._drive(axis, 0, dt, scales), self._drive(axis, 1, dt, scales))
            for axis in range(len(sizes))
        ]
        limiter = LIMITERS[self.limiter] if self.radius > 1 else None
        cells = [
            round(np.ptp(ends) / dx) for ends, dx in zip(self.spec.grid.extents, sizes, strict=True)
        ]
        soaks = not self.spec._provenance.has_earlier_physics
        return WaterScheme(
            self.rows.names, scales, limiter, roughness, drives, self.data.edges, cells, soaks
        )

    def _units(self, dt: float, sizes: Sequence[float], unit: float) -> Floats:
        """Return the factor that takes each row to the scheme's units."""
        factors = dict.fromkeys(("h", BED, *DROPS), 1.0) | dict(
            zip(self.keys.rows[1:], np.divide(dt, sizes), strict=True)
        )
        return np.array([factors[row] / unit if row in factors else 1 for row in self.rows.names])

    def formulas(self, chosen: Discretisation) -> Formulas:
        depth, *_ = parts = chosen.lattice.parts
        dt, sizes = chosen.pass_dt, chosen.spacings
        quanta = chosen.lattice.delta * self._units(dt, sizes, depth.delta)
        scales = Scales(
            tuple(self.gravity * depth.delta * (dt / dx) ** 2 for dx in sizes),
            deepest=depth.size,
            greatest_discharge=parts[1].q_max * quanta[1],
            film=max(depth.size * _FILM, _FILM_QUANTA),
            discharge_points=tuple(round(-math.log2(x)) for x in quanta[1 : len(self.keys.rows)]),
            precision=depth_levels.precision(depth),
        )
        scheme = self._scheme(dt, sizes, scales, depth.delta)

        quantum = self.equations.by_name(quanta.tolist())

        def settled(state: Mapping[str, Fixed], added: Mapping[str, Fixed]) -> dict[str, Fixed]:
            found = scheme.settled(state, {x: added[x] * quantum[x] for x in self._soaking})
            if "h" in added:
                # A loss stops at a dry bed.
                gain = added["h"].with_precision(EXACT) - state["h"].minimum(0)
                found |= {RAIN: gain.maximum(0), INFILTRATION: gain.minimum(0)}
            return found

        return Formulas(
            scheme.cell,
            scheme.transfers,
            self.equations.steady(quanta.tolist()),
            [1.0] * len(sizes),
            settled=settled,
            precision=scales.precision,
            split=True,
            sources_come_last=self._sources_come_last,
            saves_room=True,
            meanings=meanings(self.data.datum, self.data.edges),
        )

    def quiet_states(self, chosen: Discretisation) -> Iterable[Ints]:
        return [
            quiet_cells(
                self.equations.by_name(chosen.lattice.parts), self.gravity, chosen.limits.speed
            )
        ]

    def mirror(self, axis: int) -> None:
        """A wall is a closed face, as a cliff in the terrain is."""

    def in_float(self, name: str | None, dt: float, sizes: Sequence[float]) -> FloatScheme:
        scales = Scales(tuple(self.gravity * (dt / dx) ** 2 for dx in sizes), _VAST, _VAST, 0)
        scheme, units = self._scheme(dt, sizes, scales, 1), self._units(dt, sizes, 1)
        units = units.reshape(-1, *[1] * len(sizes))

        def transfers(axis: int, *window: Floats) -> tuple[Floats, Floats]:
            # The windows overlap, so each cell's fields are worked out once.
            line = np.concatenate([window[0], *(u[..., -1:] for u in window[1:])], axis=-1)
            fields, faces = scheme.cell(*line * units).items(), window[0].shape[-1]
            cells = (
                SimpleNamespace(**{name: x[..., k : k + faces] for name, x in fields})
                for k in range(len(window))
            )
            moved = scheme.transfers(axis, *cells)
            found = by_side(moved + [0] * (len(line) - len(moved)), window[0])
            return found[0] / units, found[1] / units

        def source(u: Floats, time: float) -> Floats:
            state = self.equations.by_name(self._float_source(dt, u, time) * units)
            before = self.equations.by_name(u * units)
            settled = scheme.settled(state, {x: state[x] - before[x] for x in self._soaking})
            return np.stack([*(state | settled).values()]) / units

        # A survey, which names no rule, makes a scheme for each step.
        repeated: Any = Pointwise if name else lambda formula: formula
        axes = [
            FloatAxis(repeated(partial(transfers, axis)), ends, 1, self.radius)
            for axis, ends in enumerate(self.data.boundaries)
        ]
        last = self._sources_come_last
        return FloatScheme(axes, repeated(source), split=True, dt=dt, sources_come_last=last)

    def float_speeds(self, cells: Floats) -> list[float]:
        deep = cells[:, cells[0] > _FILM * cells[0].max()]
        celerity = np.sqrt(self.gravity * deep[0])
        flows = (np.abs(m / deep[0]) for m in deep[1 : len(self.keys.rows)])
        return [float(np.max(celerity + flow, initial=0)) for flow in flows]
