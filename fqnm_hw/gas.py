"""The Euler equations on arrays: the float schemes, the paper's prototype, the exact solution."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .golden.arrays import Floats
from .golden.baselines.float_gas import clawpack_roe, float_face_flux
from .golden.baselines.stepping import FloatAxis, FloatScheme
from .golden.boundary import Boundary, Side
from .golden.errors import InputError
from .golden.exact.shock_tube import RiemannSolution
from .golden.gas.variables import conserved, primitive
from .golden.lattice import round_half_up
from .golden.limiters import minmod
from .laws.gas import MIRROR
from .laws.gas.riemann_flux import GasEquations
from .spec.systems import SYSTEMS

__all__ = ["RiemannSolution", "conserved", "primitive", "solve"]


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
    """Advance a 1-D gas with a first-order float scheme, and return ``rho``, ``m`` and ``E``.

    - ``state``: the same three rows at the start, as ``conserved`` gives them.
    - ``dt_per_dx``: the time step over the width of a cell.
    - ``steps``: the number of time steps.
    - ``rule``: the numerical flux, ``roe``, ``hlle`` or ``hllem``.
    - ``gamma``: the ratio of specific heats.
    - ``boundary``: ``outflow``, ``periodic`` or ``wall``, for both ends.
    - ``deltas``: a quantum or None for each row. A row with a quantum is held as whole quanta, and
      its transfers are rounded. The paper's prototype is ``(delta, None, None)``.

    The rows go in and come out as real values. A density or a pressure that stops being positive
    raises ``StateError``.
    """
    values = np.array(state, dtype=np.float64)
    if values.ndim != 2 or len(values) != 3 or not values.size:
        raise InputError("state", "not three rows of cells", "Make one with gas.conserved")
    if rule not in SYSTEMS["euler"].rules:
        raise InputError("rule", f"{rule!r} is unknown", "Use roe, hlle or hllem")
    if boundary not in ("outflow", "periodic", "wall"):
        raise InputError("boundary", f"{boundary!r} is unknown", "Use outflow, periodic or wall")
    if len(deltas) != 3 or not all(delta is None or delta > 0 for delta in deltas):
        raise InputError("deltas", f"{deltas!r} is unusable", "Give three, each positive or None")
    for name, value in (("dt_per_dx", dt_per_dx), ("steps", steps)):
        if value < 0:
            raise InputError(name, f"{value:g} is negative", "Use 0 or more")
    if not gamma > 1:
        raise InputError("gamma", f"{gamma:g} is not above 1", "Use 1.4 for air")
    whole = np.array([delta is not None for delta in deltas])
    units = np.array([[delta or 1.0] for delta in deltas])

    def rounded(counts: Floats) -> Floats:
        counts[whole] = round_half_up(counts[whole])
        return counts

    def transfers(left: Floats, right: Floats) -> Floats:
        pair = left * units, right * units
        if rule == "roe":
            flux = clawpack_roe(*pair, gamma)
        else:
            flux = float_face_flux(rule, minmod, pair, gamma, dt_per_dx)
        return rounded(flux * (dt_per_dx / units))

    def positives(counts: Floats) -> dict[str, Floats]:
        return dict(
            zip(("density", "pressure"), primitive(counts * units, gamma)[::2], strict=True)
        )

    side = Side(boundary)  # type: ignore[arg-type]
    axis = FloatAxis(transfers, Boundary(side, side), 1, mirror=MIRROR)
    scheme = FloatScheme(
        [axis], positives=positives, positivity_fix=GasEquations.float_positivity_fix
    )
    return scheme.advance(rounded(values / units), steps) * units
