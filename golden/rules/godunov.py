"""Godunov's rule: the least or the greatest of one rounded table between the two states."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..extrema import Extrema, turning_indices
from ..lattice import Lattice
from .certificate import Certificate, Counterexample


@dataclass(frozen=True, eq=False)
class GodunovRule:
    """``table`` is the flux in quanta a step at every level; ``extrema`` index it.

    Rounding commutes with min and max, so this is the rounded Godunov flux of the lattice.
    """

    lattice: Lattice
    table: Ints
    extrema: Extrema
    certificate: Certificate

    @classmethod
    def certified(cls, lattice: Lattice, table: Ints, real: Floats) -> "GodunovRule":
        """One more quantum moves at most one of a cell's faces, by the table's step there."""
        turns = turning_indices(table)
        extrema = Extrema(turns, table[turns])
        violations = np.flatnonzero(np.abs(np.diff(table)) > 1)
        counterexample = None
        if violations.size:
            level = lattice.q_min + int(violations[0])
            counterexample = Counterexample.by_raising_centre(
                lambda left, right: _transfer(lattice, table, extrema, left, right),
                level,
                level,
                level,
            )
        certificate = Certificate.from_findings(
            lattice,
            float(np.abs(table - real).max()),
            (int(table.min()), int(table.max())),
            violations.size,
            counterexample,
        )
        return cls(lattice, table, extrema, certificate)

    def transfer(self, left: Ints, right: Ints) -> Ints:
        return _transfer(self.lattice, self.table, self.extrema, left, right)


def _transfer(lattice: Lattice, table: Ints, extrema: Extrema, left: Ints, right: Ints) -> Ints:
    left, right = left - lattice.q_min, right - lattice.q_min
    return extrema.godunov(left, right, table[left], table[right])
