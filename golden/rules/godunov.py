"""Godunov's rule: the least or the greatest of one rounded table between the two states."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..extrema import Extrema, turning_indices
from ..lattice import Lattice
from .rounding import Tables
from .rule import AxisRule
from .split import SplitRule
from .splitting import RealMaps


@dataclass(frozen=True, eq=False)
class GodunovRule(AxisRule):
    """``table`` is the flux in quanta a step at every level; ``extrema`` index it.

    Rounding commutes with min and max, so this is the rounded Godunov flux of the lattice.
    The transfer of ``diffusion`` is added to it.
    """

    table: Ints
    extrema: Extrema
    diffusion: SplitRule | None

    @classmethod
    def rounded_from(
        cls, lattice: Lattice, table: Ints, real: Floats, diffusion: SplitRule | None
    ) -> "GodunovRule":
        turns = turning_indices(table)
        error = max(float(np.abs(table - real).max()), diffusion.rounding_error if diffusion else 0)
        return cls(lattice, error, table, Extrema(turns, table[turns]), diffusion)

    def transfer(self, left: Ints, right: Ints) -> Ints:
        a, b = left - self.lattice.q_min, right - self.lattice.q_min
        carried = self.extrema.godunov(a, b, self.table[a], self.table[b])
        return carried + self.diffusion.transfer(left, right) if self.diffusion else carried

    def transfer_range(self) -> tuple[int, int]:
        low, high = self.diffusion.transfer_range() if self.diffusion else (0, 0)
        return low + int(self.table.min()), high + int(self.table.max())

    def departures(self) -> tuple[Ints, Ints]:
        """One more quantum moves at most one of a cell's faces, by the table's step there."""
        steps = np.abs(np.diff(self.table))
        least, most = self.diffusion.departures() if self.diffusion else (0 * steps, 0)
        return least, most + steps


def joined(tables: Tables, maps: RealMaps) -> Ints:
    """``phi+ + phi-``, with its rises and falls in the order of the real map's.

    Near an extremum, rounding may let the two take turns, which would add extrema.
    """
    plus, minus = tables
    moved = plus - plus[0] + minus[0] - minus
    due = np.concatenate(
        [
            np.searchsorted(maps.plus, np.arange(plus[0], plus[-1]) + 0.5),
            np.searchsorted(-maps.minus, np.arange(-minus[0], -minus[-1]) + 0.5),
        ]
    )
    signs = np.where(np.argsort(due, kind="stable") < plus[-1] - plus[0], 1, -1)
    return plus[0] + minus[0] + np.append(0, np.cumsum(signs))[moved]
