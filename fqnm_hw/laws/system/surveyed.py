"""How a law with no maximum principle gets its ranges, its time step and its lattice.

A float survey gives the first guess. Where a run then stops, the float scheme tells whether a
range, the time step or rounding is to blame.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Interval
from ...golden.coarsening import distinct_cells, rounded_up
from ...golden.errors import InputError, StateError
from ...golden.lattice import MAX_BITS, NARROW_BITS, Lattice, SystemLattice, widest_beside
from ...golden.survey import Survey, extremes
from ...inputs.on_grid import spacings
from ...spec.time_step import DEFAULT_CFL, speed_bound, step_count
from ..data import each_row
from ..law import Discretisation
from .surveying import Surveying

# Room beyond what the coarse survey saw, for sharper peaks.
HEADROOM = 1.4
# The least of a positive quantity, or of a coefficient, should still hold about 2**10 quanta.
_BITS_AT_THE_LEAST = 10
_AMPLE_BITS = 14
_FEWEST_BITS = 8
# A shorter step is tried against a stop until the run takes this many times the steps.
_MOST_SLOWING = 3
_FEWEST_REMAINDER_BITS = 6
_MOST_ROOM = 2**12
# A run of this many cell updates takes about a second.
_LONG_IN_UPDATES = 3e7
# Where shocks meet, the fastest wave and the greatest values were seen to grow by these factors
# each time that the cells were halved.
_SPEED_GROWTH, _SIZE_GROWTH = 1.07, 1.15
_SHARPER = 1.02


class SurveyedScaling(Surveying):
    """Its ``limits`` are a ``Survey``: the extremes that a coarse float run reaches."""

    usual_cfl = DEFAULT_CFL
    limit_names = frozenset(each.name for each in fields(Survey))

    @property
    def margin(self) -> float:
        """Rounding that is half of the grid's error would hide the order of convergence."""
        return 0.5 if self.spec.law.order > 1 and self.spec.law.edition > 1 else 1

    def ranges(self, seen: Survey) -> list[Interval]:
        """Return each row's range. One that keeps clear of 0 gives a quotient more bits."""
        lows = dict(zip(self.positive, seen.least / 2, strict=True))
        tops = zip(self.keys.rows, HEADROOM * np.where(seen.largest, seen.largest, 1), strict=False)
        return [(lows.get(row, -top), top) for row, top in tops]

    def natural_quantum(self, earlier: Sequence[Lattice], dt_per_dx: float) -> float | None:
        """Return the quantum of the next row that costs no product, give or take a power of two."""
        return 1.0

    @property
    def float_failure_fix(self) -> str:
        return "The scheme fails here in float too. Use a lower time.cfl"

    def first_limits(self) -> Survey:
        return self.quick_survey

    def packed(self, limits: Survey) -> dict[str, Any]:
        return dict(vars(limits))

    def unpacked(self, arrays: Mapping[str, Any]) -> Survey:
        found: dict[str, Any] = {k: np.asarray(arrays[k], np.float64) for k in self.limit_names}
        found.update({name: float(x) for name, x in found.items() if not x.ndim})
        return Survey(**found)

    def discretised(self, limits: Survey, bits: int | None) -> Discretisation:
        spec, dx, at_first = self.spec, spacings(self.spec)[0], self._measured(self.data.u0).speed
        alpha = speed_bound(spec.law.alpha, at_first) if spec.law.alpha else limits.speed
        # Only the data's own waves are certain. Later ones are checked as the run meets them.
        diffusion, passes = self._diffusion(spacings(spec)), spec._passes
        least_steps = max(self.equations.sources.least_steps(limits.stiffness), self._forced_steps)
        certain = at_first if spec.time.steps else alpha
        steps = step_count(spec, (certain / dx + diffusion) / passes, self.usual_cfl)
        steps = spec.time.steps or max(steps, least_steps)
        lattice = self._lattice(limits, steps * passes, bits)
        self._check_within(lattice)
        rate, least_steps = (alpha / dx + diffusion) / passes, min(least_steps, steps)
        return Discretisation(spec, steps, rate, lattice, limits, (alpha,), least_steps=least_steps)

    def foreseen(self, chosen: Discretisation, states: Sequence[Floats]) -> Survey | None:
        """A peak that is higher in the pilot than in the survey goes on rising with the cells."""
        spec, old, first = self.spec, chosen.limits, self.quick_survey
        if spec.time.steps or spec.law.alpha or spec.quantisation.range or not _is_long(chosen):
            return None
        seen = extremes(list(map(self._measured, states)))
        doublings = math.log2(max(np.divide(spec.grid.counts[::-1], states[0].shape[1:])))
        speed = seen.speed * _SPEED_GROWTH**doublings * (seen.speed > _SHARPER * first.speed)
        largest = seen.largest * _SIZE_GROWTH**doublings * (seen.largest > _SHARPER * first.largest)
        if speed <= old.speed and (largest <= old.largest).all():
            return None
        return replace(
            old,
            largest=np.maximum(old.largest, [*map(rounded_up, largest)]),
            least=np.minimum(old.least, seen.least),
            speed=max(old.speed, rounded_up(speed, 7)),
            cells=np.hstack([old.cells, seen.cells, *map(self._at_the_extremes, states)]),
            room=old.room * 2,
        )

    def _at_the_extremes(self, coarse: Floats) -> Floats:
        """Return the cells with a coefficient's least or greatest value, given the true grid's.

        A formula such as ``m / radius`` is far greater there than in any coarse cell.
        """
        cells, terms = coarse.reshape(len(coarse), -1), self.flux.guarded_terms()
        found = [cells[:, :0]]
        for name in sorted({x for term in terms for x in self.equations.coefficients_in(term)}):
            row = self.equations.rows.names.index(name)
            for end in (np.min, np.max):
                found.append(distinct_cells(cells[:, cells[row] == end(cells[row])]))
                found[-1][row] = end(self.data.u0[row])
        return np.hstack(found)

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
            if _is_long(chosen):
                # One row's peak is seldom alone, and a bit costs less than another start.
                largest = 2 * largest
            largest[stop.component] = max(largest[stop.component], rounded_up(part.bounds[1] * 1.1))
            least = np.minimum(old.least / 2, self._seen.least) if part.q_min > 1 else old.least
            speed = max(old.speed, self._seen.speed)
            return replace(self._roomier(old, 1.25), largest=largest, least=least, speed=speed)
        ours = not spec.law.alpha and not (spec.time.steps and stop.cause == "speed")
        if not ours or old.speed > _MOST_SLOWING * self._seen.speed:
            return None
        # Beyond 1-D, a float run up to the stop would take far longer than starting again.
        is_too_fast = stop.cause == "speed" and len(self.data.boundaries) > 1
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
            steps = math.ceil(_cfl(chosen, speed) * chosen.steps / DEFAULT_CFL)
            key = "remove law.alpha" if spec.law.alpha else f"use time.steps = {steps}"
            return stop.with_fix(f"Take more time steps: waves reach {speed:.4g}, so {key}")
        return stop.with_fix(self.float_failure_fix)

    def _roomier(self, old: Survey, factor: float) -> Survey:
        """Add what the full survey saw of the formulas, and leave them more room."""
        cells = distinct_cells(np.hstack([old.cells, self._seen.cells]))
        stiffness = max(old.stiffness, self._seen.stiffness)
        return replace(old, cells=cells, stiffness=stiffness, room=old.room * factor)

    def _float_speed(self, chosen: Discretisation, stop: StateError) -> float | None:
        """Return the float scheme's fastest wave until just after the stop, or None if it stops."""
        u, scheme = self.data.u0, self.flux.float_scheme(chosen)
        speed = self._measured(u).speed
        try:
            for done in range(min(stop.step + 2, chosen.steps)):
                u = scheme.advance(u, 1, done)
                speed = max(speed, self._measured(u).speed)
        except StateError:
            return None if _cfl(chosen, speed) <= 1 else speed
        return speed

    def _lattice(self, seen: Survey, passes: int, width: int | None) -> SystemLattice:
        """Return the levels for a run of so many ``passes`` over the axes."""
        variables, equations = self.variable_parts(seen, passes, width), self.equations
        fields = equations.by_name(self.data.u0) | equations.forcing.spans
        # What a source adds is rounded to the remainder's last bit, once or twice in a pass.
        point = min(max((2 * passes).bit_length(), _FEWEST_REMAINDER_BITS), NARROW_BITS - 1)
        remainder = Lattice(1.0, -(2 ** (point - 1)), 2 ** (point - 1))
        own = dict.fromkeys(equations.rows.remainders.values(), remainder)
        own |= self.hidden_parts(variables, passes)
        bits, rows = self.coefficient_bits(variables), equations.rows.names[len(variables) :]
        further = (own.get(row) or _coefficient_lattice(fields[row], bits) for row in rows)
        return SystemLattice((*variables, *further), equations.variables)

    def hidden_parts(self, variables: Sequence[Lattice], steps: int) -> Mapping[str, Lattice]:
        """Return the lattice of each row that only the scheme sees."""
        return {}

    def coefficient_bits(self, variables: Sequence[Lattice]) -> int:
        return max(part.bits for part in variables)

    def variable_parts(self, seen: Survey, passes: int, width: int | None) -> list[Lattice]:
        asked, rows = self.spec.quantisation, self.keys.rows
        dt_per_dx = self.spec.time.end / passes / min(spacings(self.spec))
        ranges = np.reshape(asked.range, (-1, 2)).tolist() if asked.range else self.ranges(seen)
        tops = [ranges[rows.index(row)][1] for row in self.positive]
        contrast = math.log2(max([1, *np.divide(tops, seen.least)]))
        # A wide state is slow, so the first guess is one only if the data would not fit otherwise.
        most = NARROW_BITS if contrast + _FEWEST_BITS / 2 < NARROW_BITS else MAX_BITS
        wanted = min(math.ceil(max(self.data.grid_bits(6), contrast + _BITS_AT_THE_LEAST)), most)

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
        return parts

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
        data = self.data.cells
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
        if self._measured(self.data.u0).least[worst] * factor < enough:
            return f"initial.{key}", problem, f"Keep initial.{key} at {enough:.1g} or more"
        fix = "The flow opens a near-vacuum: use an earlier time.end, or a gentler expansion"
        return "time.end", problem, fix


def _is_long(chosen: Discretisation) -> bool:
    passes = chosen.steps * chosen.spec._passes
    return math.prod(chosen.spec.grid.counts) * passes > _LONG_IN_UPDATES


def _cfl(chosen: Discretisation, speed: float) -> float:
    return speed * chosen.pass_dt / chosen.spacings[0]


def _coefficient_lattice(field: Floats, bits: int) -> Lattice:
    """Return levels for a field's own range, with a quantum that is a power of two."""
    low, high = float(field.min()), float(field.max())
    least, greatest = sorted([abs(low), abs(high)])
    if low * high > 0:
        contrast = math.ceil(math.log2(greatest / least))
        bits = min(max(bits, contrast + _BITS_AT_THE_LEAST), widest_beside(bits))
    delta = 2.0 ** (math.frexp(greatest or 1)[1] - bits + (low < 0 < high))
    if round(greatest / delta) >= 2 ** (bits - (low < 0 < high)):
        delta *= 2
    part = Lattice.from_delta(low, high, delta)
    return Lattice(delta, max(part.q_min, 1), part.q_max) if low > 0 else part
