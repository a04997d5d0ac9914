"""Split a flux, sampled on a lattice, into a rising and a falling part. No derivative is used."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..lattice import Lattice


@dataclass(frozen=True)
class RealMaps:
    """``f±(delta q) * (dt / dx) / delta`` at every level: the transfer maps before rounding."""

    plus: Floats
    minus: Floats


def wave_speeds(flux: Floats, lattice: Lattice) -> Floats:
    """The size of the slope between each two neighbouring levels."""
    return np.abs(np.diff(flux)) / lattice.delta


def in_quanta(flux: Floats, lattice: Lattice, dt_per_dx: float) -> Floats:
    """A flux as quanta per step."""
    # Snap off the float noise, so that exact ties and whole numbers round the same everywhere.
    grain = 2.0**24
    return np.rint(flux * (dt_per_dx / lattice.delta * grain)) / grain


def lax_friedrichs(flux: Floats, lattice: Lattice, alpha: float) -> tuple[Floats, Floats]:
    """``f± = (f ± alpha u) / 2``."""
    dissipation = alpha * lattice.reconstruct(lattice.levels())
    return (flux + dissipation) / 2, (flux - dissipation) / 2


def engquist_osher(flux: Floats, lattice: Lattice) -> tuple[Floats, Floats]:
    """``f-`` sums the falls of ``f`` from the level nearest zero, and ``f+ = f - f-``."""
    falls = np.minimum(np.diff(flux), 0)
    if falls.all():
        return np.zeros_like(flux), flux
    minus = np.append(0, np.cumsum(falls))
    minus -= minus[int(lattice.quantise(0)) - lattice.q_min]
    return flux - minus, minus
