"""How water gets its ranges and its time step."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...golden.arrays import Floats
from ...golden.errors import StateError
from ...golden.lattice import MAX_BITS, Lattice
from ...golden.limiters import minmod
from ...golden.survey import Survey
from ...golden.water.cells import OUTLET_ABOVE, WALL
from ...golden.water.outlets import DROPS
from ...golden.water.scheme import BED, EDGES, ROUGHNESS, SIDES
from ...inputs.on_grid import spacings
from ..law import Discretisation
from ..system.surveyed import SurveyedScaling
from . import depth_levels
from .basin import no_water
from .hll_basin import HllBasin

# A fine grid resolves faster flow than the survey's, most of all at a wet front.
_FLOW_HEADROOM = 1.25


class WaterScaling(SurveyedScaling):
    data: HllBasin

    # At 0.9, waves among islands were seen to grow slowly.
    usual_cfl = 0.8

    @property
    def margin(self) -> float:
        """The flux's short tables keep the integers some way from float at any width."""
        return 1

    def survey_step(self) -> Callable[[Floats, float, float], Floats]:
        def step(u: Floats, ratio: float, time: float) -> Floats:
            sizes, u = self._spacings(u), self.data.with_edges(u.copy())
            dt = ratio * sizes[0]
            return self.flux.in_float(None, dt, sizes).step(u, time) if dt > 0 else u

        return step

    def _measured(self, u: Floats) -> Survey:
        """Allow for what a slope adds to a discharge in a sweep, before friction takes it back."""
        seen, h = super()._measured(u), u[0]
        if not (self.data.manning.any() and seen.speed):
            return seen
        largest, surface = seen.largest.copy(), h + self.equations.by_name(u)[BED]
        for axis, cells in enumerate(h.shape[::-1]):
            if cells > 2:
                jumps = np.diff(surface.swapaxes(-1, -1 - axis))
                force = h.swapaxes(-1, -1 - axis)[..., 1:-1] * minmod(
                    jumps[..., 1:], jumps[..., :-1]
                )
                coarsening = self.spec.grid.counts[axis] / cells
                largest[1 + axis] += (
                    self.data.gravity * np.abs(force).max() / coarsening / seen.speed
                )
        return replace(seen, largest=largest)

    def _over_the_axes(self, rates: Iterable[float]) -> float:
        return max(rates)

    def first_limits(self) -> Survey:
        """Return the quick survey with room for faster flow, or refuse a problem with no water."""
        seen = self.quick_survey
        if not seen.largest[0]:
            raise no_water()
        still = math.sqrt(self.data.gravity * seen.largest[0])
        return replace(seen, speed=max(seen.speed, still + _FLOW_HEADROOM * (seen.speed - still)))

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
        speed = max(old.speed, math.sqrt(self.data.gravity * largest[0]) * is_step_ours)
        return replace(old, largest=largest, speed=speed)

    def blames_rounding(self, chosen: Discretisation, stop: StateError) -> bool:
        return False

    def explained(self, chosen: Discretisation, stop: StateError) -> StateError:
        if stop.cause == "range" and self.spec.quantisation.range:
            return stop.with_fix("Widen quantisation.range, or remove it to have it chosen")
        if self.spec.time.steps or self.spec.law.alpha:
            return stop.with_fix("Take more time steps, or remove time.steps and law.alpha")
        return stop.with_fix("The flow keeps growing. Add law.manning, or check the sources")

    def variable_parts(self, seen: Survey, passes: int, width: int | None) -> list[Lattice]:
        ratios = [self.spec.time.end / passes / dx for dx in spacings(self.spec)]
        usual = depth_levels.usual_bits(self.data.u0[0], is_strict=super().margin < 1)
        return depth_levels.variables(self.spec, seen, self.data.gravity, ratios, width, usual)

    def coefficient_bits(self, variables: Sequence[Lattice]) -> int:
        return variables[0].bits

    def hidden_parts(self, variables: Sequence[Lattice], steps: int) -> Mapping[str, Lattice]:
        own = {BED: depth_levels.bed(self.spec, self.data.bed, variables[0])}
        depth, cells = variables[0], self.equations.by_name(self.data.cells)
        for row in cells.keys() & DROPS:
            most = max(own[BED].bounds[1], depth.bounds[1], np.abs(cells[row]).max())
            top = 2 ** min(math.ceil(most / depth.delta).bit_length(), MAX_BITS - 1) - 1
            own[row] = Lattice(depth.delta, -top, top)
        for axis, marks in enumerate(self.data.edges):
            sides = (side for (n, _), side in self.data.sides.items() if n == axis)
            own[EDGES[axis]] = Lattice(1.0, 0, OUTLET_ABOVE if max(marks) > WALL else WALL)
            own[SIDES[axis]] = depth_levels.corrections(needed=any(x.is_corrected for x in sides))
        return own | {ROUGHNESS: depth_levels.ROUGHNESS_LEVELS}
