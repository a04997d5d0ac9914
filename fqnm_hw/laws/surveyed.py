"""How a law with no maximum principle gets its ranges, its time step and its lattice.

A float survey gives the first guess. Where a run then stops, the float scheme tells whether a
range, the time step or rounding is to blame.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..golden.arrays import Floats, Interval
from ..golden.baselines.stepping import FloatScheme
from ..golden.coarsening import rounded_up
from ..golden.errors import InputError, StateError
from ..golden.lattice import MAX_BITS, NARROW_BITS, Lattice, SystemLattice
from ..golden.survey import Survey, Surveyor
from ..golden.system_rule import Positive
from ..inputs.on_grid import spacings
from ..spec.systems import SystemKeys
from ..spec.time_step import DEFAULT_CFL, speed_bound, step_count
from .law import Discretisation, Law, each_row
from .sources import STABLE, SourceTerms

# Room beyond what the coarse survey saw, for sharper peaks.
HEADROOM = 1.4
# The least of a positive quantity should still hold about 2**10 quanta.
_BITS_AT_THE_LEAST = 10
_AMPLE_BITS = 14
_FEWEST_BITS = 8
# A shorter step is tried against a stop until the run takes this many times the steps.
_MOST_SLOWING = 3
# A flow may start from rest, and then its first waves say nothing of how long a step may be.
_FEWEST_FORCED_STEPS = 64
_SAMPLED_CELLS = 48
_MOST_ROOM = 2**12


class Step(NamedTuple):
    """The size of a step in time, and of a cell along one axis."""

    dt: float
    dx: float

    @property
    def ratio(self) -> float:
        return self.dt / self.dx


class SurveyedLaw(Law):
    """A law whose ``limits`` are a ``Survey``: the extremes that a coarse float run reaches.

    The first few members are for a subclass to override.
    """

    keys: SystemKeys
    sources: SourceTerms
    usual_cfl = DEFAULT_CFL
    limit_names = frozenset(each.name for each in fields(Survey))

    @abstractmethod
    def float_speeds(self, cells: Floats) -> list[float]:
        """Return the fastest wave of some cells along each axis."""

    @abstractmethod
    def _float_scheme(self, name: str | None, dt: float, sizes: Sequence[float]) -> FloatScheme:
        """Return a rule's float scheme for cells of these sizes. With no name, the most robust."""

    @abstractmethod
    def by_name(self, state: Any) -> dict[str, Any]:
        """Return each row of a state by its name."""

    @abstractmethod
    def further_parts(self, bits: int, steps: int) -> list[Lattice]:
        """Return the lattice of each row after the variables, whose width is ``bits``."""

    @property
    def positive(self) -> Mapping[str, Positive]:
        """For each row that cannot reach 0, the quantity that keeps it above."""
        return {row: Positive(row, row) for row in self.keys.positive if row in self.keys.rows}

    def positive_parts(self, u: Floats) -> list[Floats]:
        """Return the part of each of those rows that must stay above 0."""
        return [u[self.keys.rows.index(row)] for row in self.positive]

    def ranges(self, seen: Survey) -> list[Interval]:
        """Return each row's range. One that keeps clear of 0 gives a quotient more bits."""
        lows = dict(zip(self.positive, seen.least / 2, strict=True))
        tops = zip(self.keys.rows, HEADROOM * np.where(seen.largest, seen.largest, 1), strict=False)
        return [(lows.get(row, -top), top) for row, top in tops]

    def natural_quantum(self, earlier: Sequence[Lattice], dt_per_dx: float) -> float | None:
        """Return the quantum of the next row that costs no product, give or take a power of two."""
        return 1.0

    def survey_sample(self, most: int) -> Floats:
        """Return the data on a grid with at most this many cells along an axis."""
        return self.u0[:, *(slice(None, None, -(-n // most)) for n in self.u0.shape[1:])]

    def survey_step(self, u: Floats, ratio: float, time: float) -> Floats:
        """Take a robust step in float, with this ``dt / dx`` along x, on a grid of any size."""
        sizes = self._spacings(u)
        at_unit_ratio, dt = self._float_scheme(None, sizes[0], sizes), ratio * sizes[0]
        for axes in at_unit_ratio.turns:
            u = u + ratio * at_unit_ratio.change(u, axes, time + dt / 2 if dt > 0 else 0)
        return at_unit_ratio.source(u, dt) if at_unit_ratio.source else u

    @property
    def float_failure_fix(self) -> str:
        return "The scheme fails here in float too. Use a lower time.cfl"

    @property
    def checks(self) -> list[str]:
        return [*(each.name for each in self.positive.values()), "range", "wave speed"]

    def unusable_data(self, seen: Survey) -> InputError:
        """Explain a survey that did not stay finite and positive."""
        problem = "a float run from this data does not stay finite and positive"
        source = ", a weaker law.source" * bool(self.sources.rates)
        return InputError("initial", problem, f"Use gentler data{source}, or an earlier time.end")

    def first_limits(self) -> Survey:
        """Return a quick survey, or refuse data that does not stay finite and positive in it."""
        seen = self._surveyor.quick(self.spec.time.end, self.survey_sample)
        if not (np.isfinite([*seen.largest, seen.speed]).all() and (seen.least > 0).all()):
            raise self.unusable_data(seen)
        sizes = spacings(self.spec)
        for_waves = (seen.speed / sizes[0] + self._diffusion(sizes)) * self.spec.time.end
        advice = self.sources.advice(seen.stiffness, for_waves / DEFAULT_CFL)
        self.advice += [line for line in advice if line not in self.advice]
        return seen

    def packed(self, limits: Survey) -> dict[str, Any]:
        return dict(vars(limits))

    def unpacked(self, arrays: Mapping[str, Any]) -> Survey:
        found: dict[str, Any] = {k: np.asarray(arrays[k], np.float64) for k in self.limit_names}
        found.update({name: float(x) for name, x in found.items() if not x.ndim})
        return Survey(**found)

    def discretised(self, limits: Survey, bits: int | None) -> Discretisation:
        spec, dx, at_first = self.spec, spacings(self.spec)[0], self._measured(self.u0).speed
        alpha = speed_bound(spec.law.alpha, at_first) if spec.law.alpha else limits.speed
        # Only the data's own waves are certain. Later ones are checked as the run meets them.
        diffusion = self._diffusion(spacings(spec))
        least_steps = self.sources.least_steps(limits.stiffness)
        certain = at_first if spec.time.steps else alpha
        steps = step_count(spec, certain / dx + diffusion, self.usual_cfl)
        steps = spec.time.steps or max(steps, least_steps)
        lattice = self._lattice(limits, steps, bits)
        self._check_within(lattice)
        rate, least_steps = alpha / dx + diffusion, min(least_steps, steps)
        return Discretisation(spec, steps, rate, lattice, limits, (alpha,), least_steps=least_steps)

    def widened(self, chosen: Discretisation, stop: StateError) -> Survey | None:
        """Return a survey with more room for the guard, the range or the speed that stopped a run.

        The result is None if the spec fixes that limit, or if widening it would not help.
        """
        spec, old = self.spec, chosen.limits
        if stop.cause == "guard":
            return self._roomier(old, 4) if old.room < _MOST_ROOM else None
        if stop.cause == "range":
            if spec.quantisation.range:
                return None
            part, largest = (
                chosen.lattice.parts[stop.component],
                np.maximum(old.largest, self._seen.largest),
            )
            largest[stop.component] = max(largest[stop.component], rounded_up(part.bounds[1] * 1.1))
            least = np.minimum(old.least / 2, self._seen.least) if part.q_min > 1 else old.least
            speed = max(old.speed, self._seen.speed)
            return replace(self._roomier(old, 1.25), largest=largest, least=least, speed=speed)
        ours = not spec.law.alpha and not (spec.time.steps and stop.cause == "speed")
        if not ours or old.speed > _MOST_SLOWING * self._seen.speed:
            return None
        # Beyond 1-D, a float run up to the stop would take far longer than starting again.
        is_too_fast = stop.cause == "speed" and len(self.boundaries) > 1
        speed = 1 / _cfl(chosen, 1) if is_too_fast else self._float_speed(chosen, stop)
        if speed is not None and speed <= old.speed and _cfl(chosen, speed) < 0.97:
            return None
        faster = rounded_up(max(1.1 * (speed or 1.25 * old.speed), self._seen.speed), 7)
        return replace(old, speed=max(faster, rounded_up(1.05 * old.speed, 7)))

    def blames_rounding(self, chosen: Discretisation, stop: StateError) -> bool:
        if stop.cause == "range" and self.spec.quantisation.range:
            return False
        speed = self._float_speed(chosen, stop)
        return speed is not None and _cfl(chosen, speed) <= 1

    def explained(self, chosen: Discretisation, stop: StateError) -> StateError:
        spec = self.spec
        if stop.cause == "range" and spec.quantisation.range:
            return stop.with_fix("Widen quantisation.range, or remove it to have it chosen")
        if self.blames_rounding(chosen, stop):
            quanta = [chosen.lattice.parts[self.keys.rows.index(x)].delta for x in self.positive]
            if (self._seen.least / quanta > 2**_AMPLE_BITS).all():
                fix = "use more bits" if chosen.bits < MAX_BITS else "use milder data"
                return stop.with_fix(f"The float scheme goes on, so rounding is the cause: {fix}")
            _, cause, fix = self._too_few_quanta(chosen.lattice)
            return stop.with_fix(f"The float scheme goes on, but {cause}. {fix}")
        speed = self._seen.speed
        if _cfl(chosen, speed) <= 1:
            speed = self._float_speed(chosen, stop) or speed
        if _cfl(chosen, speed) > 1 and (spec.time.steps or spec.law.alpha):
            steps = math.ceil(speed * spec.time.end / chosen.spacings[0] / DEFAULT_CFL)
            key = "remove law.alpha" if spec.law.alpha else f"use time.steps = {steps}"
            return stop.with_fix(f"Take more time steps: waves reach {speed:.4g}, so {key}")
        return stop.with_fix(self.float_failure_fix)

    def _roomier(self, old: Survey, factor: float) -> Survey:
        """Add what the full survey saw of the formulas, and leave them more room."""
        cells = np.unique(np.hstack([old.cells, self._seen.cells]), axis=1)
        stiffness = max(old.stiffness, self._seen.stiffness)
        return replace(old, cells=cells, stiffness=stiffness, room=old.room * factor)

    def _over_the_axes(self, rates: Iterable[float]) -> float:
        """At second order the axes take turns, so only the fastest counts."""
        return max(rates) if self.spec.law.order > 1 else sum(rates)

    def _diffusion(self, sizes: Sequence[float]) -> float:
        """Return what viscosity adds to the CFL number over ``dt``."""
        return self._over_the_axes(2 * self.spec.law.viscosity / dx**2 for dx in sizes)

    def _spacings(self, u: Floats) -> list[float]:
        """Return the cells' sizes on the grid of ``u``, which may be coarser than the spec's."""
        along = zip(self.spec.grid.extents, u.shape[:0:-1], strict=True)
        return [(high - low) / cells for (low, high), cells in along]

    def _with_fixed_sides(self, u: Floats) -> Floats:
        """Return every cell of a state, and the ghost cells that are not images of those."""
        return np.hstack([u.reshape(len(u), -1), self.side_cells])

    @np.errstate(all="ignore")
    def _measured(self, u: Floats) -> Survey:
        cells, sizes = self._with_fixed_sides(u), spacings(self.spec)
        along = zip(self.float_speeds(cells), sizes, strict=True)
        least = np.array([part.min() for part in self.positive_parts(cells)])
        speed = self._over_the_axes(speed * (sizes[0] / dx) for speed, dx in along)
        # A stride that is odd does not fall in step with a grid's rows.
        sample = range(0, cells.shape[1], cells.shape[1] // _SAMPLED_CELLS | 1)
        kept = cells[:, [*sample, *cells.argmin(axis=1), *cells.argmax(axis=1)]]
        stiffness = self.sources.stiffness(self.by_name(cells))
        return Survey(np.abs(cells).max(axis=1), least, speed, stiffness, kept)

    @property
    def _surveyor(self) -> Surveyor:
        spec = self.spec
        forced = bool(self.sources.rates) or any(boundary.is_driven for boundary in self.boundaries)

        def pace(u: Floats, seen: Survey) -> float:
            sizes = self._spacings(u)
            rate = max(seen.stiffness / STABLE, forced * _FEWEST_FORCED_STEPS / spec.time.end)
            # A coarser grid's cells may have another shape than those that the speed is for.
            shapes = zip(sizes, spacings(spec), strict=True)
            narrowing = max((sizes[0] / dx) / (spacings(spec)[0] / own) for dx, own in shapes)
            return max(seen.speed * narrowing + self._diffusion(sizes) * sizes[0], rate * sizes[0])

        lengths = [dx * n for dx, n in zip(spacings(spec), spec.grid.counts, strict=True)]
        return Surveyor(self.u0, lengths, self._measured, self.survey_step, pace)

    @cached_property
    def _seen(self) -> Survey:
        """The full survey, which is slower than the quick one and so is run only on demand."""
        return self._surveyor.full(self.spec.time.end)

    def _float_speed(self, chosen: Discretisation, stop: StateError) -> float | None:
        """Return the float scheme's fastest wave until just after the stop, or None if it stops."""
        u, scheme = self.u0, self.float_scheme(chosen)
        speed = self._measured(u).speed
        try:
            for done in range(min(stop.step + 2, chosen.steps)):
                u = scheme.advance(u, 1, done)
                speed = max(speed, self._measured(u).speed)
        except StateError:
            return None if _cfl(chosen, speed) <= 1 else speed
        return speed

    def _lattice(self, seen: Survey, steps: int, width: int | None) -> SystemLattice:
        asked, rows = self.spec.quantisation, self.keys.rows
        dt_per_dx = self.spec.time.end / steps / min(spacings(self.spec))
        ranges = np.reshape(asked.range, (-1, 2)).tolist() if asked.range else self.ranges(seen)
        tops = [ranges[rows.index(row)][1] for row in self.positive]
        contrast = math.log2(max([1, *np.divide(tops, seen.least)]))
        # A wide state is slow, so the first guess is one only if the data would not fit otherwise.
        most = NARROW_BITS if contrast + _FEWEST_BITS / 2 < NARROW_BITS else MAX_BITS
        wanted = min(math.ceil(max(self.grid_bits(6), contrast + _BITS_AT_THE_LEAST)), most)

        parts: list[Lattice] = []
        own = (each_row(written, len(rows)) for written in (asked.bits, asked.delta))
        for row, (low, high), own_bits, own_delta in zip(rows, ranges, *own, strict=True):
            bits, signed = width or own_bits or wanted, row not in self.positive
            delta = (high - low) / (2**bits - 2)
            if own_delta and not width:
                delta = own_delta
            elif natural := self.natural_quantum(parts, dt_per_dx):
                delta = natural * 2.0 ** math.ceil(math.log2(delta / natural))
                if not asked.range:
                    high = max(delta * (2 ** (bits - signed) - 1), high * (low > 0))
                    low = -high if signed else low
            self._check_levels(row, (low, high), delta)
            part = Lattice.from_delta(low, high, delta)
            parts.append(part if signed else Lattice(delta, max(part.q_min, 1), part.q_max))
        further = self.further_parts(max(part.bits for part in parts), steps)
        return SystemLattice((*parts, *further), 0 if self.keys.is_scalar else slice(len(rows)))

    def _check_levels(self, row: str, bounds: Interval, delta: float) -> None:
        low, high = bounds
        usable = 2**_FEWEST_BITS / 4 <= (high - low) / delta < 2**MAX_BITS
        if not usable or (high <= 0 and row in self.positive):
            problem = f"{row} in [{low:g}, {high:g}] has {(high - low) / delta:.3g} levels"
            above = f", and {' and '.join(self.positive)} a range above 0" * bool(self.positive)
            raise InputError(
                "quantisation", problem, f"Give it {_FEWEST_BITS} to {MAX_BITS} bits{above}"
            )

    def _check_within(self, lattice: SystemLattice) -> None:
        data = self._with_fixed_sides(self.u0)
        for name, row, part in zip(self.keys.rows, data, lattice.parts, strict=False):
            low, high = part.bounds
            if name in self.positive and part.q_min == 1 and row.min() < part.delta / 2:
                raise InputError(*self._too_few_quanta(lattice))
            if row.min() < low - part.delta / 2 or row.max() > high + part.delta / 2:
                raise InputError(
                    "quantisation.range",
                    f"{name} runs from {row.min():.6g} to {row.max():.6g}, outside the range "
                    f"[{low:.6g}, {high:.6g}]",
                    "Widen the range, or remove it to have it chosen",
                )

    def _too_few_quanta(self, lattice: SystemLattice) -> tuple[str, str, str]:
        """Return the field, the problem and the fix for a positive quantity that is too small."""
        parts = [lattice.parts[self.keys.rows.index(row)] for row in self.positive]
        worst = int(np.argmin(self._seen.least / [part.delta for part in parts]))
        (name, key, factor), part = list(self.positive.values())[worst], parts[worst]
        least, quantum = self._seen.least[worst] * factor, part.delta * factor
        problem = (
            f"the least {name}, {least:.2g}, is {least / quantum:.2g} quanta at {part.bits} bits, "
            "too little beside the greatest to survive rounding"
        )
        finest = quantum / 2 ** (MAX_BITS - part.bits)
        if part.bits < MAX_BITS and least / finest > 2**_FEWEST_BITS:
            return "quantisation", problem, "Remove bits and delta, to have the width chosen"
        enough = finest * 2 ** (_BITS_AT_THE_LEAST + 1)
        if self._measured(self.u0).least[worst] * factor < enough:
            return f"initial.{key}", problem, f"Keep initial.{key} at {enough:.1g} or more"
        fix = "The flow opens a near-vacuum: use an earlier time.end, or a gentler expansion"
        return "time.end", problem, fix


def _cfl(chosen: Discretisation, speed: float) -> float:
    return speed * chosen.dt / chosen.spacings[0]
