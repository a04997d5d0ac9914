"""The turning points of a flux, from which Godunov's and Engquist-Osher's fluxes follow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Flux, Ints
from .columns import BLOCK, Column

_SAMPLES = 2**14 + 1


def turning_indices(steps: Column) -> Ints:
    """Where a sequence with these steps turns from rising to falling or back.

    A plateau counts at its end.
    """
    turns, was_rising = [np.empty(0, dtype=np.int64)], None
    for number, block in enumerate(steps.blocks()):
        moving = np.flatnonzero(block)
        if moving.size:
            rising = block[moving] > 0
            before = np.append(rising[0] if was_rising is None else was_rising, rising[:-1])
            turns.append(number * BLOCK + moving[rising != before])
            was_rising = rising[-1]
    return np.concatenate(turns)


@dataclass(frozen=True, eq=False)
class Extrema:
    """A function is monotone between consecutive ``points``, where it has ``values``."""

    points: NDArray[Any]
    values: NDArray[Any]

    @classmethod
    def of_flux(cls, flux: Flux, bounds: tuple[float, float]) -> "Extrema":
        """Find a flux's turning points on a grid, and narrow them down to float precision.

        No derivative is used, so the flux may have kinks.
        """
        u = np.linspace(*bounds, _SAMPLES)
        samples = flux(u)
        turns = turning_indices(Column.of(samples).diff())
        upwards = np.sign(samples[turns] - samples[turns + 1])[:, None]
        points, reach = u[turns], u[1] - u[0]
        for _ in range(9):
            near = points[:, None] + reach * np.linspace(-1, 1, 65)
            points = near[np.arange(turns.size), np.argmax(upwards * flux(near), axis=1)]
            reach /= 32
        return cls(points, flux(points))

    def godunov(
        self, left: NDArray[Any], right: NDArray[Any], at_left: NDArray[Any], at_right: NDArray[Any]
    ) -> NDArray[Any]:
        """Return Godunov's flux between two states, at which the flux is ``at_left``, ``at_right``.

        That is the least flux between them if ``left <= right``, and otherwise the greatest.
        """
        least, greatest = np.minimum(at_left, at_right), np.maximum(at_left, at_right)
        for point, value in zip(self.points, self.values, strict=True):
            between = (left < point) != (right < point)
            least = np.where(between, np.minimum(least, value), least)
            greatest = np.where(between, np.maximum(greatest, value), greatest)
        return np.where(left <= right, least, greatest)
