"""A scalar law's limited scheme in float64: the integer scheme, with its tables left unrounded."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..compiled.registers import looked_up
from ..maps.correction import Correction, Counts, FirstOrder, FluxShape, psi_slope
from .first_order import NumericalFluxes
from .stepping import FloatAxis

_SAMPLES = 2**16 + 1


def limited(
    axis: FloatAxis, fluxes: NumericalFluxes, scheme: str, viscosity_per_dx: float, limiter: str
) -> FloatAxis:
    """Return the axis of a first-order ``scheme``, with the correction added to its flux."""
    shape, ratio = FluxShape.of(fluxes.flux, fluxes.bounds, scheme), axis.dt_per_dx
    correction, diffusion = Correction(shape, scheme, limiter), viscosity_per_dx * ratio
    states, du = np.linspace(*fluxes.bounds, _SAMPLES, retstep=True)
    courant = np.diff(fluxes.flux(states)) * (ratio / du)
    dissipation = fluxes.alpha * ratio + 0 * courant if scheme == "lax-friedrichs" else abs(courant)
    slopes = 1 - dissipation - 2 * diffusion, psi_slope(courant, dissipation)
    tables = np.pad(np.cumsum(np.maximum(slopes, 0), axis=1) * du, ((0, 0), (1, 0)))
    pieces = list(zip(tables, np.diff(tables), strict=True))

    def counts(u: Floats) -> list[np.ndarray]:
        place = (u - states[0]) / du
        place = np.where(place > 0, np.minimum(place, _SAMPLES - 1), 0)
        row = np.minimum(np.floor(place), _SAMPLES - 2)
        values = [looked_up(at, row) + (place - row) * looked_up(rise, row) for at, rise in pieces]
        ways = (shape.may_go_right, shape.may_go_left)
        flags = [(np.searchsorted(changes, u, "right") + first) % 2 for first, changes in ways]
        return [*values, *flags, np.searchsorted(shape.inflections, u, "right")]

    def flux(*window: Floats) -> Floats:
        # The window's cells overlap, so one look-up of the whole line serves all four.
        line = counts(np.concatenate([window[0], *(u[..., -1:] for u in window[1:])], axis=-1))
        faces, (left, right) = window[0].shape[-1], window[1:3]
        cells = [Counts(*(field[..., k : k + faces] for field in line)) for k in range(4)]
        first_order = axis.flux(left, right)
        carried, gained = first_order, 0 * left
        if scheme == "godunov":
            # It keeps its diffusion in tables of its own, which the correction leaves alone.
            carried = first_order - viscosity_per_dx * (left - right)
            gained = ratio * (carried - fluxes.engquist_osher(left, right))
        sent, returned = (ratio * (fluxes.flux(u) - carried) for u in (right, left))
        return first_order + correction(cells, FirstOrder(sent, returned, gained)) / ratio

    return replace(axis, flux=flux, radius=2)
