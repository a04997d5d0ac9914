"""The first-order float scheme, and the paper's prototype, which rounds its transfers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..boundary import Boundary, Side
from ..errors import InputError, StateError
from ..lattice import round_half_up
from .fluxes import GAS_FLUXES, GasFlux, clawpack_roe, hlle
from .ideal import primitive


def solve(
    state: ArrayLike,
    dt_per_dx: float,
    steps: int,
    *,
    rule: str = "roe",
    gamma: float = 1.4,
    boundary: str = "outflow",
    deltas: Sequence[float | None] = (None, None, None),
) -> Floats:
    """The rows ``rho``, ``m`` and ``E`` after ``steps`` steps of a float flux.

    A component with a delta is held as whole quanta, and its transfers are rounded.
    """
    values = np.array(state, dtype=np.float64)
    if values.ndim != 2 or len(values) != 3 or not values.size:
        raise InputError("state", "not three rows of cells", "Make one with gas.conserved")
    if rule not in GAS_FLUXES:
        raise InputError("rule", f"{rule!r} is unknown", "Use roe or hlle")
    if boundary not in ("outflow", "periodic", "wall"):
        raise InputError("boundary", f"{boundary!r} is unknown", "Use outflow, periodic or wall")
    if len(deltas) != 3 or not all(delta is None or delta > 0 for delta in deltas):
        raise InputError("deltas", f"{deltas!r} is unusable", "Give three, each positive or None")
    side = Side(boundary)  # type: ignore[arg-type]
    flux = clawpack_roe if rule == "roe" else hlle
    return advance(values, dt_per_dx, steps, flux, gamma, Boundary(side, side), deltas)


def advance(
    state: Floats,
    dt_per_dx: float,
    steps: int,
    flux: GasFlux,
    gamma: float,
    boundary: Boundary,
    deltas: Sequence[float | None] = (None, None, None),
) -> Floats:
    whole = np.array([delta is not None for delta in deltas])
    units = np.array([[delta or 1.0] for delta in deltas])
    counts = state / units
    counts[whole] = round_half_up(counts[whole])
    _check_positive(counts * units, gamma, 0)
    for step in range(1, steps + 1):
        padded = reflected(boundary.pad(counts * units), boundary)
        transfers = flux(padded[:, :-1], padded[:, 1:], gamma) * (dt_per_dx / units)
        transfers[whole] = round_half_up(transfers[whole])
        counts -= np.diff(transfers)
        _check_positive(counts * units, gamma, step)
    return counts * units


def reflected(padded: np.ndarray, boundary: Boundary) -> np.ndarray:
    """Reverse, in place, the momentum of each ghost cell behind a wall."""
    for side, ghost in zip(boundary.sides, (0, -1), strict=True):
        if side.kind == "wall":
            padded[1, ghost] *= -1
    return padded


def _check_positive(state: Floats, gamma: float, step: int) -> None:
    rho, _, pressure = primitive(state, gamma)
    for name, values in (("density", rho), ("pressure", pressure)):
        if not (values > 0).all():
            fix = "Take more steps or smaller quanta, and near a vacuum use hlle"
            raise StateError(step, int(np.argmin(values > 0)), f"its {name} is not positive", fix)
