"""The transfers at a face: van Leer's MUSCL-Hancock scheme, with HLL's flux over a bed.

- E. Audusse, F. Bouchut, M.-O. Bristeau, R. Klein and B. Perthame, A fast and stable well-balanced
  scheme with hydrostatic reconstruction for shallow water flows, 2004.
- E. F. Toro, Shock-Capturing Methods for Free-Surface Shallow Flows, 2001.

Three things hold exactly in integers, however the rest is rounded. Water crosses a face as one
number, so the volume is kept. A cell's two faces never take more than it holds. Where the surface
is level and still, both sides of a face see one depth, so nothing moves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..fixed.coarse import rough_inverse
from ..fixed.numbers import Fixed
from ..limiters import Limiter, minmod
from ..system_rule import TOO_FAST
from .cells import OPEN_ABOVE, OPEN_BELOW, OUTLET_ABOVE, OUTLET_BELOW, WALL, WaterCell
from .scales import Number, Scales, clipped, nearest, rounded, with_precision
from .sides import DrivenSides

# HLL's flux is consistent whatever its upwind bias, so that needs few bits.
_BIAS_BITS = 6
_LEAST_SHEET_SLOPE = 1 / 16
_LEAST_RELIEF_BITS = 31
# What a slope adds to a velocity in one step is limited to this many cells a step.
_MOST_DECELERATION = 16


class _Reconstruction(NamedTuple):
    """MUSCL-Hancock's linear profile in a cell.

    ``h`` and ``u`` are predicted half a step on, and each slope is the change across the cell.
    """

    h: Number
    u: Number
    h_slope: Number = 0
    u_slope: Number = 0
    surface_slope: Number = 0


@dataclass(frozen=True)
class Faces:
    """The faces of one axis. With no ``limiter`` they are of first order."""

    scales: Scales
    axis: int
    limiter: Limiter | None
    sides: DrivenSides | None
    edges: tuple[int, int]
    """The mark of the cells beside the lower and the upper side."""

    @property
    def gravity(self) -> float:
        """``g (dt / dx)**2`` along this axis, times the unit of depth."""
        return self.scales.gravity[self.axis]

    @property
    def _relief_bits(self) -> int:
        """A slope or a force may span the whole relief, and still counts to the last quantum."""
        return max(_LEAST_RELIEF_BITS, self.scales.precision + 3)

    def transfers(self, window: Sequence[WaterCell]) -> list[Number | tuple[Number, Number]]:
        """Return the transfers at the face in the middle of a window of cells.

        They are those of the depth, the discharge through the face, the discharge along it, and the
        driven sides' row. A pair is what leaves the lower cell and what enters the upper one.

        The discharge through the face is counted less the pressure of the cell's own water, so a
        wall is a closed face. The further pressure of water that runs against a wall is added at
        the next face.
        """
        window, middle = self._with_ground_beyond(window), len(window) // 2
        left, right = inner = window[middle - 1], window[middle]
        self._limit_speed(left)
        if self.sides:
            left, right = self.sides.ghosts(left, right)
        lower, upper = _Reconstruction(left.h, left.u), _Reconstruction(right.h, right.u)
        if self.limiter:
            lower = self._reconstruct(window[0], *inner, left)
            upper = self._reconstruct(*inner, window[3], right)
        bed_step = _bed_step(left, right, lower, upper)
        depths = self._hydrostatic_depths(bed_step, lower, upper)
        at_the_face = lower.u + lower.u_slope / 2, upper.u - upper.u_slope / 2
        velocities = [self.scales.velocity(u) for u in at_the_face]
        water, leaving, entering = self._hll(left, right, depths, velocities)
        water = np.maximum(np.minimum(water, _outflow_limit(left, 1)), -_outflow_limit(right, -1))
        if self.sides:
            limits = _outflow_limit(left, 1), _outflow_limit(right, -1)
            water = self.sides.mass_flux(*inner, water, limits)
        if {OUTLET_BELOW, OUTLET_ABOVE} & set(self.edges):
            # A copy of a cell on a slope would feed it for ever, so there an outlet is closed.
            from_above = np.minimum(water < 0, self._is_at(left, OUTLET_ABOVE))
            is_closed = np.where(water > 0, self._is_at(right, OUTLET_BELOW), from_above)
            water, leaving, entering = (
                np.where(is_closed, 0, x) for x in (water, leaving, entering)
            )
        reflection = self._step_reflection(left, right, bed_step)
        leaving = leaving + np.where(bed_step > 0, reflection, 0)
        entering = entering - np.where(bed_step < 0, reflection, 0)
        if WALL in self.edges:
            leaving = leaving + np.where(self._is_at(left, WALL), left.reflection, 0)
            entering = entering - np.where(self._is_at(right, WALL), right.reflection, 0)
        if self.limiter:
            # The pressure gradient and the bed slope within the lower cell make one term. It is
            # rounded apart from the face's own, so that a mirror image gives the same integers.
            deceleration = self._deceleration(lower.surface_slope)
            deceleration = self._at_an_open_side(window[0], *inner, deceleration)
            slope_term = (
                with_precision(self.scales.depth(lower.h), self._relief_bits) * deceleration
            )
            leaving = self._whole(leaving) + self._whole(slope_term)
        transverse = 0 if left.v is None else self._transverse(window, water)
        corrections = self.sides and self.sides.correction_transfers(*inner)
        return [water, (leaving, entering), transverse, corrections]

    def _with_ground_beyond(self, window: Sequence[WaterCell]) -> Sequence[WaterCell]:
        """Lower each ghost beyond an outlet, which copies the last cell, as the ground falls."""
        cells = list(window)
        for mark, way in ((OUTLET_ABOVE, 1), (OUTLET_BELOW, -1)):
            fallen: Number = 0
            for k in (
                range(len(cells))[::way][1:]
                if mark in self.edges and cells[0].fall is not None
                else ()
            ):
                before = window[k - way]
                fallen = (
                    with_precision(np.where(self._is_at(before, mark), before.fall, 0)) + fallen
                )
                cells[k] = cells[k]._replace(surface=with_precision(cells[k].surface) - fallen)
        return cells

    def _reconstruct(
        self, below: WaterCell, cell: WaterCell, above: WaterCell, adjusted: WaterCell
    ) -> _Reconstruction:
        """Return a cell's limited slopes, and its depth and velocity half a step on.

        ``adjusted`` is the cell itself, unless it is a ghost that its side has changed.

        Where the bed steps by more than the depth, the water is a sheet on a slope or a pool by a
        bank. A sheet takes the gentlest slope, since steeper ones may cross at a face and dam it
        behind a step that is not in the terrain. A pool is level, as it would be at a wall.
        """
        assert self.limiter
        scales = self.scales

        def jumps(field: Callable[[WaterCell], Number]) -> tuple[Number, Number]:
            return field(cell) - field(below), field(above) - field(cell)

        depth, surface = jumps(lambda x: x.h), jumps(lambda x: with_precision(x.surface))
        steps = (abs(whole - part) for whole, part in zip(surface, depth, strict=True))
        is_steep, gentlest = np.maximum(*steps) > cell.h, minmod(*surface)
        is_level = np.minimum(is_steep, abs(gentlest) < cell.h * _LEAST_SHEET_SLOPE)
        if self.sides:
            is_level = np.maximum(is_level, self.sides.has_ghost(below, above))

        def flattened(slope: Number) -> Number:
            return np.where(is_level, 0, slope)

        surface_slope = flattened(np.where(is_steep, gentlest, self.limiter(*surface)))
        h_slope, m_slope, u_slope = (
            flattened(self.limiter(*each))
            for each in (depth, jumps(lambda x: x.m), jumps(lambda x: x.u))
        )
        u_slope = scales.small(u_slope)
        slowing = scales.small(cell.u * u_slope / 2) + scales.velocity(
            self._deceleration(surface_slope) / 2
        )
        if cell.drag is not None:
            slowing = np.where(cell.is_stiff, 0, slowing + flattened(cell.drag))
        h = adjusted.h - rounded(m_slope / 2, 2)
        return _Reconstruction(h, adjusted.u - slowing, h_slope, u_slope, surface_slope)

    def _deceleration(self, surface_slope: Number) -> Number:
        """Return ``g`` times a surface's slope: the velocity lost in a step, with no friction."""
        scales = self.scales
        deceleration = with_precision(rounded(surface_slope, 0), self._relief_bits) * self.gravity
        deceleration = rounded(deceleration, scales.precision + max(scales.discharge_point, 0))
        return with_precision(
            clipped(deceleration, -_MOST_DECELERATION, _MOST_DECELERATION), scales.precision
        )

    def _at_an_open_side(
        self, below: WaterCell, cell: WaterCell, above: WaterCell, deceleration: Number
    ) -> Number:
        """Return the deceleration of a cell's water, which changes only beside an open side.

        Beside an open or a driven side a cell has no slope, so friction would dam a river there.
        It takes the bed's slope inside instead, which leads to the river's normal depth.
        That is limited to a few times the surface's slope and the friction, to leave a lake alone.
        """
        if max(self.edges) <= WALL or cell.drag is None:
            return deceleration
        is_last = cell.edge > OPEN_BELOW
        surface, depth = (
            np.where(is_last, middle - lowest, highest - middle)
            for lowest, middle, highest in (
                [with_precision(x.surface) for x in (below, cell, above)],
                (below.h, cell.h, above.h),
            )
        )
        by_bed = self._deceleration(minmod(4 * surface, surface - depth))
        by_bed = np.where(cell.is_stiff, by_bed, minmod(by_bed, -4 * cell.drag))
        is_wet = np.where(is_last, below.h > 0, above.h > 0)
        is_open = cell.edge > WALL
        if cell.fall is not None:
            is_open = np.maximum(self._is_at(cell, OPEN_BELOW), self._is_at(cell, OPEN_ABOVE))
        return np.where(np.minimum(is_open, is_wet), by_bed, deceleration)

    def _is_at(self, cell: WaterCell, edge: int) -> Number:
        return abs(cell.edge - edge) < 0.5

    def _hydrostatic_depths(
        self, bed_step: Number, lower: _Reconstruction, upper: _Reconstruction
    ) -> list[Number]:
        """Return each side's depth by Audusse's hydrostatic reconstruction.

        That is the depth of its water above the higher of the two beds at the face.
        """
        lower_h, upper_h = lower.h + lower.h_slope / 2, upper.h - upper.h_slope / 2
        found = -np.maximum(bed_step, 0) + lower_h, np.minimum(bed_step, 0) + upper_h
        return [with_precision(self.scales.depth(h), self.scales.precision) for h in found]

    def _step_reflection(self, left: WaterCell, right: WaterCell, bed_step: Number) -> Number:
        """Return the discharge that a step in the bed takes, by reflection, from water below it.

        Without it, waves over rough terrain grow when the axes take turns. It falls with the
        square of a small step, so that it does not act as friction on a smooth bed.
        """
        h, u = np.where(bed_step > 0, left.h, right.h), np.where(bed_step > 0, left.u, right.u)
        wetted = with_precision(rounded(np.minimum(abs(bed_step), h), 0), self.scales.precision)
        pressure = wetted * np.minimum(4 * wetted, h) * self.gravity
        return self.scales.transfer(self.scales.transfer(pressure) * u)

    def _hll(
        self,
        left: WaterCell,
        right: WaterCell,
        depths: Sequence[Number],
        velocities: Sequence[Number],
    ) -> tuple[Number, Number, Number]:
        """Return the water that crosses, and the discharge that leaves and that enters."""
        scales, (a, b), (ua, ub) = self.scales, depths, velocities
        bias, dissipation = self._hll_weights(left, right)
        sent = scales.transfer(a * scales.small((ua + scales.small(bias * ua)) / 2 + dissipation))
        returned = scales.transfer(
            b * scales.small((ub - scales.small(bias * ub)) / 2 - dissipation)
        )
        carried = scales.transfer(sent * ua) + scales.transfer(returned * ub)
        half_pressure = scales.transfer((a + b) * (b - a) * (self.gravity / 4))
        shared = carried - scales.transfer(bias * half_pressure)
        return nearest(sent + returned), shared + half_pressure, shared - half_pressure

    def _hll_weights(self, left: WaterCell, right: WaterCell) -> tuple[Number, Number]:
        """Return HLL's upwind bias towards the lower cell, from -1 to 1, and its dissipation.

        The dissipation is a velocity: each side sends its depth times that to the other.
        """
        cells = [(rounded(x.u, self.scales.speed_point), x.c) for x in (left, right)]
        slow = clipped(np.minimum(*(u - c for u, c in cells)), -1, 0)
        fast = clipped(np.maximum(*(u + c for u, c in cells)), 0, 1)
        speed_sum, width = fast + slow, fast - slow
        if isinstance(width, Fixed):
            per_width = rough_inverse(width, _BIAS_BITS)
            rough = per_width.unguarded(speed_sum.with_precision(_BIAS_BITS), 1)
            share = clipped(rough, -1, 1).with_precision(self.scales.precision)
            # Where all the waves go one way it is exactly 1 or -1, which a quotient might miss.
            bias = (width > 0).select((slow < 0).select((fast > 0).select(share, -1), 1), 0)
        else:
            bias = speed_sum / np.where(width > 0, width, 1)
        return bias, self.scales.small((width - bias * speed_sum) / 4)

    def _transverse(self, window: Sequence[WaterCell], water: Number) -> Number:
        """Return the discharge along the face that the water takes across it."""
        scales, middle = self.scales, len(window) // 2
        left, right = window[middle - 1 : middle + 1]
        from_left, from_right = left.v, right.v
        if self.limiter:
            mean_u = rounded((left.u + right.u) / 2, scales.speed_point)
            upwind = np.where(mean_u > 0, left.v - window[0].v, window[3].v - right.v)
            limited = self.limiter(right.v - left.v, upwind)
            correction = scales.small(limited * ((1 - abs(mean_u)) / 2))
            from_left = from_left + np.where(mean_u > 0, correction, 0)
            from_right = from_right - np.where(mean_u < 0, correction, 0)
        return water * scales.velocity(np.where(water > 0, from_left, from_right))

    def _whole(self, discharge: Number) -> Number:
        """Round to whole quanta of this axis's discharge."""
        found = nearest(discharge, self.scales.discharge_points[self.axis])
        return with_precision(found, self._relief_bits)

    def _limit_speed(self, cell: WaterCell) -> None:
        if isinstance(cell.h, Fixed):
            speed = abs(rounded(cell.u, self.scales.speed_point)) + cell.c
            (cell.h < self.scales.film).select(0, speed).at_most(1, *TOO_FAST)


def _bed_step(
    left: WaterCell, right: WaterCell, lower: _Reconstruction, upper: _Reconstruction
) -> Number:
    """Return the step in the bed that the slopes leave at a face. It is exact."""
    bed_step = with_precision(right.surface) - left.surface - (right.h - left.h)
    bed_step = bed_step - (lower.surface_slope + upper.surface_slope) / 2
    return bed_step + (lower.h_slope + upper.h_slope) / 2


def _outflow_limit(cell: WaterCell, direction: int) -> Number:
    """Return the most that a cell may send one way. With the other way's, that is all it holds."""
    half = np.maximum(cell.h + cell.m if direction > 0 else cell.h - cell.m, 0) / 2
    if isinstance(half, Fixed):
        half = half.bits(half.point, half.node.magnitude_bits - half.point)
    return np.minimum(half, cell.h)
