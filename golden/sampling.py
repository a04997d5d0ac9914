"""A flux at every level of a lattice."""

import numpy as np

from .arrays import Floats
from .errors import InputError
from .formula import Formula
from .lattice import Lattice

_FIX = "Change the flux, or keep the data and quantisation.range away from that value"


def sample_flux(flux: Formula, lattice: Lattice, asked: tuple[float, float]) -> Floats:
    """``f(delta q)``, refused unless it is finite throughout the ``asked`` range."""
    u = lattice.reconstruct(lattice.levels())
    # An end level may lie half a quantum outside the range, where the flux owes us nothing.
    ends = u[[0, -1]]
    u[[0, -1]] = np.where(np.isfinite(flux(ends)), ends, np.clip(ends, *asked))
    values = flux.finite(u, fix=_FIX)
    _refuse_pole(flux, u, values)
    return values


def _refuse_pole(flux: Formula, u: Floats, values: Floats) -> None:
    """Zoom in on the steepest step. If the flux keeps growing there, a pole lies between levels."""
    steps = np.abs(np.diff(values))
    steepest = int(steps.argmax())
    low, high = u[max(steepest - 1, 0)], u[min(steepest + 2, u.size - 1)]
    peaks = []
    for _ in range(10):
        points = np.linspace(low, high, 65)
        sizes = np.abs(flux(points))
        top = int(np.argmax(np.nan_to_num(sizes, nan=0.0)))
        peaks.append(sizes[top])
        low, high = points[max(top - 1, 0)], points[min(top + 1, 64)]
    if np.isinf(peaks).any() or peaks[-1] > peaks[4] * 1.001 + steps[steepest] / 2:
        raise InputError(flux.field, f"{flux.text} is not finite near u = {low:.6g}", _FIX)
