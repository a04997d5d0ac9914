"""What systems of laws share. A new one gives its keys and its formulas, and gets the rest.

The formulas are written once, with NumPy's functions. On arrays they are the float baseline, and
on fixed-point numbers they record the rule that the three evaluators run.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.baselines.stepping import FloatAxis, FloatScheme
from ..golden.boundary import AXES
from ..golden.errors import InputError
from ..golden.lattice import SystemLattice
from ..golden.rule import Rule
from ..golden.system_rule import Formulas, system_rule
from ..spec.sampling import cell_centres, sampled
from ..spec.systems import SYSTEMS
from .law import Discretisation, Quantity
from .surveyed import SurveyedLaw

Number = Any
"""An array of floats, or a fixed-point number."""


class System(SurveyedLaw):
    """A law with several rows, whose rule is in fixed point.

    ``class Mine(System, name="mine")`` is what ``law.system = "mine"`` then names. It sets ``keys``
    and gives ``flux`` and ``wave_speed``; all else has a default. One whose fixed-point form needs
    care of its own gives ``formulas``, ``odd_fields``, ``float_flux`` and ``float_speeds``.
    """

    named: ClassVar[dict[str, type["System"]]] = {}

    coefficients: ClassVar[int] = 0
    """How many of the last rows are steady fields, which no step changes."""
    radius = 1
    """A face reads this many cells on each side."""
    reflected: ClassVar[Sequence[Sequence[str]]] = ((), (), ())
    """For each axis, the rows that change sign behind a wall."""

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

    def formulas(self, chosen: Discretisation) -> Formulas:
        """Return the formulas for fixed point, with the units that they work in."""
        ratios = [chosen.dt / dx for dx in chosen.spacings]
        quanta = chosen.lattice.delta.tolist()
        return Formulas(
            self.cell, self.flux, quanta, ratios, chosen.dt, self.source, self.wave_speed
        )

    def odd_fields(self, axis: int, chosen: Discretisation) -> list[str]:
        """Return the fields that change sign behind a wall, by trying a mirror on random cells.

        A ghost cell gets its fields from the cell inside, so each must be even or odd.
        """
        if not self.boundaries[axis].has_wall:
            return []
        random, odd = np.random.default_rng(0), []
        rows = np.array(
            [
                part.reconstruct(random.uniform(part.q_min, part.q_max, 64))
                for part in chosen.lattice.parts
            ]
        )
        with np.errstate(all="ignore"):
            fields, images = self.cell(*rows), self.cell(*(rows.T * self._mirror(axis)).T)
        for name, value in fields.items():
            if not np.allclose(images[name], value, atol=0, equal_nan=True):
                if not np.allclose(images[name], -value, atol=0, equal_nan=True):
                    problem = f"{name} is neither even nor odd in a mirror, so it has no wall"
                    raise InputError("grid.boundary", problem, "Use another kind of side")
                odd.append(name)
        return odd

    def float_flux(self, name: str | None, axis: int, ratio: float, *window: Floats) -> Any:
        """Return a rule's flux between states, for a ``ratio`` of ``dt / dx``.

        With no ``name`` it is the most robust rule's, at first order.
        """
        found = self.flux(axis, *(SimpleNamespace(**self.cell(*u)) for u in window))
        pairs = [each if isinstance(each, tuple) else (each, each) for each in found]
        fluxes = np.zeros((2, *window[0].shape))
        for row, (leaving, entering) in enumerate(pairs):
            fluxes[0, row], fluxes[1, row] = leaving, entering
        return tuple(fluxes)

    def float_speeds(self, cells: Floats) -> list[float]:
        cell = SimpleNamespace(**self.cell(*cells))
        return [float(np.max(self.wave_speed(axis, cell))) for axis in range(len(self.boundaries))]

    def quiet_states(self, lattice: SystemLattice) -> Iterable[Ints]:
        """See ``Rule.quiet_states``."""
        return ()

    @property
    def description(self) -> str:
        return f"the {self.spec.law.system} system"

    def initial_state(self) -> Floats:
        spec, given = self.spec, self.keys.primitives
        rows = {key: sampled(getattr(spec.initial, key), f"initial.{key}", spec) for key in given}
        for key, row in rows.items():
            if key in self.keys.positive and row.min() <= 0:
                indices = np.argwhere(row == row.min())[0][::-1]
                along = zip(AXES, cell_centres(spec), indices, strict=False)
                place = ", ".join(f"{axis} = {centres[n]:.6g}" for axis, centres, n in along)
                problem = f"it is {row.min():g} at {place}"
                raise InputError(f"initial.{key}", problem, "Keep it above 0")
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
                [self.odd_fields(axis, chosen) for axis in range(len(self.boundaries))],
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
        faces = zip(AXES, rule.faces, strict=False)
        graphs = {"cell": rule.cell} | {axis: face.graph for axis, face in faces}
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

    def _mirror(self, axis: int) -> list[int]:
        return [-1 if row in self.reflected[axis] else 1 for row in self.keys.rows]

    def _float_scheme(self, name: str | None, ratios: Sequence[float], dt: float) -> FloatScheme:
        def axis(number: int, ratio: float) -> FloatAxis:
            flux = partial(self.float_flux, name, number, ratio)
            return FloatAxis(
                flux, self.boundaries[number], ratio, self.radius, self._mirror(number)
            )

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
