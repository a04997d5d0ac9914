"""The second-order correction of a scalar law's transfer, which cannot make a new extremum.

Across a face, the difference ``dq`` divides into quanta that the first-order rule moves right,
moves left, or keeps. Where waves go right, the face's transfer gains

    minmod(moved right at this face, kept at the face on its left, wish)

and where they go left, the mirror image of that. The first two bounds are Harten's conditions in
whole quanta, so the step keeps the maximum principle and is TVD whatever the wish. The wish is a
limiter's choice among the differences of one more table, ``psi``, and only decides the accuracy.

A face at which waves part gets no correction, and needs next to none. It is the only kind on which
both neighbours draw, so there each may take half of what it keeps. Lax-Friedrichs' rule moves
quanta both ways at every face, so it always takes half.

A TVD scheme can still settle on a wrong shock if the flux is not convex. So there is no correction
where the window spans an inflection, and the first-order rule decides which shock forms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Flux, Interval
from ..limiters import LIMITERS, minmod

_SAMPLES = 4097
# Changes below this share of the greatest slope are the flux's rounding errors.
_NOISE = 1e-7


class Counts(NamedTuple):
    """What the correction reads of a cell. The first four rise with the state."""

    rightward: Any
    leftward: Any
    kept: Any
    psi: Any
    falling: Any
    """1 where waves go left, and 0 where they go right."""
    piece: Any
    """The count of inflections below the state."""


@dataclass(frozen=True)
class FluxShape:
    """Where a flux turns, and where it changes between convex and concave."""

    falls_first: bool
    turns: Floats
    inflections: Floats

    @classmethod
    def of(cls, flux: Flux, bounds: Interval) -> "FluxShape":
        u = np.linspace(*bounds, _SAMPLES)
        values = flux(u)
        rises = np.diff(values)
        noise = _NOISE * np.abs(rises).max() + 16 * np.spacing(np.abs(values).max())
        moving = rises[np.abs(rises) > noise]
        falls_first = bool(moving.size and moving[0] < 0)
        return cls(
            falls_first, u[_sign_changes(rises, noise)], u[1:][_sign_changes(np.diff(rises), noise)]
        )


def _sign_changes(values: Floats, noise: float) -> Any:
    places = np.flatnonzero(np.abs(values) > noise)
    return places[1:][np.diff(values[places] > 0)]


def psi_slope(courant: Any, dissipation: Any) -> Any:
    """Return what Lax and Wendroff's flux adds to a first-order one, for each unit of ``dq``.

    ``courant`` is ``f' dt / dx``, and ``dissipation`` is the first-order rule's: ``|courant|`` for
    an upwind rule.
    """
    return (dissipation - courant * courant) / 2


@dataclass(frozen=True)
class Correction:
    """The correction of one axis. It works on arrays of floats and on fixed-point numbers."""

    rule: str
    limiter: str
    convex: bool
    """Whether the flux has no inflection in the range. A concave flux counts too."""
    whole: Callable[[Any], Any] = lambda quanta: quanta
    """It rounds to the nearest whole quanta, halves away from zero."""

    def __call__(self, window: Sequence[Counts], leftward: Any) -> Any:
        """Return what the transfer gains at the face between the middle two of four cells.

        ``leftward`` says which way to correct it. Any choice is sound; the way that the jump
        across the face moves is the most accurate.
        """
        far_left, left, right, far_right = window
        upwind = self.rule != "lax-friedrichs"

        def by_direction(if_rightward: Any, if_leftward: Any) -> Any:
            return np.where(leftward, if_leftward, if_rightward)

        if self.limiter == "mc" and self.convex and upwind:
            # Harten's bounds stand in for the limiter's own, which leaves its central difference.
            wish = by_direction(right.psi - far_left.psi, far_right.psi - left.psi) / 2
        else:
            beyond = by_direction(left.psi - far_left.psi, far_right.psi - right.psi)
            wish = LIMITERS[self.limiter](right.psi - left.psi, beyond)
        sent, returned = right.rightward - left.rightward, right.leftward - left.leftward
        if self.rule == "godunov":
            # Where waves meet, Godunov's rule moves only what the stronger has over the weaker.
            sent, returned = sent - returned, returned - sent
        kept = by_direction(left.kept - far_left.kept, far_right.kept - right.kept)

        room, usable = kept - self.whole(kept / 2), 1
        if upwind:
            room = np.where(by_direction(far_left.falling, 1 - far_right.falling), room, kept)
            usable = by_direction(1 - left.falling, right.falling)
        for other in () if self.convex else (far_left, right, far_right):
            usable = np.minimum(usable, np.equal(other.piece, left.piece))
        moved = np.where(usable, by_direction(sent, returned), 0)
        return minmod(minmod(moved, self.whole(wish)), room)
