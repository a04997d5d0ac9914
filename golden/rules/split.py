"""The paper's rule: ``F = phi+(q left) + phi-(q right)``."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Ints
from ..lattice import Lattice
from .certificate import Certificate, Counterexample
from .compact import CompactTables
from .rounding import Tables, violating_levels
from .splitting import RealMaps


@dataclass(frozen=True, eq=False)
class SplitRule:
    """Two tables over every level of the lattice, lowest level first."""

    lattice: Lattice
    phi_plus: Ints
    phi_minus: Ints
    certificate: Certificate
    compact: CompactTables | None = None
    """The same integers as arithmetic, if that is how they were made."""

    @classmethod
    def certified(cls, lattice: Lattice, tables: Tables, maps: RealMaps) -> "SplitRule":
        return cls(lattice, *tables, certify(lattice, tables, maps))

    @classmethod
    def from_compact(cls, lattice: Lattice, compact: CompactTables, maps: RealMaps) -> "SplitRule":
        tables = compact.tables()
        return cls(lattice, *tables, certify(lattice, tables, maps), compact)

    def transfer(self, left: Ints, right: Ints) -> Ints:
        q_min = self.lattice.q_min
        return self.phi_plus[left - q_min] + self.phi_minus[right - q_min]


def rounding_error(tables: Tables, maps: RealMaps) -> float:
    plus, minus = tables
    return float(max(np.abs(plus - maps.plus).max(), np.abs(minus - maps.minus).max()))


def certify(lattice: Lattice, tables: Tables, maps: RealMaps) -> Certificate:
    plus, minus = tables
    violations = violating_levels(plus, minus)
    counterexample = None
    if violations.size:
        level = lattice.q_min + int(violations[0])
        counterexample = Counterexample.by_raising_centre(
            lambda left, right: plus[left - lattice.q_min] + minus[right - lattice.q_min],
            level,
            level,
            level,
        )
    return Certificate.from_findings(
        lattice,
        rounding_error(tables, maps),
        (int(plus.min() + minus.min()), int(plus.max() + minus.max())),
        violations.size,
        counterexample,
    )
