"""The data of shallow water: the ground, the water on it, and the sides."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.coarsening import averaged
from ...golden.errors import InputError
from ...golden.water.scheme import BED, EDGES, ROUGHNESS, SIDES
from ...inputs.initial import coefficient_fields, initial_primitives
from ...inputs.on_grid import place_of, sampled
from ...spec.boundaries import is_kind
from ...spec.schema import Spec
from ...spec.systems import SYSTEMS
from ...spec.water import level_or_discharge
from ..side_values import Layer, SideValues
from ..system.equations import SystemEquations
from ..system.row_data import Given, SystemData
from . import depth_levels, edges
from .driven_side import WaterSide

_GRAVITY = 9.81
# No natural bed is rougher than this, but Strickler's 1 / n is.
_LARGEST_MANNING = 1


class Basin(SystemData):
    """The variables are the depth and each axis's discharge.

    Further rows, which users do not see, hold the driven sides' corrections, the bed, a roughness
    that varies, and the marks of the cells beside a side.
    """

    def __init__(self, spec: Spec, start: Floats | None) -> None:
        advice, shape = list[str](), spec.grid.counts[::-1]
        self.gravity, self.sides = spec.law.gravity or _GRAVITY, dict[tuple[int, int], WaterSide]()
        fields = coefficient_fields(spec, advice.append)
        self.bed, self.manning = fields.get("bed", np.zeros(shape)), _manning(spec, fields, advice)
        self.edges = edges.marks_of(spec, has_friction=bool(self.manning.any()))
        equations = self._equations(spec)
        variables = _variables(spec, fields, self.bed, advice) if start is None else start
        self.datum = depth_levels.bed_range(spec, self.bed)[0]
        """The elevation from which the bed's row is counted."""
        hidden = {BED: self.bed - self.datum, ROUGHNESS: depth_levels.log_roughness(self.manning)}
        hidden |= self._marks(shape, variables[0])
        super().__init__(equations, Given(variables, fields, advice, start is not None), hidden)

    def _equations(self, spec: Spec) -> SystemEquations:
        ends = zip(SIDES, spec.grid.sides, strict=False)
        sides = [name for name, both in ends if not all(map(is_kind, both))]
        marked = [name for name, marks in zip(EDGES, self.edges, strict=False) if any(marks)]
        found = SystemEquations(
            spec, sides, [BED, *[ROUGHNESS] * bool(np.ptp(self.manning)), *marked]
        )
        friction = ", with Manning's friction" * bool(self.manning.any())
        # The bed and friction change the discharges, so only the volume has an account.
        found.description, found.totals = f"shallow water over a bed{friction}", ("volume",)
        found.has_history = True
        return found

    def _marks(self, shape: tuple[int, ...], start: Floats) -> dict[str, Floats]:
        along = enumerate(self.edges)
        return {EDGES[n]: edges.marked(shape, n, marks, start) for n, marks in along if any(marks)}

    def with_edges(self, u: Floats) -> Floats:
        """Mark the cells beside the sides of a state's own grid, in place."""
        for name, marks in self._marks(u.shape[1:], self.u0[0]).items():
            self.equations.by_name(u)[name][...] = marks
        return u

    def layer_at_side(self, written: Any, values: SideValues, edge: Floats) -> Layer:
        axis, state = values.axis, self.equations.by_name(edge := edge.copy())
        inflow, bed = (1 - 2 * values.end) * edge[1 + axis], state[BED] + self.datum
        side = WaterSide(level_or_discharge(written), values, self.gravity, edge[0], inflow, bed)
        self.sides[axis, values.end] = side
        state[SIDES[axis]][...] = side.mark
        if EDGES[axis] in state:
            state[EDGES[axis]][...] = 0
        return partial(self._ghosts, axis, values.end, edge)

    def _ghosts(self, axis: int, end: int, edge: Floats, time: float) -> Floats:
        found, discharges = edge.copy(), slice(1, len(self.equations.keys.rows))
        found[0], discharge = self.sides[axis, end].flow(time)
        found[discharges] = found[0] * (edge[discharges] / np.where(edge[0] > 0, edge[0], 1))
        found[1 + axis] = (1 - 2 * end) * discharge
        return found

    def quantised(self, u: Any, lattice: Any) -> Ints:
        u, q, row = np.asarray(u), lattice.quantise(u), self.equations.rows.names.index(BED)
        q[0], q[row] = depth_levels.level(u[0], u[row], lattice.parts[0], lattice.parts[row])
        return np.asarray(q)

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


def _variables(spec: Spec, fields: Mapping[str, Floats], bed: Floats, advice: list[str]) -> Floats:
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
    return found
