"""For each spec in ``examples/``: PyClaw's script, the grids, and the reference."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import fqnm_hw as fq
from fqnm_hw.golden.arrays import Floats

ROOT = Path(__file__).parents[2]
SPECS = ROOT / "examples"
STORED = ROOT / "tests" / "data" / "pyclaw_examples.npz"

Cells = tuple[int, ...]
"""Counts of cells, x first."""
OfState = Callable[[Any], Floats]
"""A field from one of PyClaw's states, indexed x first."""


def _first(state: Any) -> Floats:
    return state.q[0]


@dataclass(frozen=True)
class Case:
    script: str | None
    """The module among PyClaw's examples."""
    cells: Cells
    """The grid of the table."""
    coarse: Cells
    """The grid of the tests."""
    fine: Cells
    """The grid of the reference, which both of those divide."""
    exact: OfState | None = None
    """The solution at the end, from the first state. With none, PyClaw runs on the fine grid."""
    row: OfState = _first
    """The spec's first variable."""
    end: float | None = None
    """An earlier end than the spec's, where the reference would take minutes."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Arguments of the script's setup."""


def _squeeze(state: Any) -> Floats:
    impedance, speed = state.aux
    return state.q[0] / (impedance * speed)


def _stretched(state: Any) -> Floats:
    return state.q[0] * state.aux[0]


def _reacted(state: Any) -> Floats:
    """The vortex has unwound, so only the reaction is left: a rate of 0.1 for a time of 4."""
    return np.cosh(0.4) * state.q[0] + np.sinh(0.4) * state.q[1]


def _cubic_shock(state: Any) -> Floats:
    """The chord from 4 to -2 touches the flux at -2, so there is one shock, of speed 12."""
    return np.where(state.grid.x.centers < -0.5 + 12 * 0.2, 4.0, -2.0)


def _green_light(state: Any) -> Floats:
    return np.clip((1 - state.grid.x.centers / 2) / 2, 0.1, 0.75)


def _sod(state: Any) -> Floats:
    solution = fq.gas.RiemannSolution((1, 0, 1), (0.125, 0, 0.1), 1.4)
    return solution(state.grid.x.centers / 0.4)[0]


def _tube_along_z(state: Any) -> Floats:
    solution = fq.gas.RiemannSolution((3, 0, 3), (1, 0, 1), 1.4)
    return np.broadcast_to(solution(state.grid.z.centers)[0], state.q[0].shape)


_FORTRAN = {"kernel_language": "Fortran"}
_CLASSIC = {"solver_type": "classic"}

