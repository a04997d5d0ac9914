"""What systems of laws share. A new one gives its keys and its formulas, and gets the rest.

The formulas are written once, with NumPy's functions. On arrays they are the float baseline, and
on fixed-point numbers they record the rule that the three evaluators run.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from ..golden.arrays import Floats, Interval, Ints
from ..golden.baselines.stepping import FloatAxis, FloatScheme
from ..golden.coarsening import rounded_up
from ..golden.errors import InputError, StateError
from ..golden.lattice import MAX_BITS, Lattice, SystemLattice
from ..golden.rule import Rule
from ..golden.survey import Survey, Surveyor
from ..golden.system_rule import Formulas, Positive, system_rule
from ..spec.sampling import cell_centres, sampled, spacings
from ..spec.systems import SYSTEMS, SystemKeys
from ..spec.time_step import DEFAULT_CFL, speed_bound, step_count
from .law import Discretisation, Law, Quantity

Number = Any
"""An array of floats, or a fixed-point number."""

# Room beyond what the coarse survey saw, for sharper peaks.
HEADROOM = 1.4
# The least of a positive quantity should still hold about 2**10 quanta.
_BITS_AT_THE_LEAST = 10
_FEWEST_BITS = 8
# A shorter step is tried against a stop until the run takes this many times the steps.
_MOST_SLOWING = 3


class System(Law):
    """A law with several rows, whose ranges and wave speed come from a float survey.

    ``class Mine(System, name="mine")`` is what ``law.system = "mine"`` then names. It sets ``keys``
    and gives ``flux`` and ``wave_speed``; all else has a default. One whose fixed-point form needs
    care of its own gives ``formulas``, ``float_flux`` and ``float_speeds`` in their place.
    Its ``limits`` are a ``Survey``.
    """

    named: ClassVar[dict[str, type["System"]]] = {}

    keys: ClassVar[SystemKeys]
    coefficients: ClassVar[int] = 0
    """How many of the last rows are steady fields, which no step changes."""
    radius: ClassVar[int] = 1
    """A face reads this many cells on each side."""
    reflected: ClassVar[Sequence[Sequence[str]]] = ((), (), ())
    """For each axis, the rows and the fields of a cell that change sign behind a wall."""

    step_work = 900, 0.9
    reference_refinement = 8
    positivity_fix = "Use more bits, up to 24, or a lower time.cfl"
    float_positivity_fix = "Take more steps"

    def __init_subclass__(cls, name: str) -> None:
        cls.named[name] = cls
        SYSTEMS[name] = cls.keys
        cls.totals = vars(cls).get("totals", cls.keys.rows[: len(cls.keys.rows) - cls.coefficients])

    def conserved(self, *primitives: Floats) -> Floats:
        """Return the rows of the state, from the keys of ``[initial]``."""
        return np.array(primitives)

    def cell(self, *rows: Number) -> Mapping[str, Number]:
        """Return a cell's fields: what its faces, its source and its wave speed read."""
        return dict(zip(self.keys.rows, rows, strict=True))

    def flux(self, axis: int, *window: Any) -> Sequence[Number | tuple[Number, Number]]:
        """Return the numerical flux of each component, from the cells around a face.

        Each cell has its fields as attributes. If the two sides of a face differ, a component's
        flux is the pair of what leaves the lower cell and what enters the upper one.
        """
        raise NotImplementedError

    def wave_speed(self, axis: int, cell: Any) -> Number:
        """Return the size of a cell's fastest wave along an axis."""
        raise NotImplementedError

    def source(self, cell: Any) -> Mapping[str, Number]:
        """Return the rate at which each component that has a source grows."""
        return {}

    @property
    def positive(self) -> Mapping[str, Positive]:
        """For each row that cannot reach 0, the quantity that keeps it above."""
        return {row: Positive(row, row) for row in self.keys.positive if row in self.keys.rows}

    def positive_parts(self, u: Floats) -> list[Floats]:
        """Return the part of each of those rows that must stay above 0."""
        return [u[self.keys.rows.index(row)] for row in self.positive]

    def formulas(self, chosen: Discretisation) -> Formulas:
        """Return the formulas for fixed point, with the units that they work in."""
        ratios = [chosen.dt / dx for dx in chosen.spacings]
        quanta = chosen.lattice.delta.tolist()
        return Formulas(
            self.cell, self.flux, quanta, ratios, chosen.dt, self.source, self.wave_speed
        )

    def float_flux(self, name: str | None, axis: int, *window: Floats) -> Any:
        """Return a rule's flux between states. With no ``name`` it is the most robust rule's."""
        found = self.flux(axis, *(SimpleNamespace(**self.cell(*u)) for u in window))
        pairs = [each if isinstance(each, tuple) else (each, each) for each in found]
        fluxes = np.zeros((2, *window[0].shape))
        for row, (leaving, entering) in enumerate(pairs):
            fluxes[0, row], fluxes[1, row] = leaving, entering
        return tuple(fluxes)

    def float_speeds(self, cells: Floats) -> list[float]:
        """Return the fastest wave of some cells along each axis."""
        cell = SimpleNamespace(**self.cell(*cells))
        return [float(np.max(self.wave_speed(axis, cell))) for axis in range(len(self.boundaries))]

    def ranges(self, seen: Survey) -> list[Interval]:
        """Return each row's range. One that keeps clear of 0 gives a quotient more bits."""
        lows = dict(zip(self.positive, seen.least / 2, strict=True))
        tops = zip(self.keys.rows, HEADROOM * np.where(seen.largest, seen.largest, 1), strict=True)
        return [(lows.get(row, -top), top) for row, top in tops]

    def natural_quantum(self, earlier: Sequence[Lattice], dt_per_dx: float) -> float | None:
        """Return the quantum of the next row that costs no product, give or take a power of two."""
        return 1.0

    def quiet_states(self, lattice: SystemLattice) -> Iterable[Ints]:
        """See ``Rule.quiet_states``."""
        return ()

    @property
    def float_failure_fix(self) -> str:
        return "The scheme fails here in float too. Use a lower time.cfl"

    @property
    def checks(self) -> list[str]:
        return [*(each.name for each in self.positive.values()), "range", "wave speed"]

    @property
    def description(self) -> str:
        return f"the {self.spec.law.system} system"

    def initial_state(self) -> Floats:
        spec, given = self.spec, self.keys.primitives
        rows = {key: sampled(getattr(spec.initial, key), f"initial.{key}", spec) for key in given}
        for key, row in rows.items():
            if key in self.keys.positive and row.min() <= 0:
                cell = zip(
                    "xyz", cell_centres(spec), np.argwhere(row == row.min())[0][::-1], strict=False
                )
                place = ", ".join(f"{axis} = {centres[index]:.6g}" for axis, centres, index in cell)
                raise InputError(
                    f"initial.{key}", f"it is {row.min():g} at {place}", "Keep it above 0"
                )
        return self.conserved(*rows.values())

    def fixed_state(self, written: Mapping[str, Any]) -> list[float]:
        return self.conserved(*(written[key] for key in self.keys.primitives)).tolist()

    def rule(self, chosen: Discretisation) -> Rule:
        rows, count = self.keys.rows, len(self.keys.rows) - self.coefficients
        try:
            rule = system_rule(
                chosen.lattice,
                rows[:count],
                rows[count:],
                self.formulas(chosen),
                self.radius,
                self.reflected,
                self.positive,
                self.positivity_fix,
            )
        except OverflowError:
            problem = "the components' scales are too far apart for 64-bit arithmetic"
            fix = "Remove delta and range, or use fewer bits"
            raise InputError("quantisation", problem, fix) from None
        return replace(rule, quiet_states=partial(self.quiet_states, chosen.lattice))

    def float_scheme(self, chosen: Discretisation, name: str | None = None) -> FloatScheme:
        if name not in (None, *self.keys.rules):
            fix = f"Use {' or '.join(self.keys.rules)}"
            raise InputError("scheme", f"{name!r} is not for {self.keys.noun}", fix)
        ratios = [chosen.dt / dx for dx in chosen.spacings]
        return self._float_scheme(name or self.spec.law.rule, ratios, chosen.dt)

    def tables(self, rule: Rule) -> dict[str, Ints]:
        graphs = {
            "cell": rule.cell,
            **{x: face.graph for x, face in zip("xyz", rule.faces, strict=False)},
        }
        return {
            f"{place}_{number}": node.settings[0].array().copy()
            for place, graph in graphs.items()
            for number, node in enumerate(graph.look_ups)
        }

    def quantities(self, u: Floats, quanta: Floats) -> dict[str, Quantity]:
        rows = zip(self.totals, u, quanta, strict=False)
        return {name: Quantity(row, float(np.abs(row).max()), delta) for name, row, delta in rows}

    def curves(self, u: Floats) -> Mapping[str, Floats]:
        return dict(zip(self.totals, u, strict=False))

    def first_limits(self) -> Survey:
        seen = self._surveyor.quick(self.spec.time.end)
        sound = np.isfinite([*seen.largest, seen.speed]).all() and (seen.least > 0).all()
        if not sound:
            raise self.unsound_data(seen)
        return seen

    def unsound_data(self, seen: Survey) -> InputError:
        """Explain a survey that did not stay finite and positive."""
        problem = "a float run from this data does not stay finite and positive"
        return InputError("initial", problem, "Use gentler data, or an earlier time.end")

    def discretised(self, limits: Survey, bits: int | None) -> Discretisation:
        spec, dx, at_first = self.spec, spacings(self.spec)[0], self._measured(self.u0).speed
        alpha = speed_bound(spec.law.alpha, at_first) if spec.law.alpha else limits.speed
        # Only the data's own waves are certain. Later ones are checked as the run meets them.
        steps = step_count(spec, (at_first if spec.time.steps else alpha) / dx)
        lattice = self._lattice(limits, spec.time.end / steps / dx, bits)
        self._check_within(lattice)
        return Discretisation(spec, steps, alpha / dx, lattice, limits, (alpha,))

    def widened(self, chosen: Discretisation, stop: StateError) -> Survey | None:
        spec, old = self.spec, chosen.limits
        if stop.cause == "range":
            if spec.quantisation.range:
                return None
            part, largest = (
                chosen.lattice.parts[stop.component],
                np.maximum(old.largest, self._seen.largest),
            )
            largest[stop.component] = max(largest[stop.component], rounded_up(part.bounds[1] * 1.1))
            least = np.minimum(old.least / 2, self._seen.least) if part.q_min > 1 else old.least
            return Survey(largest, least, max(old.speed, self._seen.speed))
        ours = not spec.law.alpha and not (spec.time.steps and stop.cause == "speed")
        if not ours or old.speed > _MOST_SLOWING * self._seen.speed:
            return None
        speed = self._float_speed(chosen, stop)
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
            if not self.positive:
                return stop.with_fix(
                    "The float scheme goes on, so rounding is the cause: use more bits"
                )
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

    def _float_scheme(self, name: str | None, ratios: Sequence[float], dt: float) -> FloatScheme:
        def axis(number: int, ratio: float) -> FloatAxis:
            mirror = [-1 if row in self.reflected[number] else 1 for row in self.keys.rows]
            flux = partial(self.float_flux, name, number)
            return FloatAxis(flux, self.boundaries[number], ratio, self.radius, mirror)

        def source(u: Floats) -> Floats:
            added = np.zeros_like(u)
            for row, rate in self.source(SimpleNamespace(**self.cell(*u))).items():
                added[self.keys.rows.index(row)] = dt * rate
            return added

        def positives(u: Floats) -> Mapping[str, Floats]:
            names = (each.name for each in self.positive.values())
            return dict(zip(names, self.positive_parts(u), strict=True))

        axes = [axis(number, ratio) for number, ratio in enumerate(ratios)]
        has_source = type(self).source is not System.source
        return FloatScheme(
            axes, source if has_source else None, False, positives, self.float_positivity_fix
        )

    def _spacings(self, u: Floats) -> list[float]:
        """Return the cells' sizes on the grid of ``u``, which may be coarser than the spec's."""
        along = zip(self.spec.grid.extents, u.shape[:0:-1], strict=True)
        return [(high - low) / cells for (low, high), cells in along]

    def _with_fixed_sides(self, u: Floats) -> Floats:
        """Return every cell of a state, and the ghost cells that are not images of those."""
        fixed = [value for boundary in self.boundaries for value in boundary.fixed_values]
        return np.column_stack([u.reshape(len(u), -1), *fixed])

    def _measured(self, u: Floats) -> Survey:
        cells, sizes = self._with_fixed_sides(u), self._spacings(u)
        along = zip(self.float_speeds(cells), sizes, strict=True)
        least = np.array([part.min() for part in self.positive_parts(cells)])
        speed = sum(speed * (sizes[0] / dx) for speed, dx in along)
        return Survey(np.abs(cells).max(axis=1), least, speed)

    @cached_property
    def _surveyor(self) -> Surveyor:
        def step(u: Floats, ratio: float) -> Floats:
            sizes = self._spacings(u)
            ratios = [ratio * (sizes[0] / dx) for dx in sizes]
            return self._float_scheme(None, ratios, ratio * sizes[0]).step(u)

        lengths = [dx * n for dx, n in zip(spacings(self.spec), self.spec.grid.counts, strict=True)]
        return Surveyor(self.u0, lengths, self._measured, step)

    @cached_property
    def _seen(self) -> Survey:
        return self._surveyor.full(self.spec.time.end)

    def _float_speed(self, chosen: Discretisation, stop: StateError) -> float | None:
        """Return the float scheme's fastest wave until just after the stop; None if it stops too."""
        u, scheme = self.u0, self.float_scheme(chosen)
        speed = self._measured(u).speed
        try:
            for _ in range(min(stop.step + 2, chosen.steps)):
                u = scheme.advance(u, 1)
                speed = max(speed, self._measured(u).speed)
        except StateError:
            return None if _cfl(chosen, speed) <= 1 else speed
        return speed

    def _lattice(self, seen: Survey, dt_per_dx: float, width: int | None) -> SystemLattice:
        asked, rows = self.spec.quantisation, self.keys.rows
        ranges = asked.range or self.ranges(seen)
        tops = [ranges[rows.index(row)][1] for row in self.positive]
        contrast = max([1, *np.divide(tops, seen.least)])
        for_the_grid = math.log2(max(self.spec.grid.counts)) + 6
        wanted = min(
            math.ceil(max(for_the_grid, math.log2(contrast) + _BITS_AT_THE_LEAST)), MAX_BITS
        )

        parts: list[Lattice] = []
        each_row = zip(
            rows, ranges, self._each_row(asked.bits), self._each_row(asked.delta), strict=True
        )
        for row, (low, high), own_bits, own_delta in each_row:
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
        return SystemLattice(tuple(parts))

    def _each_row(self, written: Any) -> tuple[Any, ...]:
        return written if isinstance(written, tuple) else (written,) * len(self.keys.rows)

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
        for name, row, part in zip(self.keys.rows, data, lattice.parts, strict=True):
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
