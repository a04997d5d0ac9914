"""Shallow water over a bed, in 1-D and 2-D, with wetting, drying and Manning's friction.

    h_t + div(m) = rain,    m_t + div(m m / h) + g h grad(h + bed) = -g n**2 |m| m / h**(7/3)

These are the equations of Saint-Venant (1871). ``golden/water`` has the scheme and its sources.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.baselines.stepping import FloatAxis, FloatScheme
from ...golden.coarsening import averaged
from ...golden.errors import InputError, StateError
from ...golden.lattice import MAX_BITS, Lattice, SystemLattice
from ...golden.limiters import LIMITERS, minmod
from ...golden.survey import Survey
from ...golden.system_rule import Formulas
from ...golden.water.cells import OUTLET_ABOVE, WALL
from ...golden.water.meanings import meanings
from ...golden.water.scales import Scales
from ...golden.water.scheme import BED, EDGES, ROUGHNESS, SIDES, WaterScheme
from ...golden.water.sides import Drive
from ...inputs.initial import coefficient_fields, initial_primitives
from ...inputs.on_grid import place_of, sampled, spacings
from ...spec.boundaries import is_kind
from ...spec.schema import Spec
from ...spec.systems import SYSTEMS
from ...spec.water import level_or_discharge
from ..law import Discretisation, Quantity
from ..sides import Layer, SideValues
from ..system import System, by_side
from . import edges, levels
from .probes import quiet_cells
from .sides import WaterSide
from .views import WaterViews

_GRAVITY = 9.81
# Water that is thinner than this share of the range of depths does not set the time step.
_FILM = 2**-7
# Nor does water of fewer quanta than this, whose velocity is mostly rounding.
_FILM_QUANTA = 16
# A fine grid resolves faster flow than the survey's, most of all at a wet front.
_FLOW_HEADROOM = 1.25
# Float has no greatest depth or discharge, so any that is never reached will do.
_VAST = 2.0**100
# A Manning coefficient of 0 has no logarithm. This one has no effect either.
_SMOOTHEST = 2**-16
_ROUGHEST = 16
# No natural bed is rougher than this, but Strickler's 1 / n is.
_LARGEST_MANNING = 1


class ShallowWater(WaterViews, System, name="shallow-water"):
    """The shallow water equations, whose variables are the depth and each axis's discharge.

    Further rows, which users do not see, hold the driven sides' corrections, the bed, a roughness
    that varies, and the marks of the cells beside a side.
    """

    keys = SYSTEMS["shallow-water"]
    step_work = 700.0, 0.55
    reference_refinement = None
    # At 0.9, waves among islands were seen to grow slowly.
    usual_cfl = 0.8
    share_of_grid_error = 0.3
    # At a shore, float runs whose data differ by 1e-9 can end 1e-4 of the signal apart.
    negligible_share = 3e-4

    def __init__(
        self, spec: Spec, *, for_hardware: bool = False, start: Floats | None = None
    ) -> None:
        self.radius, self.gravity = spec.law.order, spec.law.gravity or _GRAVITY
        self._sides: dict[tuple[int, int], WaterSide] = {}
        self._first_depths: dict[tuple[int, ...], Floats] = {}
        advice: list[str] = []
        self._fields = coefficient_fields(spec, advice.append)
        self.bed = self._fields.get("bed", np.zeros(spec.grid.counts[::-1]))
        """The elevation of each cell."""
        self._manning = _manning(spec, self._fields, advice)
        self._edges = edges.marks_of(spec, has_friction=bool(self._manning.any()))
        super().__init__(spec, for_hardware=for_hardware, start=start)
        self.advice += advice

    @property
    def description(self) -> str:
        friction = ", with Manning's friction" * bool(self._manning.any())
        return f"shallow water over a bed{friction}"

    @property
    def totals(self) -> tuple[str, ...]:
        """The bed and friction change the discharges, so only the volume has an account."""
        return ("volume",)

    def further_rows(self) -> tuple[list[str], list[str]]:
        ends = zip(SIDES, self.spec.grid.sides, strict=False)
        sides = [name for name, both in ends if not all(map(is_kind, both))]
        marked = [name for name, marks in zip(EDGES, self._edges, strict=False) if any(marks)]
        return sides, [BED, *[ROUGHNESS] * bool(np.ptp(self._manning)), *marked]

    def _with_edges(self, u: Floats, start: Floats) -> Floats:
        """Mark the cells beside the sides of a state's own grid, in place."""
        for axis, marks in enumerate(self._edges):
            if any(marks):
                row = self.rows.names.index(EDGES[axis])
                u[row] = edges.marked(u.shape[1:], axis, marks, start)
        return u

    def _initial_variables(self) -> Floats:
        spec, keys = self.spec, self.keys
        by_surface = "surface" in spec.initial.model_fields_set
        keys = replace(keys, primitives=("surface" if by_surface else "depth", "velocity"))
        level, *velocity = initial_primitives(spec, keys, self._fields, self.advice.append)
        if not by_surface and level.min() < 0:
            problem = f"it is {level.min():g} at {place_of(int(level.argmin()), spec)}"
            raise InputError("initial.depth", problem, 'Use "max(..., 0)", or give initial.surface')
        h = np.maximum(level - self.bed, 0) if by_surface else level
        return np.array([h, *(h * u for u in velocity)])

    def initial_state(self) -> Floats:
        h, *_ = variables = self._initial_variables() if self.start is None else self.start
        rows = {
            **self._fields,
            **dict(zip(self.keys.rows, variables, strict=True)),
            BED: self.bed - self.datum,
            ROUGHNESS: 2 * np.log2(np.clip(self._manning, _SMOOTHEST, _ROUGHEST)),
        }
        return self._with_edges(
            np.array([rows.get(name, 0) + 0 * h for name in self.rows.names]), h
        )

    @cached_property
    def datum(self) -> float:
        """The elevation from which the bed's row is counted."""
        return levels.bed_range(self.spec, self.bed)[0]

    def layer_at_side(self, written: Any, values: SideValues, edge: Floats) -> Layer:
        axis, inward, state = values.axis, 1 - 2 * values.end, self.by_name(edge)
        side = WaterSide(
            level_or_discharge(written),
            values,
            self.gravity,
            edge[0],
            inward * edge[1 + axis],
            state[BED] + self.datum,
        )
        steady = edge.copy()
        if EDGES[axis] in state:
            steady[self.rows.names.index(EDGES[axis])] = 0
        self._sides[axis, values.end] = side
        discharges = slice(1, len(self.keys.rows))
        velocities = edge[discharges] / np.where(edge[0] > 0, edge[0], 1)

        def layer(time: float) -> Floats:
            found = steady.copy()
            found[0], discharge = side.flow(time)
            found[discharges] = found[0] * velocities
            found[1 + axis] = inward * discharge
            found[self.rows.names.index(SIDES[axis])] = side.mark
            return found

        return layer

    def _drive(self, axis: int, end: int, dt: float, scales: Scales) -> Drive | None:
        side = self._sides.get((axis, end))
        return side.drive(dt, self._crossing_time(axis), scales) if side else None

    @cached_property
    def _deepest_at_first(self) -> float:
        return float(self.initial_cells[0].max())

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
        if largest := self._manning.max():
            factor = self.gravity * sizes[0] * unit ** (-4 / 3)
            roughness = math.log2(factor * (1 if ROUGHNESS in self.rows.names else largest**2))
        drives = [
            (self._drive(axis, 0, dt, scales), self._drive(axis, 1, dt, scales))
            for axis in range(len(sizes))
        ]
        limiter = LIMITERS[self.limiter] if self.radius > 1 else None
        return WaterScheme(self.rows.names, scales, limiter, roughness, drives, self._edges)

    def _units(self, dt: float, sizes: Sequence[float], unit: float) -> Floats:
        """Return the factor that takes each row to the scheme's units."""
        factors = {"h": 1, BED: 1} | dict(
            zip(self.keys.rows[1:], np.divide(dt, sizes), strict=True)
        )
        return np.array([factors[row] / unit if row in factors else 1 for row in self.rows.names])

    def formulas(self, chosen: Discretisation) -> Formulas:
        depth, *_ = parts = chosen.lattice.parts
        dt, sizes = chosen.dt, chosen.spacings
        quanta = chosen.lattice.delta * self._units(dt, sizes, depth.delta)
        scales = Scales(
            tuple(self.gravity * depth.delta * (dt / dx) ** 2 for dx in sizes),
            deepest=depth.size,
            greatest_discharge=parts[1].q_max * quanta[1],
            film=max(depth.size * _FILM, _FILM_QUANTA),
            discharge_points=tuple(round(-math.log2(x)) for x in quanta[1 : len(self.keys.rows)]),
            precision=levels.precision(depth),
        )
        scheme = self._scheme(dt, sizes, scales, depth.delta)
        return Formulas(
            scheme.cell,
            scheme.transfers,
            self._steady(quanta.tolist()),
            [1.0] * len(sizes),
            settled=scheme.settled,
            precision=scales.precision,
            split=True,
            saves_room=True,
            meanings=meanings(self.datum, self._edges),
        )

    def quiet_states(self, lattice: SystemLattice) -> Iterable[Ints]:
        return [quiet_cells(self.by_name(lattice.parts), self.gravity, self._first_survey.speed)]

    def mirror(self, axis: int) -> None:
        """A wall is a closed face, as a cliff in the terrain is."""

    def _float_scheme(self, name: str | None, dt: float, sizes: Sequence[float]) -> FloatScheme:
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
            found = by_side(moved + [0] * (len(line) - len(moved)), window[0].shape[1:])
            return found[0] / units, found[1] / units

        def source(u: Floats, time: float) -> Floats:
            state = self.by_name(self._float_source(dt, u, time) * units)
            return np.array([*(state | scheme.settled(state)).values()]) / units

        axes = [
            FloatAxis(partial(transfers, axis), ends, 1, self.radius)
            for axis, ends in enumerate(self.boundaries)
        ]
        return FloatScheme(axes, source, split=True, dt=dt, sources_come_last=True)

    def survey_step(self, u: Floats, ratio: float, time: float) -> Floats:
        sizes, u = self._spacings(u), self._with_edges(u.copy(), self.u0[0])
        return self._float_scheme(None, ratio * sizes[0], sizes).step(u, time) if ratio > 0 else u

    def float_speeds(self, cells: Floats) -> list[float]:
        deep = cells[:, cells[0] > _FILM * cells[0].max()]
        celerity = np.sqrt(self.gravity * deep[0])
        flows = (np.abs(m / deep[0]) for m in deep[1 : len(self.keys.rows)])
        return [float(np.max(celerity + flow, initial=0)) for flow in flows]

    def _measured(self, u: Floats) -> Survey:
        """Allow for what a slope adds to a discharge in a sweep, before friction takes it back."""
        seen, h = super()._measured(u), u[0]
        if not (self._manning.any() and seen.speed):
            return seen
        largest, surface = seen.largest.copy(), h + self.by_name(u)[BED]
        for axis, cells in enumerate(h.shape[::-1]):
            if cells > 2:
                jumps = np.diff(surface.swapaxes(-1, -1 - axis))
                force = h.swapaxes(-1, -1 - axis)[..., 1:-1] * minmod(
                    jumps[..., 1:], jumps[..., :-1]
                )
                coarsening = self.spec.grid.counts[axis] / cells
                largest[1 + axis] += self.gravity * np.abs(force).max() / coarsening / seen.speed
        return replace(seen, largest=largest)

    def _over_the_axes(self, rates: Iterable[float]) -> float:
        return max(rates)

    @cached_property
    def _first_survey(self) -> Survey:
        return super().first_limits()

    def first_limits(self) -> Survey:
        """Return the quick survey with room for faster flow, or refuse a problem with no water."""
        seen = self._first_survey
        if not seen.largest[0]:
            fix = "Raise initial.surface above the bed, drive a side, or add rain as law.source"
            raise InputError("initial", "there is no water, and none comes in", fix)
        still = math.sqrt(self.gravity * seen.largest[0])
        return replace(seen, speed=max(seen.speed, still + _FLOW_HEADROOM * (seen.speed - still)))

    def _lattice(self, seen: Survey, steps: int, width: int | None) -> SystemLattice:
        dt = self.spec.time.end / steps
        ratios = [dt / dx for dx in spacings(self.spec)]
        usual = levels.usual_bits(self.u0[0])
        variables = levels.variables(self.spec, seen, self.gravity, ratios, width, usual)
        own = {BED: levels.bed(self.spec, self.bed, variables[0])}
        own[ROUGHNESS] = levels.roughness(_SMOOTHEST, _ROUGHEST)
        for axis, name in enumerate(SIDES[: len(ratios)]):
            sides = (side for (n, _), side in self._sides.items() if n == axis)
            own[EDGES[axis]] = Lattice(
                1.0, 0, OUTLET_ABOVE if max(self._edges[axis]) > WALL else WALL
            )
            own[name] = levels.corrections(needed=any(x.is_corrected for x in sides))
        further = zip(
            self.rows.names[len(variables) :],
            self.further_parts(variables[0].bits, steps),
            strict=True,
        )
        parts = (own.get(name, part) for name, part in further)
        return SystemLattice((*variables, *parts), slice(len(variables)))

    def quantised(self, u: Any, lattice: Any) -> Ints:
        u, q, row = np.asarray(u), lattice.quantise(u), self.rows.names.index(BED)
        q[0], q[row] = levels.level(u[0], u[row], lattice.parts[0], lattice.parts[row])
        return np.asarray(q)

    def coarser_state(self, u: Floats, counts: Sequence[int]) -> Floats:
        """Average a state onto a coarser grid.

        A shore's mean surface is that of its wet part, so that a lake stays level.
        """
        mean, row = averaged(u, counts).copy(), self.rows.names.index(BED)
        wet = averaged(1.0 * (u[0] > 0), counts)
        surface = averaged((u[0] + u[row]) * (u[0] > 0), counts) / np.where(wet > 0, wet, 1)
        h = np.clip(surface - mean[row], 0, mean[0])
        mean[: len(self.keys.rows)] *= h / np.where(mean[0] > 0, mean[0], 1)
        return self._with_edges(self._with_its_sources(u, mean), self.u0[0])

    def widened(self, chosen: Discretisation, stop: StateError) -> Survey | None:
        """Return a survey with more room for the range or the wave speed that stopped a run.

        No step can fail but for a range or a speed, so a float run would tell nothing more.
        """
        old, count = chosen.limits, len(self.keys.rows)
        if stop.cause == "guard":
            return super().widened(chosen, stop)
        is_step_ours = not (self.spec.time.steps or self.spec.law.alpha)
        if stop.cause == "speed":
            return replace(old, speed=1.25 * old.speed) if is_step_ours else None
        if self.spec.quantisation.range or stop.component >= count:
            return None
        largest = old.largest.copy()
        largest[stop.component] = 1.5 * chosen.lattice.parts[stop.component].bounds[1]
        speed = max(old.speed, math.sqrt(self.gravity * largest[0]) * is_step_ours)
        return replace(old, largest=largest, speed=speed)

    def blames_rounding(self, chosen: Discretisation, stop: StateError) -> bool:
        return False

    def explained(self, chosen: Discretisation, stop: StateError) -> StateError:
        if stop.cause == "range" and self.spec.quantisation.range:
            return stop.with_fix("Widen quantisation.range, or remove it to have it chosen")
        if self.spec.time.steps or self.spec.law.alpha:
            return stop.with_fix("Take more time steps, or remove time.steps and law.alpha")
        return stop.with_fix("The flow keeps growing. Add law.manning, or check the sources")

    def quantities(self, u: Floats, quanta: Any) -> dict[str, Quantity]:
        """The signal is how far the depth has changed, however deep the water is.

        The discharge counts as the depth of the wave that would carry it. A steady river's signal
        is the same everywhere, so its negative is given too, to have it measured from 0.
        """
        if (counts := u.shape[:0:-1]) not in self._first_depths:
            self._first_depths[counts] = self.coarser_state(self.u0, counts)[0].copy()
        u, start = u[: len(self.keys.rows)], self._first_depths[counts]
        depth = float(max(u[0].max(), start.max()))
        celerity = math.sqrt(self.gravity * self._first_survey.largest[0])
        signal = np.array([u[0] - start, *u[1:] / celerity])
        # Rounding adds up to many quanta, so only a few of the very finest are negligible.
        finest = depth * 2.0 ** (3 - MAX_BITS)
        return {"the water": Quantity(np.array([signal, -signal]), depth, finest)}


def _manning(spec: Spec, coefficients: Mapping[str, Floats], advice: list[str]) -> Floats:
    """Return Manning's n in each cell, from ``law.manning`` or else ``coefficients.manning``."""
    field, found = "coefficients.manning", coefficients.get("manning", np.zeros(()))
    if spec.law.manning is not None:
        field = "law.manning"
        found = sampled(spec.law.manning, field, spec, advice.append, coefficients)
    if found.min() < 0:
        problem = f"it is {found.min():g} at {place_of(int(found.argmin()), spec)}"
        raise InputError(field, problem, "Keep it at 0 or above")
    if found.max() > _LARGEST_MANNING:
        advice.append(
            f"{field} reaches {found.max():g}, where a river has about 0.03. If that is "
            "Strickler's coefficient, give 1 over it."
        )
    return found
