"""A scalar law's limited scheme in float64: the integer scheme, with its tables left unrounded."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..maps.correction import Correction, Counts, FluxShape, psi_slope
from .first_order import NumericalFluxes
from .stepping import FloatAxis

_SAMPLES = 2**16 + 1


def limited(
    axis: FloatAxis, fluxes: NumericalFluxes, scheme: str, viscosity_per_dx: float, limiter: str
) -> FloatAxis:
    """Return the axis of a first-order ``scheme``, with the correction added to its flux."""
    shape, ratio = FluxShape.of(fluxes.flux, fluxes.bounds), axis.dt_per_dx
    states, du = np.linspace(*fluxes.bounds, _SAMPLES, retstep=True)
    courant = np.diff(fluxes.flux(states)) * (ratio / du)
    dissipation = fluxes.alpha * ratio if scheme == "lax-friedrichs" else np.abs(courant)
    diffusion = viscosity_per_dx * ratio
    # Godunov's rule keeps its diffusion in tables of its own, on which the correction never draws.
    drawn = 0 if scheme == "godunov" else diffusion
    slopes = [
        (dissipation + courant) / 2 + drawn,
        (dissipation - courant) / 2 + drawn,
        1 - dissipation - 2 * diffusion + 0 * courant,
        psi_slope(courant, dissipation),
    ]
    tables = np.pad(np.cumsum(np.maximum(slopes, 0), axis=1) * du, ((0, 0), (1, 0)))
    correction = Correction(scheme, limiter, not shape.inflections.size)
    # As in the integer rule, a flux with one turn is corrected the way that each jump moves.
    by_jump = shape.turns.size == 1 and scheme != "lax-friedrichs" and not drawn

    def counts(u: Floats) -> Counts:
        place = np.nan_to_num((u - states[0]) / du).clip(0, _SAMPLES - 1)
        row = np.minimum(place.astype(np.int64), _SAMPLES - 2)
        values = (table[row] + (place - row) * (table[row + 1] - table[row]) for table in tables)
        falling = (np.searchsorted(shape.turns, u, "right") + shape.falls_first) % 2
        return Counts(*values, falling, np.searchsorted(shape.inflections, u, "right"))  # type: ignore[call-arg]

    def flux(*window: Floats) -> Floats:
        # The window's cells overlap, so one look-up of the whole line serves all four.
        line = counts(np.concatenate([window[0], *(u[..., -1:] for u in window[1:])], axis=-1))
        cells = [
            Counts(*(field[..., k : k + window[0].shape[-1]] for field in line)) for k in range(4)
        ]
        left, right = cells[1:3]
        leftward = left.falling
        if by_jump:
            leftward = abs(right.leftward - left.leftward) > abs(right.rightward - left.rightward)
        return axis.flux(*window[1:3]) + correction(cells, leftward) / ratio

    return replace(axis, flux=flux, radius=2)
