"""The all-integer transfer rule of a gas, as two graphs: one for a cell, one for a face."""

import math
from dataclasses import dataclass

from ..fixed.graph import Graph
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


@dataclass(frozen=True, eq=False)
class GasRule:
    """``cell`` takes the three q. ``face`` takes two cells' outputs, and gives three transfers."""

    lattice: SystemLattice
    cell: Graph
    face: Graph
    certificate: SystemCertificate

    @classmethod
    def built(
        cls, lattice: SystemLattice, flux: str, gamma: float, dt_per_dx: float, cfl: float
    ) -> "GasRule":
        parts = lattice.parts
        precision = max(_LEAST_PRECISION, *(part.bits + 2 for part in parts))
        top_speed = min(2.0 ** math.ceil(math.log2(2 * cfl)), 1)
        gas = formulas.Gas(gamma, top_speed, parts[0].q_max)
        # A quantum of each component, in the formulas' units. By default these are powers of two.
        units = [part.delta * dt_per_dx**k / parts[0].delta for k, part in enumerate(parts)]

        of_cell = Arithmetic(precision)
        states = [
            of_cell.input(f"q_{name}", part.q_min, part.q_max) * unit
            for name, part, unit in zip(COMPONENTS, parts, units, strict=True)
        ]
        found = formulas.cell(gas, *(state.shortened(3) for state in states))
        of_cell.graph.outputs = {name: value.node for name, value in found.items()}

        of_face = Arithmetic(precision)

        def side(label: str) -> formulas.Cell:
            values = {}
            for name, value in found.items():
                low, high = value.node.low, value.node.high
                if name in formulas.Cell.ODD:
                    low, high = min(low, -high), max(high, -low)
                values[name] = of_face.input(f"{label}_{name}", low, high, value.point)
            return formulas.Cell(**values)

        fluxes = formulas.FORMULAS[flux](gas, side("left"), side("right"))
        of_face.graph.outputs = {
            name: (value / unit).whole().named(f"{name}_transfer").node
            for name, value, unit in zip(COMPONENTS, fluxes, units, strict=True)
        }
        certificate = SystemCertificate(
            tuple(part.delta for part in parts),
            tuple((part.q_min, part.q_max) for part in parts),
            tuple(part.bits for part in parts),
            precision,
        )
        return cls(lattice, of_cell.graph, of_face.graph, certificate)
