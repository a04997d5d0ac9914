"""The second-order correction of a scalar law's transfer, which cannot make a new extremum.

The first-order rule divides the difference ``dq`` across a face into quanta that it sends right,
quanta that it returns left, and quanta that it keeps. The transfer gains

    minmod(sent + slack on the right, returned + slack on the left, proposed)

where the slack is what the next face on that side keeps. The first two bounds are Harten's
conditions in whole quanta: each cell still moves towards its neighbours, and by no more than they
differ from it. So the step keeps the maximum principle and is TVD whatever correction is proposed.
The proposal is a limiter's choice among the differences of one more table, ``psi``, and only
decides the accuracy.

Two faces must not both take the same slack, and must agree on that within a window of four cells.
So each cell says which ways its waves may go, and a face has slack only on a side from which a wave
may come. If both neighbours of a face may draw on it, each gets a quarter.

Two kinds of face are not corrected. One is where waves part, which lets a fan open sooner. The
other is where the cells span an inflection of the flux, since a TVD scheme can still settle on a
wrong shock there, and the first-order rule cannot. The generalised minmod limiter is gentle enough
to go on there.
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


class Counts(NamedTuple):
    """What the correction reads of a cell. ``kept`` and ``psi`` rise with the state.

    ``kept`` counts the quanta that the first-order rule leaves in the cell. The two flags say which
    ways the cell's waves may go.
    """

    kept: Any
    psi: Any
    may_go_right: Any
    may_go_left: Any
    piece: Any
    """The count of inflections below the state."""


class FirstOrder(NamedTuple):
    """The quanta of a face's difference that the first-order rule sends right and returns left."""

    sent: Any
    returned: Any
    gained: Any = 0
    """How far its transfer exceeds a split rule's. Godunov's differs where waves meet."""
    leftward: Any = None
    """Whether it returns more than it sends, if there is a cheaper way to tell than to compare."""


class Switch(NamedTuple):
    """A flag that is ``first`` at the lowest state, and changes at each of the ``changes``."""

    first: bool
    changes: Sequence[Any] = ()


@dataclass(frozen=True)
class FluxShape:
    """Which ways the waves of each state may go, and where the flux has an inflection.

    Any values give a TVD scheme. They only decide its accuracy, and which shock it finds.
    """

    may_go_right: Switch
    may_go_left: Switch
    inflections: Sequence[Any]

    @classmethod
    def of(cls, flux: Flux, bounds: Interval, rule: str) -> "FluxShape":
        """Find the shape of a flux from samples over ``bounds``, for a first-order ``rule``."""
        u = np.linspace(*bounds, _SAMPLES)
        values = flux(u)
        rises = np.diff(values)
        noise = _NOISE * np.abs(rises).max() + 16 * np.spacing(np.abs(values).max())

        def allowed(sign: int) -> Switch:
            # Lax-Friedrichs' rule sends quanta both ways, whichever way the waves go.
            if rule == "lax-friedrichs" or not (sign * rises > noise).any():
                return Switch(rule == "lax-friedrichs")
            flags = sign * rises >= -noise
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

    def __call__(self, window: Sequence[Counts], first_order: FirstOrder) -> Any:
        """Return what the transfer gains at the face between the middle two of four cells."""
        far_left, left, right, far_right = window
        from_left = self._allowed(left.may_go_right, far_left, right)
        from_right = self._allowed(right.may_go_left, left, far_right)
        on_left = self._slack(from_left, far_left.may_go_left, left.kept - far_left.kept)
        on_right = self._slack(from_right, far_right.may_go_right, far_right.kept - right.kept)
        most = minmod(first_order.sent + on_right, first_order.returned + on_left)
        proposed = self.whole(self._proposed(window, first_order)) - first_order.gained
        return minmod(most, np.where(np.maximum(from_left, from_right), proposed, 0))

    def _allowed(self, may_come: Any, first: Counts, last: Counts) -> Any:
        # Only a rising or a falling run has slack, so its two ends speak for all three cells.
        if self.shape.inflections and self.limiter != "generalised-minmod":
            return np.minimum(may_come, np.equal(first.piece, last.piece))
        return may_come

    def _slack(self, allowed: Any, shared: Any, kept: Any) -> Any:
        # A quarter, rounded to the nearest, is never more than half.
        return np.where(allowed, np.where(shared, self.whole(kept / 4), kept), 0)

    def _proposed(self, window: Sequence[Counts], first_order: FirstOrder) -> Any:
        a, b, c, d = (cell.psi for cell in window)
        leftward = self.shape.only_way
        if leftward is None:
            leftward = first_order.leftward
        if leftward is None:
            leftward = abs(first_order.sent) < abs(first_order.returned)
        if self.limiter == "mc" and not self.shape.inflections and self.rule != "lax-friedrichs":
            # Harten's bounds stand in for the limiter's own, which leaves its central difference.
            return np.where(leftward, d - b, c - a) / 2
        return LIMITERS[self.limiter](c - b, np.where(leftward, d - c, b - a))
