"""Split a flux, sampled on a lattice, into a rising and a falling part. No derivative is used."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..columns import Column
from ..lattice import Lattice


@dataclass(frozen=True)
class RealMaps:
    """``f±(delta q) * (dt / dx) / delta`` at every level: the transfer maps before rounding."""

    plus: Column
    minus: Column


def wave_speeds(flux: Floats, lattice: Lattice) -> Column:
    """The size of the slope between each two neighbouring levels."""
    return abs(Column.of(flux).diff()) / lattice.delta


def in_quanta(flux: Floats, lattice: Lattice, dt_per_dx: float) -> Floats:
    """A flux as quanta per step."""
    # Snap off the float noise, so that exact ties and whole numbers round the same everywhere.
    grain = 2.0**24
    return np.rint(flux * (dt_per_dx / lattice.delta * grain)) / grain


def lax_friedrichs(flux: Column, lattice: Lattice, alpha: float) -> tuple[Column, Column]:
    """``f± = (f ± alpha u) / 2``."""
    dissipation = alpha * lattice.values()
    return (flux + dissipation) / 2, (flux - dissipation) / 2


def engquist_osher(flux: Column, lattice: Lattice) -> tuple[Column, Column]:
    """``f-`` sums the falls of ``f`` from the level nearest zero, and ``f+ = f - f-``."""
    falls = flux.diff().minimum(0)
    if not falls.any():
        return flux, Column.zeros(flux.size)
    if not (falls == 0).any():
        return Column.zeros(flux.size), flux
    minus = falls.running_sum().kept_if_small()
    minus = minus - minus[int(lattice.quantise(0)) - lattice.q_min]
    return flux - minus, minus
