"""The paper's rule: ``F = phi+(q left) + phi-(q right)``."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Ints
from ..lattice import Lattice
from .rounding import Tables
from .rule import AxisRule
from .splitting import RealMaps


@dataclass(frozen=True, eq=False)
class SplitRule(AxisRule):
    """Two tables over every level of the lattice, lowest level first."""

    phi_plus: Ints
    phi_minus: Ints

    @classmethod
    def rounded_from(cls, lattice: Lattice, tables: Tables, maps: RealMaps) -> "SplitRule":
        plus, minus = tables
        error = max(np.abs(plus - maps.plus).max(), np.abs(minus - maps.minus).max())
        return cls(lattice, float(error), plus, minus)

    def transfer(self, left: Ints, right: Ints) -> Ints:
        q_min = self.lattice.q_min
        return self.phi_plus[left - q_min] + self.phi_minus[right - q_min]

    def transfer_range(self) -> tuple[int, int]:
        plus, minus = self.phi_plus, self.phi_minus
        return int(plus.min() + minus.min()), int(plus.max() + minus.max())

    def departures(self) -> tuple[Ints, Ints]:
        right, left = np.diff(self.phi_plus), -np.diff(self.phi_minus)
        return np.minimum(right, left), right + left
