"""What is checked of a typed system's formulas: its wave speeds, and its walls."""

from collections.abc import Sequence

import numpy as np

from ...golden.arrays import Floats
from ...golden.boundary import AXES
from ...golden.coarsening import distinct_cells
from ...golden.errors import InputError
from ...golden.terms.calculation import Calculation
from ...golden.waves import AxisLaw
from ..system.fixed_point import SystemFlux
from ..system.row_data import SystemData

# Speeds that fall short by this share of the fastest wave earn a warning, and by this a refusal.
_SLIGHTLY_SLOW, _TOO_SLOW = 1e-3, 0.05
# Rounding splits a triple eigenvalue by the cube root of float64's precision, which is below this.
_COMPLEX = 1e-3
_CHECKED_CELLS = 4096


def thinned(cells: Floats, count: int) -> Floats:
    """Return evenly spaced cells, ``count`` at most."""
    return cells[:, :: -(-cells.shape[1] // count)]


def distinct(cells: Floats, count: int) -> Floats:
    """Return cells that all differ, ``count`` at most."""
    return thinned(distinct_cells(thinned(cells, 64 * _CHECKED_CELLS)), count)


def check_speeds(data: SystemData, axes: Sequence[AxisLaw], cells: Floats, where: str) -> None:
    """Compare the speeds that were typed with the eigenvalues of the flux's Jacobian."""
    cells, equations = distinct(cells, _CHECKED_CELLS), data.equations

    def at(cell: int) -> str:
        return f"in {where}, where {equations.state_text(cells[:, cell])}"

    for name, axis in zip(AXES, axes, strict=False):
        if not (axis.speeds and axis.variables):
            continue
        found, along = axis.spectrum(equations.by_name(cells)), f" along {name}" * (len(axes) > 1)
        if found.complexity.max() > _COMPLEX:
            problem = f"the system is not hyperbolic: its waves{along} have complex speeds"
            fix = "Check the signs in the flux; no method can follow such a system in time"
            raise InputError("law.flux", f"{problem} {at(int(found.complexity.argmax()))}", fix)
        if (shortfall := found.shortfall.max()) > _SLIGHTLY_SLOW:
            cell = int(found.shortfall.argmax())
            given, true = ("{:.4g} to {:.4g}".format(*x[:, cell]) for x in found[:2])
            problem = (
                f"they are too slow: they give {given}{along}, but the flux has waves from "
                f"{true} {at(cell)}"
            )
            refusal = InputError("law.speeds", problem, "Widen them, with the slowest first")
            if shortfall > _TOO_SLOW:
                raise refusal
            if not any(line.startswith("law.speeds") for line in data.advice):
                data.advice.append(str(refusal))


def check_walls(scheme: SystemFlux, axes: Sequence[AxisLaw]) -> None:
    """Refuse a wall at which ``law.reflect`` does not give a mirror image of the flow.

    The flux of a row that keeps its sign in the mirror must change sign, and the other way round.
    """
    cells, equations = thinned(scheme.data.cells, 64), scheme.equations
    # Data at rest is its own mirror image, which would show nothing.
    sizes = np.abs(cells).max(axis=1, keepdims=True)
    cells = cells + np.where(sizes, sizes, 1) * np.random.default_rng(0).random(cells.shape) / 8
    for number, (axis, boundary) in enumerate(zip(axes, scheme.data.boundaries, strict=True)):
        if not boundary.has_wall or (signs := scheme.mirror(number)) is None:
            continue
        calculation = Calculation(axis.fluxes)
        here, image = (calculation(equations.by_name(u)) for u in (cells, (cells.T * signs).T))
        for q, flux in zip(axis.variables, axis.fluxes, strict=True):
            sign = signs[equations.keys.rows.index(q.setting)]
            if not np.allclose(image[flux], -sign * here[flux], atol=0, equal_nan=True):
                problem = f"a wall across {AXES[number]} is no mirror for the flux of {q.setting}"
                fix = 'List the velocities or momenta that it negates, as in reflect = ["m"]'
                raise InputError("law.reflect", problem, fix)
