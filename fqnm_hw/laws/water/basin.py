"""The data of shallow water: the ground, the water on it, and the sides."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.errors import InputError
from ...golden.water.outlets import DROPS
from ...golden.water.scheme import BED, ROUGHNESS
from ...inputs.data_source import Advise
from ...inputs.fields import inactive_cells
from ...inputs.initial import coefficient_fields, initial_primitives
from ...inputs.on_grid import place_of, sampled, spacings
from ...inputs.places import Mask, Places
from ...spec.boundaries import SIDES
from ...spec.schema import Spec
from ...spec.systems import SYSTEMS
from ...spec.water import is_outlet, level_or_discharge, rain_is_a_source
from ..side_values import SideValues
from ..system.equations import SystemEquations
from ..system.row_data import Given, SystemData
from . import depth_levels, outlets
from .driven_side import WaterSide

_GRAVITY, _LEAST_GRAVITY = 9.81, 9.7
# No natural bed is rougher than this, but Strickler's 1 / n is.
_LARGEST_MANNING = 1


class _WaterEquations(SystemEquations):
    def source(self, state: Any) -> Mapping[str, Any]:
        if rain_is_a_source(self.spec):
            return {"h": self.scope.read(self.spec.law.rain, "law.rain")}
        return {}


class Basin(SystemData):
    """The variables are the depth and each axis's discharge.

    Further rows, which users do not see, hold the bed, a roughness that varies, and a rule's own.
    """

    keeps_remainders = True
    outlets: Mapping[str, Any] = {}
    """The faces of each of the spec's ``[outlets]``."""

    def __init__(self, spec: Spec, start: Floats | None) -> None:
        advice, shape = list[str](), spec.grid.counts[::-1]
        self.gravity, self.sides = spec.law.gravity or _GRAVITY, dict[tuple[int, int], WaterSide]()
        self.places = _places(spec)
        self.fields = fields = coefficient_fields(spec, advice.append)
        self.bed, self.manning = fields.get("bed", np.zeros(shape)), _manning(spec, fields, advice)
        variables = _variables(spec, fields, self.bed, advice) if start is None else start
        variables = np.where(self.places.active, variables, 0)
        self.datum = depth_levels.bed_range(spec, self.bed)[0]
        """The elevation from which the bed's row is counted."""
        changing, own = self._own_rows(spec, variables, advice.append)
        hidden = {BED: self.bed - self.datum}
        if np.ptp(self.manning):
            hidden[ROUGHNESS] = depth_levels.log_roughness(self.manning)
        steady = [name for name in (*hidden, *own) if name not in changing]
        equations = _WaterEquations(spec, changing, steady, remainders=self.keeps_remainders)
        friction = ", with Manning's friction" * bool(self.manning.any())
        equations.description = f"shallow water over a bed{friction}"
        # The bed and friction change the discharges, so only the volume has an account.
        equations.totals, equations.has_history = ("volume",), True
        super().__init__(
            equations, Given(variables, fields, advice, start is not None), hidden | own
        )

    def _own_rows(
        self, spec: Spec, variables: Floats, advise: Advise
    ) -> tuple[list[str], dict[str, Floats]]:
        """Return the names of the rule's own rows that change, and its rows' first values."""
        raise NotImplementedError

    def series(self, times: Floats) -> dict[tuple[str, str], dict[str, Floats]]:
        """See ``Views.series``."""
        return {}

    @property
    def least_change(self) -> float:
        """About the least by which the depth will change somewhere, if that is known."""
        return 0.0

    @property
    def metre(self) -> float:
        """A little more than a metre, in the spec's unit of length, as its gravity tells."""
        return self.gravity / _LEAST_GRAVITY

    def elevations(self, lattice: Any) -> Floats:
        """Return the bed as the integers hold it, with NaN in the inactive cells."""
        depth, bed = (self.equations.by_name(lattice.parts)[row] for row in ("h", BED))
        levels = depth_levels.level(self.u0[0], self.equations.by_name(self.u0)[BED], depth, bed)[1]
        return np.where(self.places.active, self.datum + bed.reconstruct(levels), np.nan)

    def drops_at(self, spec: Spec, axis: int, end: int, h: Floats) -> Floats:
        """Return how far the first surface falls in a cell beyond each cell of a side."""
        surface, depth = (x.swapaxes(-1, -1 - axis)[..., :: 1 - 2 * end] for x in (h + self.bed, h))
        size, side = spacings(spec)[axis], spec.grid.sides[axis][end]
        found = outlets.drops(surface, depth, size, self.metre)
        slope = level_or_discharge(side).get("slope") if isinstance(side, dict) else None
        return found if slope is None else np.full_like(found, slope * size)

    def drops_along(self, spec: Spec, axis: int, h: Floats) -> Floats:
        """Return a row with the fall beyond each end of an axis, as ``DROPS`` has it."""
        found = -h
        for end in (0, 1):
            drop, edge = self.drops_at(spec, axis, end, h), found.swapaxes(-1, -1 - axis)
            edge[..., -end] = np.where(drop > 0, drop, edge[..., -end] + drop)
        return found

    def _driven(self, written: Any, values: SideValues, edge: Floats) -> WaterSide:
        inflow = (1 - 2 * values.end) * edge[1 + values.axis]
        bed = self.equations.by_name(edge)[BED] + self.datum
        side = WaterSide(level_or_discharge(written), values, self.gravity, edge[0], inflow, bed)
        return self.sides.setdefault((values.axis, values.end), side)

    def quantised(self, u: Any, lattice: Any) -> Ints:
        u, q, row = np.asarray(u), lattice.quantise(u), self.equations.rows.names.index(BED)
        q[0], q[row] = depth_levels.level(u[0], u[row], lattice.parts[0], lattice.parts[row])
        # An outlet over level ground must know the very level that its cell began with.
        for k in (k for k, name in enumerate(self.equations.rows.names) if name in DROPS):
            part = lattice.parts[k]
            level = np.maximum(part.quantise(u[k] + u[0]) - q[0], part.q_min)
            q[k] = np.where(u[k] > 0, np.maximum(q[k], 1), np.minimum(level, 0))
        return np.asarray(q)


