"""The parts of a gas's second-order correction that run on floats and on fixed-point numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..limiters import minmod


def upwind_waves(u: Any, c: Any, before: Sequence[Any], after: Sequence[Any]) -> list[Any]:
    """Return the strength of each wave at the upwind neighbouring face, for the limiter.

    ``before`` and ``after`` hold the strengths at the faces below and above: first the slow sound
    wave, then the waves that go with the flow, and last the fast sound wave. A wave that stands
    still is treated alike in a mirror. ``u`` and ``c`` are the face's velocity and sound speed.
    """
    carried = (
        np.where(u > 0, a, np.where(u < 0, b, minmod(a, b)))
        for a, b in zip(before[1:-1], after[1:-1], strict=True)
    )
    return [
        np.where(u > c, before[0], after[0]),
        *carried,
        np.where(u + c < 0, after[-1], before[-1]),
    ]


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
