"""The second-order correction of a scalar law's transfer, which cannot make a new extremum.

The first-order rule divides the difference ``dq`` across a face into quanta that it sends right,
quanta that it returns left, and quanta that it keeps. Where waves go right, the transfer gains

    minmod(sent at this face, kept at the face on its left, wish)

and where they go left, the mirror image of that. The first two bounds are Harten's conditions in
whole quanta, so the step keeps the maximum principle and is TVD whatever the wish. The wish is a
limiter's choice among the differences of one more table, ``psi``, and only decides the accuracy.

Both neighbours of a face may draw on what it keeps, and then each gets half. So that they agree on
that within a window of four cells, each cell says which ways its waves may go: a correction to the
right needs the leave of the cell on its left, and the other way round. Near a turn of the flux a
cell allows both ways, which costs nothing, since a slow wave keeps far more than it needs.

A TVD scheme can still settle on a wrong shock if the flux is not convex. So there is no correction
whose three cells span an inflection, and the first-order rule decides which shock forms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Flux, Interval
from ..limiters import LIMITERS, minmod

_SAMPLES = 4097
# Changes below this share of the greatest slope are the flux's rounding errors.
_NOISE = 1e-7
# A wave below this share of the greatest speed may be corrected either way.
_SLOW = 1 / 4


class Counts(NamedTuple):
    """What the correction reads of a cell. The first two rise with the state."""

    kept: Any
    psi: Any
    may_go_right: Any
    may_go_left: Any
    piece: Any
    """The count of inflections below the state."""


class Switch(NamedTuple):
    """A flag that is ``first`` at the lowest state, and changes at each of the ``changes``."""

    first: bool
    changes: Sequence[Any] = ()


@dataclass(frozen=True)
class FluxShape:
    """Which ways the waves of each state may go, and where the flux has an inflection.

    Any values give a sound scheme. They only decide its accuracy, and which shock it finds.
    """

    may_go_right: Switch
    may_go_left: Switch
    inflections: Sequence[Any]

    @classmethod
    def of(cls, flux: Flux, bounds: Interval, rule: str) -> "FluxShape":
        u = np.linspace(*bounds, _SAMPLES)
        values = flux(u)
        rises = np.diff(values)
        steepest = np.abs(rises).max()
        noise = _NOISE * steepest + 16 * np.spacing(np.abs(values).max())

        def allowed(sign: int) -> Switch:
            # Lax-Friedrichs' rule sends quanta both ways, whichever way the waves go.
            if rule == "lax-friedrichs" or not (sign * rises > noise).any():
                return Switch(rule == "lax-friedrichs")
            flags = sign * rises > -_SLOW * steepest
            return Switch(bool(flags[0]), u[1:-1][np.diff(flags)].tolist())

        bends = np.diff(rises)
        bent = np.flatnonzero(np.abs(bends) > noise)
        return cls(allowed(+1), allowed(-1), u[1 + bent[1:][np.diff(bends[bent] > 0)]].tolist())

    def mapped(self, function: Callable[[Any], Any]) -> "FluxShape":
        """Return the same shape, with ``function`` applied to each state that it holds."""
        switches = (self.may_go_right, self.may_go_left)
        right, left = (Switch(first, list(map(function, at))) for first, at in switches)
        return FluxShape(right, left, list(map(function, self.inflections)))

    @property
    def only_way(self) -> int | None:
        """1 if no wave goes right, 0 if none goes left, and otherwise None."""
        never = [not (each.first or each.changes) for each in (self.may_go_left, self.may_go_right)]
        return never.index(True) if any(never) else None


def psi_slope(courant: Any, dissipation: Any) -> Any:
    """Return what Lax and Wendroff's flux adds to a first-order one, for each unit of ``dq``.

    ``courant`` is ``f' dt / dx``, and ``dissipation`` is the first-order rule's: ``|courant|`` for
    an upwind rule.
    """
    return (dissipation - courant * courant) / 2


@dataclass(frozen=True)
class Correction:
    """The correction of one axis. It works on arrays of floats and on fixed-point numbers."""

    shape: FluxShape
    rule: str
    limiter: str
    whole: Callable[[Any], Any] = lambda quanta: quanta
    """It rounds to the nearest whole quanta, halves away from zero."""

    def __call__(
        self, window: Sequence[Counts], sent: Any, returned: Any, leftward: Any = None
    ) -> Any:
        """Return what the transfer gains at the face between the middle two of four cells.

        It is corrected the way that more quanta go. ``leftward`` may say that more cheaply.
        """
        far_left, left, right, far_right = window
        if self.shape.only_way is not None:
            leftward = self.shape.only_way
        elif leftward is None:
            leftward = abs(sent) < abs(returned)

        def by_direction(if_rightward: Any, if_leftward: Any) -> Any:
            return np.where(leftward, if_leftward, if_rightward)

        if self.limiter == "mc" and not self.shape.inflections and self.rule != "lax-friedrichs":
            # Harten's bounds stand in for the limiter's own, which leaves its central difference.
            wish = by_direction(right.psi - far_left.psi, far_right.psi - left.psi) / 2
        else:
            beyond = by_direction(left.psi - far_left.psi, far_right.psi - right.psi)
            wish = LIMITERS[self.limiter](right.psi - left.psi, beyond)

        kept = by_direction(left.kept - far_left.kept, far_right.kept - right.kept)
        shared = by_direction(far_left.may_go_left, far_right.may_go_right)
        room = kept - np.where(shared, self.whole(kept / 2), 0)

        allowed = by_direction(left.may_go_right, right.may_go_left)
        if self.shape.inflections:
            # Only a rising or a falling run is corrected, so its two ends speak for all three cells.
            ends = (
                by_direction(far_left.piece, left.piece),
                by_direction(right.piece, far_right.piece),
            )
            allowed = np.minimum(allowed, np.equal(*ends))
        moved = np.where(allowed, by_direction(sent, returned), 0)
        return minmod(minmod(moved, self.whole(wish)), room)
