"""Godunov's rule: the least or the greatest of one rounded table between the two states."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Ints
from ..columns import Column, crossings, spans
from ..extrema import Extrema, turning_indices
from ..lattice import Lattice
from .axis import AxisMaps
from .rounding import Tables
from .split import SplitMaps
from .splitting import RealMaps


@dataclass(frozen=True, eq=False)
class GodunovMaps(AxisMaps):
    """Godunov's rule along one axis, from a ``table`` of each level's flux in quanta a step.

    ``extrema`` has the table's turning points, by index. Rounding commutes with min and max, so
    this is the rounded Godunov flux of the lattice. The transfer of ``diffusion`` is added to it.
    ``flux`` is the table as a column, which is all that certifying needs.
    """

    flux: Column
    extrema: Extrema
    diffusion: SplitMaps | None

    @classmethod
    def rounded_from(
        cls, lattice: Lattice, flux: Column, real: Column, diffusion: SplitMaps | None
    ) -> "GodunovMaps":
        """Return the rule of a rounded ``flux``, with its distance from the ``real`` one."""
        turns = turning_indices(flux.diff())
        error = max(float(abs(flux - real).max()), diffusion.rounding_error if diffusion else 0)
        return cls(lattice, error, flux, Extrema(turns, flux.take(turns)), diffusion)

    @property
    def table(self) -> Ints:
        """``flux`` as a whole array, which is made on demand."""
        return self.flux.array()

    def transfer(self, left: Ints, right: Ints) -> Ints:
        a, b = left - self.lattice.q_min, right - self.lattice.q_min
        carried = self.extrema.godunov(a, b, self.flux.take(a), self.flux.take(b))
        return carried + self.diffusion.transfer(left, right) if self.diffusion else carried

    def transfer_range(self) -> tuple[int, int]:
        low, high = self.diffusion.transfer_range() if self.diffusion else (0, 0)
        ((least, greatest),) = spans(self.flux)
        return low + int(least), high + int(greatest)

    def departures(self) -> tuple[Column, Column]:
        """One more quantum moves at most one of a cell's faces, by the table's step there."""
        steps = abs(self.flux.diff())
        least, most = self.diffusion.departures() if self.diffusion else (0 * steps, 0)
        return least, most + steps


def joined(tables: Tables, maps: RealMaps) -> Column:
    """``phi+ + phi-``, with its rises and falls in the order of the real map's.

    Near an extremum, rounding may let the two take turns, which would add extrema.
    """
    plus, minus = tables
    first_plus, first_minus = plus[0], minus[0]
    rises = crossings(maps.plus.blocks(), plus[-1] - first_plus, lambda n: first_plus + n + 0.5)
    falls = crossings(
        (-maps.minus).blocks(), first_minus - minus[-1], lambda n: n - first_minus + 0.5
    )
    # Merge the two by the level at which each is due. Of two at one level, the rise goes first.
    signs, merged = np.full(rises.size + falls.size, -1, dtype=np.int8), 0
    for due in Column.of(rises).blocks():
        signs[merged + np.arange(due.size) + np.searchsorted(falls, due)] = 1
        merged += due.size
    heights = Column.of(signs).running_sum()
    moved = plus - first_plus + first_minus - minus
    return first_plus + first_minus + moved.map(heights.take)
