"""Problems on the unit interval whose exact cell averages are known, on any grid."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

import fqnm_hw as fq
from fqnm_hw.golden.arrays import Floats
from fqnm_hw.laws import law_of

from . import peers


@dataclass(frozen=True)
class Case:
    """A preset that runs to ``end``, with steps of ``dt / dx = ratio`` or just under.

    ``integral(x, t)`` is an antiderivative in x of the exact solution's first row, and
    ``initial(cells)`` gives the keys that make the preset start from cell averages. ``target`` is
    the L1 error to reach, and ``most_cells`` is the finest grid to try. Where the error depends on
    a shock's place in its cell, the worst of ``streak`` grids in a row counts, so that no
    contender wins by a lucky grid.
    """

    name: str
    preset: str
    end: Fraction
    ratio: Fraction
    integral: Callable[[Floats, float], Floats]
    initial: Callable[[int], dict[str, str]]
    c: peers.Peer
    pyclaw: peers.Peer
    target: float
    most_cells: int
    streak: int = 1

    def steps(self, cells: int) -> int:
        """Return the steps to the end time."""
        return math.ceil(self.end * cells / self.ratio)

    def spec(self, cells: int, order: int = 1) -> fq.Spec:
        """Return the problem on a grid, at the default width."""
        timing = {"end": float(self.end), "steps": self.steps(cells)}
        return fq.load(self.preset).replace(
            law={"order": order, "limiter": "mc" if order > 1 else None},
            grid={"cells": cells},
            initial=self.initial(cells),
            time=timing,
        )

    def u0(self, cells: int) -> Floats:
        """Return the initial cell averages."""
        return law_of(self.spec(cells)).data.u0

    def error(self, u: Floats) -> float:
        """Return the L1 distance of a final state's first row from the exact cell averages."""
        first_row = np.atleast_2d(u)[0]
        return fq.diagnostics.errors(first_row, _averages(self, len(first_row))).l1


@functools.cache
def _averages(case: Case, cells: int) -> Floats:
    return np.diff(case.integral(np.linspace(0, 1, cells + 1), float(case.end))) * cells


def _wave_averages(cells: int) -> dict[str, str]:
    return {"u": f"0.5 + {float(np.sinc(1 / cells))!r} * sin(2*pi*x)"}


def _wave_integral(x: Floats, t: float) -> Floats:
    """Return Hopf and Lax's minimum, which is the same from either side of a shock."""
    u = fq.exact.hopf_lax("u**2 / 2", "0.5 + sin(2*pi*x)", x, t, (0, 1))
    foot = x - t * u
    return foot / 2 - np.cos(2 * np.pi * foot) / (2 * np.pi) + t * u**2 / 2


def _sod_integral(x: Floats, t: float) -> Floats:
    """Return ``x q - t f(q)``, whose derivative is ``q`` in any solution that depends on x / t."""
    rho, velocity, _ = fq.gas.RiemannSolution((1, 0, 1), (0.125, 0, 0.1))((x - 0.5) / t)
    return rho * (x - 0.5 - t * velocity)


def _burgers(name: str, end: Fraction, target: float, most_cells: int, streak: int = 1) -> Case:
    return Case(
        name,
        "burgers",
        end,
        Fraction(3, 5),
        _wave_integral,
        _wave_averages,
        peers.c_float32_mc,
        peers.pyclaw_mc,
        target,
        most_cells,
        streak,
    )


SMOOTH = _burgers("Smooth Burgers", Fraction(1, 10), target=1e-4, most_cells=12_288)
# The shock ends at x = 0.65, so its place in a cell repeats with every fifth multiple of 4 cells.
SHOCK = _burgers("Burgers with a shock", Fraction(3, 10), target=1e-3, most_cells=1536, streak=5)
SOD = Case(
    "Sod",
    "sod",
    Fraction(1, 5),
    Fraction(2, 5),
    _sod_integral,
    # On an even number of cells the jump is at a face, so the preset's samples are averages.
    lambda _cells: {},
    peers.c_roe_mc,
    peers.pyclaw_roe_mc,
    target=2e-3,
    most_cells=3072,
)
CASES = (SMOOTH, SHOCK, SOD)
