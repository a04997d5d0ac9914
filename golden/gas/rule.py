"""The all-integer transfer rule of a gas, as two graphs: one for a cell, one for a face."""

import math
from dataclasses import dataclass

from ..errors import StateError
from ..recording import FaceFormula, record
from ..rule import Rule
from ..fixed.numbers import Arithmetic
from ..lattice import SystemLattice
from . import formulas

COMPONENTS = ("rho", "m", "E")
# One multiplier block takes 17 bits and a sign, so less precision would save nothing.
_LEAST_PRECISION = 17


@dataclass(frozen=True)
class SystemCertificate:
    """The widths of a system's rule. Monotonicity, which the scalar certificate shows, is moot."""

    delta: tuple[float, ...]
    q_range: tuple[tuple[int, int], ...]
    bits: tuple[int, ...]
    precision: int
    """Bits of each factor inside the flux."""
    monotone: None = None
    max_rounding_error: None = None
    counterexample: None = None


def gas_rule(lattice: SystemLattice, flux: str, gamma: float, dt_per_dx: float, cfl: float) -> Rule:
    parts = lattice.parts
    precision = max(_LEAST_PRECISION, *(part.bits + 2 for part in parts))
    gas = formulas.Gas(gamma, min(2.0 ** math.ceil(math.log2(2 * cfl)), 1), parts[0].q_max)
    units = [part.delta * dt_per_dx**k / parts[0].delta for k, part in enumerate(parts)]

    def cell(*levels):
        qs = [
            x.derived("add", (p.q_min, p.q_max), x.arithmetic.whole_number(p.q_min))
            for x, p in zip(levels, parts)
        ]
        return dict(
            formulas.cell(gas, *((q * unit).shortened(3) for q, unit in zip(qs, units))).items()
        )

    def face(left, right):
        found = formulas.FORMULAS[flux](gas, formulas.Cell(**left), formulas.Cell(**right))
        return [
            (value / unit).whole().named(f"{name}_transfer")
            for name, value, unit in zip(COMPONENTS, found, units)
        ]

    def range_error(step, place, index, q):
        name, part = COMPONENTS[index], parts[index]
        if name != "m" and q <= 0:
            what = "density" if name == "rho" else "pressure"
            return StateError(step, place, f"its {what} is not positive", formulas.NEAR_VACUUM_FIX)
        problem = "{} = {:.6g} is outside the range [{:.6g}, {:.6g}]".format(
            name, q * part.delta, *part.bounds
        )
        return StateError(step, place, problem, "Widen quantisation.range", "range", index)

    graphs = record(
        dict(zip(COMPONENTS, parts)),
        cell,
        [FaceFormula(face, formulas.Cell.ODD)],
        Arithmetic(precision),
    )
    certificate = SystemCertificate(
        tuple(part.delta for part in parts),
        tuple((part.q_min, part.q_max) for part in parts),
        tuple(part.bits for part in parts),
        precision,
    )
    return Rule(lattice, COMPONENTS, *graphs, lambda: certificate, range_error, precision=precision)