CASES = {
    "advection_1d": Case("advection_1d.advection_1d", (400,), (100,), (3200,), _first),
    "advection_1d_stretched": Case(
        "advection_1d.advection_1d_nonunif", (100,), (20,), (800,), _stretched, _stretched
    ),
    "advection_1d_variable": Case(
        "advection_1d_variable.variable_coefficient_advection",
        (100,),
        (100,),
        (3200,),
        options=_FORTRAN,
    ),
    "advection_2d": Case("advection_2d.advection_2d", (50, 50), (20, 20), (200, 200), _first),
    "advection_annulus": Case(
        "advection_2d_annulus.advection_annulus", (40, 120), (10, 60), (160, 480), _first
    ),
    "advection_reaction": Case(
        "advection_reaction_2d.advection_reaction", (50, 50), (20, 20), (200, 200), _reacted
    ),
    "burgers_1d": Case("burgers_1d.burgers_1d", (500,), (100,), (4000,)),
    "cubic_1d": Case("cubic_1d.cubic", (1000,), (200,), (8000,), _cubic_shock),
    "traffic": Case("traffic.traffic", (500,), (100,), (4000,), _green_light),
    "kpp": Case("kpp.kpp", (100, 100), (100, 100), (400, 400)),
    "acoustics_1d": Case("acoustics_1d_homogeneous.acoustics_1d", (100,), (100,), (800,), _first),
    "acoustics_1d_layers": Case(None, (200,), (200,), (3200,), row=_squeeze),
    "acoustics_2d": Case("acoustics_2d_homogeneous.acoustics_2d", (100, 100), (40, 40), (400, 400)),
    "acoustics_2d_interface": Case(
        "acoustics_2d_variable.acoustics_2d_interface", (100, 100), (50, 50), (400, 400)
    ),
    "acoustics_3d_interface": Case(
        "acoustics_3d_variable.acoustics_3d_interface",
        (30, 30, 30),
        (18, 18, 18),
        (90, 90, 90),
        row=_squeeze,
        end=0.4,
    ),
    "stegoton": Case("stegoton_1d.stegoton", (3600,), (1200,), (14400,), end=50),
    "psystem_2d": Case("psystem_2d.psystem_2d", (160, 160), (80, 80), (480, 480), end=1),
    "dam_break": Case("shallow_1d.dam_break", (500,), (100,), (4000,)),
    "radial_dam_break": Case("shallow_2d.radial_dam_break", (75, 75), (30, 30), (300, 300)),
    "sill_1d": Case(
        "shallow_1d.sill", (500,), (100,), (4000,), row=lambda state: state.q[0] + state.aux[0]
    ),
    "sill_2d": Case(
        "shallow_2d.sill",
        (80, 20),
        (40, 10),
        (320, 80),
        row=lambda state: state.q[0] + state.aux[0] - 1,
    ),
    "mhd_1d": Case("mhd_1d.shocktube", (800,), (200,), (6400,)),
    "shock_tube": Case("euler_1d.shocktube", (800,), (100,), (6400,), _sod),
    "shock_sine": Case("euler_1d.shocksine", (400,), (200,), (6400,), options=_CLASSIC),
    "blast_waves": Case(
        "euler_1d.woodward_colella_blast", (800,), (200,), (6400,), options=_CLASSIC
    ),
    "quadrants": Case("euler_2d.quadrants", (100, 100), (50, 50), (400, 400)),
    "shear_quadrants": Case("euler_2d.euler_2d", (60, 60), (24, 24), (240, 240)),
    "shock_bubble_2d": Case("euler_2d.shock_bubble_interaction", (80, 20), (40, 10), (320, 80)),
    "shock_bubble_3d": Case(
        "euler_3d.shock_bubble", (40, 10, 10), (20, 5, 5), (120, 30, 30), end=0.3
    ),
    "shock_tube_3d": Case(
        "euler_3d.shocktube", (4, 4, 128), (2, 2, 32), (4, 4, 1024), _tube_along_z
    ),
    "sedov": Case("euler_3d.Sedov", (24, 24, 24), (24, 24, 24), (48, 48, 48)),
}


MOST_OVER_PYCLAW = 1.3
ON_BOTH_GRIDS = (
    "quadrants",
    "acoustics_1d_layers",
    "acoustics_2d_interface",
    "sill_1d",
    "shock_bubble_3d",
)
"""The cases that the tests also run on the table's grid."""


def stored_key(name: str, cells: Cells, what: str) -> str:
    return f"{name}, {'x'.join(map(str, cells))}, {what}"


def spec_on(name: str, cells: Cells) -> fq.Spec:
    """Return an example's spec on another grid, with the end of its case."""
    spec = fq.load(SPECS / f"{name}.toml")
    if end := CASES[name].end:
        spec = spec.replace(time={"end": end})
    # A spec whose formulas need the size of a cell has the count along x as a parameter.
    if "n" in spec.parameters:
        return spec.replace(parameters={"n": cells[0]})
    return spec.replace(grid={"cells": list(cells) if len(cells) > 1 else cells[0]})


def ours(name: str, cells: Cells) -> Floats:
    """Return the first variable at the end, or the surface of water, indexed x first."""
    result = fq.run(spec_on(name, cells))
    first = result.u.reshape(-1, *cells[::-1])[0]
    return (first if result.bed is None else first + result.bed).T


def error(u: Floats, reference: Floats) -> float:
    """Return the L1 error, as a mean over the cells."""
    return float(np.abs(u - reference).mean())