def no_water() -> InputError:
    fix = "Add law.rain or [inflows], drive a side, or raise initial.surface above the bed"
    return InputError("initial", "there is no water, and none comes in", fix)


def _places(spec: Spec) -> Places:
    inactive = inactive_cells(spec)
    found = Places(spec, np.ones(spec.grid.counts[::-1], bool) if inactive is None else ~inactive)
    if not found.active.any():
        raise InputError("coefficients.bed", "it has no data in the domain", "Change grid.domain")
    for name, point in spec.output.gauges.items():
        found.cell_at(point, f"output.gauges.{name}")
    _check_open_sides(spec, found.active)
    return found


def _check_open_sides(spec: Spec, active: Mask) -> None:
    sides = [
        (f"grid.boundary.{SIDES[axis][end]}", side, active.take(-end, -1 - axis).any())
        for axis, both in enumerate(spec.grid.sides)
        for end, side in enumerate(both)
        if side not in ("wall", "periodic")
    ]
    # One boundary may be written for all the sides, of which the ground need only reach some.
    reached = [side for _, side, is_reached in sides if is_reached]
    for field, side, _ in sides:
        if side not in reached and not (is_outlet(side) and (reached or spec.outlets)):
            fix = "Draw [outlets] or [inflows] on the edge of the ground, or make the side a wall"
            raise InputError(field, "it is open, but all the cells beside it are inactive", fix)


def _variables(spec: Spec, fields: Mapping[str, Floats], bed: Floats, advice: list[str]) -> Floats:
    if not spec.initial._given():
        return np.zeros((1 + bed.ndim, *bed.shape))
    by_surface = "surface" in spec.initial.model_fields_set
    keys = SYSTEMS["shallow-water"].on_axes(len(spec.grid.counts))
    keys = replace(keys, primitives=("surface" if by_surface else "depth", "velocity"))
    level, *velocity = initial_primitives(spec, keys, fields, advice.append)
    if not by_surface and level.min() < 0:
        problem = f"it is {level.min():g} at {place_of(int(level.argmin()), spec)}"
        raise InputError("initial.depth", problem, 'Use "max(..., 0)", or give initial.surface')
    h = np.maximum(level - bed, 0) if by_surface else level
    return np.array([h, *(h * u for u in velocity)])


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
    # Tables give the same n for feet as for metres, and leave the factor 1.486 to the formula.
    metres = None if spec._provenance.has_earlier_physics else spec._metre
    return found * np.cbrt(metres or 1)
