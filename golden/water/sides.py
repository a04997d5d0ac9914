"""Sides that are driven by a surface or by a discharge.

The ghost cell holds the wave that would bring the given value to the water as it was at the start.
The face then lets that wave in, and lets those from inside leave. On its own this would miss the
value wherever the flow has changed for good, as a river's does. So the cell inside remembers a
correction to what was not given, which is the ghost's velocity or its depth. That settles slowly on
the cell's own, and the value is then met. See D. H. Rudy and J. C. Strikwerda, A nonreflecting
outflow boundary condition for subsonic Navier-Stokes calculations, 1980.

The correction is a row of the state. A ghost is known by having ``GHOST`` in that row, or ``HELD``
if its value is to be met at once.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .cells import WaterCell
from .scales import Number, Scales, clipped, nearest, rounded, with_precision

GHOST, HELD = 1.875, 2.0
MOST_GAIN = 1 / 4
CORRECTION_POINT = 22
_MOST_CORRECTION = 1.5
_LEAST_GHOST = 1.75


class Drive(NamedTuple):
    """How one side is driven."""

    by_discharge: bool
    gain: float
    """The share of its error that the correction makes up in each step.

    With a gain of 0, a discharge is delivered exactly, and a level is that of a wave that comes in.
    """
    reach: float = 1
    """The velocity, or with a discharge the depth, that a correction of 1 stands for."""

    @property
    def is_exact(self) -> bool:
        """Whether the side delivers its discharge exactly, and so reflects waves."""
        return self.by_discharge and not self.gain


@dataclass(frozen=True)
class DrivenSides:
    """The lower and the upper side of an axis. One that is not driven in this way is None."""

    scales: Scales
    drives: tuple[Drive | None, Drive | None]

    def has_ghost(self, below: WaterCell, above: WaterCell) -> Number:
        """Return whether the cell between two others is a ghost, or is beside one."""
        return functools.reduce(
            np.maximum, (_is_ghost(x) for _, x, _, _ in self._each(below, above))
        )

    def ghosts(self, left: WaterCell, right: WaterCell) -> tuple[WaterCell, WaterCell]:
        """Return a face's cells, with a ghost's state made to suit the cell inside."""
        found = {1: left, -1: right}
        for drive, ghost, inside, inward in self._each(left, right):
            # No more comes in than would as critical flow.
            lesser = np.minimum if inward > 0 else np.maximum
            if drive.is_exact:
                h = np.maximum(ghost.h, inside.h)
                u = np.where(inside.h < ghost.h, ghost.u, lesser(inside.u, ghost.u))
                surface = with_precision(inside.surface) - inside.h + h
                changed = {"h": h, "u": u, "c": np.maximum(ghost.c, inside.c), "surface": surface}
            elif drive.by_discharge:
                changed = {key: getattr(inside, key) for key in ("h", "u", "c", "surface")}
            else:
                u = self.scales.velocity(ghost.u + inside.side * drive.reach)
                changed = {"u": lesser(u, _signed(ghost.c, inward))}
            chosen = {
                k: np.where(_is_ghost(ghost), x, getattr(ghost, k)) for k, x in changed.items()
            }
            found[inward] = ghost._replace(**chosen)
        return found[1], found[-1]

    def mass_flux(
        self,
        left: WaterCell,
        right: WaterCell,
        water: Number,
        outflow_limits: tuple[Number, Number],
    ) -> Number:
        """Return the ``water`` that crosses a face, or at a side driven by a discharge, its own.

        ``outflow_limits`` are the most that the lower and the upper cell may send, and limit a
        discharge outwards.
        """
        for drive, ghost, inside, inward in self._each(left, right):
            if drive.by_discharge:
                given = ghost.m
                if drive.gain:
                    # A depth that the side did not make is a wave from inside, which leaves.
                    speed = np.maximum(inside.c - _signed(inside.u, inward), 0)
                    wave = rounded(_excess(drive, ghost, inside), 0) * speed
                    given = given - _signed(self.scales.transfer(wave), inward)
                given = nearest(given)
                if inward > 0:
                    given = np.maximum(given, -outflow_limits[1])
                else:
                    given = np.minimum(given, outflow_limits[0])
                water = np.where(_is_ghost(ghost), given, water)
        return water

    def correction_transfers(self, left: WaterCell, right: WaterCell) -> tuple[Number, Number]:
        """Return the transfers that change the correction in the cell beside a side."""
        changes: dict[int, Number] = {1: 0, -1: 0}
        for drive, ghost, inside, inward in self._each(left, right):
            if drive.gain:
                old = with_precision(inside.side)
                error = -old + (inside.u - ghost.u) / drive.reach
                if drive.by_discharge:
                    error = _excess(drive, ghost, inside) / drive.reach
                change = np.where(
                    ghost.side > (GHOST + HELD) / 2, error * MOST_GAIN, error * drive.gain
                )
                # Rounding to odd never gives 0, so the least error is still made good.
                change = rounded(change, CORRECTION_POINT)
                new = clipped(old + change, -_MOST_CORRECTION, _MOST_CORRECTION)
                changes[inward] = np.where(_is_ghost(ghost), new - old, 0)
        return -changes[-1], changes[1]

    def _each(
        self, left: WaterCell, right: WaterCell
    ) -> Iterator[tuple[Drive, WaterCell, WaterCell, int]]:
        """Yield each drive, the cell that may be its ghost, the other, and the way inwards."""
        lower, upper = self.drives
        if lower:
            yield lower, left, right, 1
        if upper:
            yield upper, right, left, -1


def _is_ghost(cell: WaterCell) -> Number:
    return cell.side > _LEAST_GHOST


def _excess(drive: Drive, ghost: WaterCell, inside: WaterCell) -> Number:
    """Return by how much the cell inside is deeper than the ghost, with its correction."""
    return inside.h - ghost.h - inside.side * drive.reach


def _signed(x: Number, sign: int) -> Number:
    return x if sign > 0 else -x
