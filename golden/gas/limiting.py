"""The parts of the corrections to a gas's flux that run on floats and on fixed-point numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..limiters import Limiter, courant, minmod

# At a quarter, a Mach 6 shock with the gas behind it at rest still breaks up.
_SHEAR_DAMPING = 0.5


def limited_waves(
    limiter: Limiter, u: Any, c: Any, ratio: float, jumps: Sequence[Sequence[Any]]
) -> list[Any]:
    """Return the strength of each wave at a face, limited against that at the face upwind.

    ``jumps`` holds the strengths at the face below, this one and the one above: first the slow
    sound wave, then the waves that go with the flow, and last the fast sound wave. ``u`` and ``c``
    are the face's velocity and sound speed, and ``ratio`` is ``dt / dx``.
    """
    before, here, after = jumps
    upwind = _upwind_waves(u, c, before, after)
    if limiter is not courant:
        return list(map(limiter, here, upwind))
    first, carried, last = (abs(speed) < 0.5 / ratio for speed in (u - c, u, u + c))
    return list(map(courant, here, upwind, [first, *[carried] * (len(here) - 2), last]))


def _upwind_waves(u: Any, c: Any, before: Sequence[Any], after: Sequence[Any]) -> list[Any]:
    """A wave that stands still is treated alike in a mirror."""
    carried = (
        np.where(u > 0, a, np.where(u < 0, b, minmod(a, b)))
        for a, b in zip(before[1:-1], after[1:-1], strict=True)
    )
    return [
        np.where(u > c, before[0], after[0]),
        *carried,
        np.where(u + c < 0, after[-1], before[-1]),
    ]


def restored_shares(
    damping: Any, u: Any, left: Sequence[Any], right: Sequence[Any]
) -> tuple[Any, Any]:
    """Return half of what HLLEM takes back of HLLE's ``damping``, of the contact and of the shears.

    Roe's flux damps both by ``|u|`` alone, and so lets a shock ripple along its length. The faces
    across such a shock see its flow as one along them, which ``left`` and ``right`` list. The
    shears keep a damping in proportion to that flow, so one between opposite flows stays sharp.
    """
    kept = abs(u)
    for v, w in zip(left, right, strict=True):
        kept = np.maximum(kept, abs(minmod(v, w)) * _SHEAR_DAMPING)
    return np.maximum(damping - abs(u), 0) / 2, np.maximum(damping - kept, 0) / 2


def if_positive(first_order: Any, gain: Any, left: Any, right: Any, ratio: float = 1) -> list[Any]:
    """Add the correction, unless that would make the density or the pressure of a cell negative.

    A cell's next state is the mean of what each of its faces would make of it at twice the step,
    so it is positive if both of those are (Hu, Adams and Shu, 2013).

    ``first_order`` and ``gain`` hold each row's flux and its correction. The cells ``left`` and
    ``right`` each have a ``state`` and a ``flux``. ``ratio`` is ``dt / dx`` in the fluxes' units.
    """
    corrected = [low + more for low, more in zip(first_order, gain, strict=True)]

    def positive(cell: Any, outwards: int) -> Any:
        rows = zip(cell.state, cell.flux, corrected, strict=True)
        losses = ((q, f - own if outwards > 0 else own - f) for q, own, f in rows)
        rho, *momentum, energy = (q - 2 * ratio * loss for q, loss in losses)
        return np.minimum(rho > 0, 2 * rho * energy > sum(m * m for m in momentum))

    safe = np.minimum(positive(left, +1), positive(right, -1))
    return [np.where(safe, high, low) for high, low in zip(corrected, first_order, strict=True)]
