"""The rule ``staggered``, whose formulas are in ``golden/water/staggered.py``."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.baselines.stepping import FloatAxis, FloatScheme
from ...golden.compiled.floats import Pointwise
from ...golden.errors import Cell, InputError, StateError
from ...golden.fixed.graph import Graph
from ...golden.fixed.numbers import EXACT, Arithmetic, Fixed
from ...golden.fixed.octaves import ROUGH, exp2
from ...golden.pacing import CLOCK, DITHER_BITS, STRIDE_BITS, TIME, Pacer, clock_inputs
from ...golden.rule import Rule
from ...golden.system_rule import Formulas, Sources
from ...golden.water import marks
from ...golden.water.meanings import staggered_meanings
from ...golden.water.outlets import spread_over
from ...golden.water.scheme import DISCHARGES
from ...golden.water.staggered import (
    LOWER,
    UNSOAKED,
    AxisUnits,
    SideKind,
    StaggeredScheme,
    doublings,
    drained,
)
from ..law import Discretisation
from ..system.fixed_point import SystemFlux, by_side
from . import depth_levels
from .general_rule import generalised
from .staggered_basin import StaggeredBasin
from .staggered_scaling import USUAL_CFL

_FACTOR_BITS, _SOURCE_BITS = 17, 30
# With no friction a film can be as fast as it likes. It is thinner than this share of the water.
_FILM, _FILM_QUANTA = 2**-7, 16
_SIDES, _SPREAD_FORM = (("left", "right"), ("bottom", "top")), (17, 16)
_USUAL_SIDES: tuple[SideKind, ...] = "wall", "outlet", "discharge"


class StaggeredFlux(SystemFlux):
    data: StaggeredBasin

    step_work = 1000.0, 0.6
    reflected = ((CLOCK,), (CLOCK,))

    def _scheme(self, chosen: Discretisation) -> StaggeredScheme:
        data, dt, time = self.data, chosen.dt, self.spec.time
        parts = self.equations.by_name(chosen.lattice.parts)
        quantum = parts["h"].delta

        def units(dx: float, cells: int, velocity: str, discharge: str) -> AxisUnits:
            u, m = parts[velocity].delta, parts[discharge].delta
            push, moving = data.gravity * quantum * dt / dx / u, quantum * dx / dt / m
            logs = (math.log2(each) for each in (push, u * dt / dx, moving, u))
            found = round(next(logs)), next(logs), round(next(logs)), next(logs)
            spread = chosen.setting(f"spread_{discharge}", spread_over(cells), *_SPREAD_FORM)
            names = (f"{name}_{discharge}" for name in AxisUnits._fields)
            return AxisUnits._make((*map(chosen.setting, names, found), spread))

        def kinds(name: str, own: SideKind) -> dict[SideKind, float]:
            usual = _USUAL_SIDES * (chosen.is_general and own != "periodic" and len(axes) > 1)
            return {x: chosen.setting(f"{name}_{x}", x == own, 1, 0) for x in (*usual, own)}

        axes = [*map(units, chosen.spacings, self.spec.grid.counts, LOWER, DISCHARGES)]
        waves = math.log2(sum(4 ** (each.celerity + each.courant) for each in axes)) / 2
        roughness, film = None, int(_FILM * data.cells[0].max() / quantum)
        if largest := data.manning.max():
            factor = data.gravity * dt * quantum ** (-4 / 3)
            factor *= 1 if data.manning_is_a_row else largest**2
            roughness, film = chosen.setting("roughness", math.log2(factor)), 0
        return StaggeredScheme(
            self.rows.names,
            axes,
            [[*map(kinds, names, own)] for names, own in zip(_SIDES, data.kinds, strict=False)],
            chosen.setting("waves", waves),
            roughness,
            round(-math.log2(depth_levels.ROUGHNESS_LEVELS.delta)),
            max(film, _FILM_QUANTA),
            time.cfl or USUAL_CFL,
            data.openings.marked,
        )

    def formulas(self, chosen: Discretisation) -> Formulas:
        scheme = self._scheme(chosen)

        def transfers(axis: int, *window: Any) -> list[Any]:
            return scheme.transfers(axis, *(SimpleNamespace(**_exact(vars(x))) for x in window))

        def settled(state: Mapping[str, Fixed], _: object) -> dict[str, Fixed]:
            """A step that leaves too deep a pool fails, by a depth that is out of range."""
            cell, source = _exact(state), None
            h, clock, may_lose = cell["h"], cell[CLOCK], bool(self.spec.law.infiltration)
            if self.equations.sources.rates:
                dither = clock.bits(STRIDE_BITS, DITHER_BITS).scaled(-STRIDE_BITS - DITHER_BITS)
                change = self._source(chosen, state).at(DITHER_BITS).with_precision(EXACT)
                source = (change + dither - (0.5 - 2.0 ** -(DITHER_BITS + 1))).whole()
                source, may_lose = marks.if_active(cell, source), may_lose or change.node.low < 0
            found = self.data.feeds.supplies.applied(cell, source)
            new = found["h"].clipped_integer(0, chosen.lattice.parts[0].size)
            found["h"] = scheme.is_too_deep(new, clock).minimum(new > h).select(-1, new)
            for m in self.keys.rows[1:] * may_lose:
                found[m] = drained(cell[m], (h - new).maximum(0), h)
            return found

        return Formulas(
            lambda *rows: scheme.cell(*(row.with_precision(EXACT) for row in rows)),
            transfers,
            [1.0] * len(self.rows.names),
            [1.0] * len(chosen.spacings),
            settled=settled if self.data.is_fed or chosen.is_general else None,
            precision=_FACTOR_BITS,
            saves_room=True,
            meanings=staggered_meanings(self.data.datum, self.data.feeds.supplies, scheme.marked),
        )

    def _source(self, chosen: Discretisation, state: Mapping[str, Fixed]) -> Fixed:
        """Return the quanta that the source adds in a step."""
        sources, parts = self.equations.sources, self.equations.by_name(chosen.lattice.parts)
        real = {k: x.with_precision(_SOURCE_BITS) * parts[k].delta for k, x in state.items()}
        rates = sources.worked_out(partial(self.guards(chosen), sources.calculation), 1).rates
        if "h" in sources.rates["h"].variables:
            stride = self._stride(chosen, state[CLOCK]).with_precision(_SOURCE_BITS)
            return Sources(rates, 1).change(real, stride * chosen.dt)["h"] / parts["h"].delta
        rate = rates(real)["h"] * (chosen.dt / parts["h"].delta)
        return rate.shortened().exact_product(self._stride(chosen, state[CLOCK]))

    def _stride(self, chosen: Discretisation, clock: Fixed) -> Fixed:
        return exp2(doublings(clock.with_precision(EXACT)), ROUGH, _doublings(chosen) + 1)

    def odd_fields(self, axis: int, chosen: Discretisation) -> list[str]:
        return [CLOCK] * (self.data.boundaries[axis].has_wall and not chosen.is_general)

    def general(self, chosen: Discretisation) -> tuple[StaggeredBasin, Discretisation, Rule]:
        basin, chosen = generalised(self.data, chosen)
        return basin, chosen, StaggeredFlux(basin).rule(chosen)

    def rule(self, chosen: Discretisation) -> Rule:
        out_of_range = (rule := super().rule(chosen)).range_error

        def range_error(step: int, cell: Cell, row: int, q: int) -> StateError:
            if row == 0 and q < 0:
                problem = "more water would leave it than it holds"
                return StateError(step, cell, problem, "Take more time steps", "speed")
            return out_of_range(step, cell, row, q)

        return replace(
            rule,
            inputs=(*rule.inputs, CLOCK, TIME, *self.data.feeds.inputs, *self.data.openings.levels),
            doublings=_doublings(chosen),
            awake=self._awake(chosen),
            range_error=range_error,
        )

    def own_inputs(self, chosen: Discretisation, done: Ints, stride: Any) -> list[Ints]:
        parts, data = self.equations.by_name(chosen.lattice.parts), self.data
        starts, ends = (count * stride * chosen.dt for count in (done, done + 1))
        found = [*clock_inputs(done, stride), *data.feeds.levels(starts, ends, parts["h"])]
        for row, (history, cells) in data.openings.levels.items():
            heights = history.values(np.minimum((starts + ends) / 2, chosen.spec.time.end))
            if heights.max(initial=-np.inf) > min(
                data.datum + parts[row].bounds[1], data.bed[cells].min() + parts["h"].bounds[1]
            ):
                fix = "Widen quantisation.range, or run from the first data"
                raise InputError(history.field, "it rises above the range of the run", fix)
            found.append(depth_levels.surface_levels(heights - data.datum, parts[row]).clip(0))
        return found

    def _awake(self, chosen: Discretisation) -> Graph:
        """A cell sleeps if it is dry and still, and no source feeds it or fails in it."""
        arithmetic, parts = Arithmetic(EXACT), self.equations.by_name(chosen.lattice.parts)
        q = {k: arithmetic.input(k, 0, x.size - 1).offset(x.q_min) for k, x in parts.items()}
        # A size is the cheaper in a CPU, and a comparison in hardware.
        sign = (lambda x: (x > 0).maximum(x < 0)) if chosen.is_general else abs
        signs = [sign(q[row]) for row in self.rows.components if row != UNSOAKED]
        signs += (x > 0 if chosen.is_general else x for x in self.data.feeds.supplies.wakes(q))
        signs += [marks.holds_a_level(q)] if self.data.openings.levels else []
        if self.equations.sources.rates:
            with arithmetic.faults_set_aside() as faults:
                is_fed = self._source(chosen, q | {CLOCK: arithmetic.whole_number(1)}) > 0
            signs.append(marks.if_active(q, is_fed))
            signs += [Fixed(arithmetic, fault.flag, 0) for fault in faults]
        return arithmetic.graph.pruned({"awake": functools.reduce(Fixed.maximum, signs).node})

    def float_scheme(self, chosen: Discretisation, name: str | None = None) -> Any:
        if name not in (None, "staggered"):
            raise InputError("scheme", f"{name!r} is not this spec's rule", "Change law.rule")
        return _PacedFloats(functools.cache(partial(self._in_float, chosen)), _doublings(chosen))

    def _in_float(self, chosen: Discretisation, stride: int) -> FloatScheme:
        dt, axes = stride * chosen.dt, len(chosen.spacings)
        quanta = chosen.lattice.delta.reshape(-1, *[1] * axes)

        too_fast: list[Any] = []
        scheme = replace(self._scheme(chosen), too_fast=too_fast.append)

        def transfers(axis: int, *window: Floats) -> tuple[Floats, ...]:
            too_fast.clear()
            moved = scheme.transfers(
                axis, *(SimpleNamespace(**scheme.cell(*u / quanta)) for u in window)
            )
            found = by_side(moved + [0] * (len(quanta) - len(moved)), window[0])
            return found[0] * quanta, found[1] * quanta, np.stack(too_fast)

        def forced(u: Floats, time: float, dt: float) -> Floats:
            u = self.data.forced(u, time, dt).copy()
            inputs = self.data.feeds.in_float(time, time + dt) | {CLOCK: stride.bit_length()}
            for row, (history, _) in self.data.openings.levels.items():
                inputs[row] = history.values(np.array([time + dt / 2]))[0] - self.data.datum
            for row, value in inputs.items():
                self.equations.by_name(u)[row][...] = value
            return u

        def source(u: Floats, time: float) -> tuple[Floats, Floats]:
            cell, fed = self.equations.by_name(u), u.copy()
            change = marks.if_active(cell, self._float_source(dt, u, time)[0] - u[0])
            found = self.data.feeds.supplies.applied(cell, change)
            for row in found.keys() & cell:
                self.equations.by_name(fed)[row][...] = found[row]
            too_deep = scheme.is_too_deep(fed[0] / quanta[0], stride.bit_length()) & (fed[0] > u[0])
            fed[1 : 1 + axes] *= np.where(fed[0] < u[0], fed[0] / np.where(u[0] > 0, u[0], 1), 1)
            return fed, np.stack([u[0] < -quanta[0], too_deep])

        faces = [
            FloatAxis(_in_time(partial(transfers, n)), ends, 1, 1, self.mirror(n))
            for n, ends in enumerate(self.data.boundaries)
        ]
        return FloatScheme(faces, _in_time(source), dt=dt, forced=forced)


def _in_time(formula: Callable[..., tuple[Floats, ...]]) -> Callable[..., Any]:
    """Return a formula without its last result, which flags where the step is too long."""
    pointwise = Pointwise(formula)

    def checked(*arguments: Any) -> Any:
        *found, too_fast = pointwise(*arguments)
        if too_fast.any():
            raise StateError(0, 0, "the flow is too fast for the step", "Take more steps", "speed")
        return tuple(found) if len(found) > 1 else found[0]

    return checked


@dataclass(frozen=True)
class _PacedFloats:
    """The float scheme, which chooses its own strides as the integers do theirs."""

    strided: Callable[[int], FloatScheme]
    doublings: int

    def advance(self, u: Floats, steps: int, done: int = 0) -> Floats:
        def attempt(most: int, stride: int) -> list[int]:
            nonlocal u, done
            try:
                u, done = self.strided(stride).advance(u, 1, done // stride), done + stride
            except StateError as stop:
                if stride == 1:
                    stop.step = done + 1
                    raise
                return []
            return [done]

        pacer = Pacer(self.doublings, done + steps, 2**self.doublings)
        while done < pacer.end:
            pacer.take(attempt, done, 1)
        return u


def _doublings(chosen: Discretisation) -> int:
    return round(math.log2(chosen.speeds[0] / chosen.speeds[1]))


def _exact(fields: Mapping[str, Fixed]) -> dict[str, Fixed]:
    return {name: x.with_precision(EXACT) for name, x in fields.items()}
