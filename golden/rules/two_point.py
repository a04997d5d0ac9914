"""Any numerical flux as a table over every pair of levels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..lattice import Lattice
from .certificate import Certificate, Counterexample

# 2**24 pairs, which are 128 MB.
MAX_PAIR_BITS = 12
_ROWS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class TwoPointRule:
    """``table[left - q_min, right - q_min]`` is ``Phi(left, right)``."""

    lattice: Lattice
    table: Ints
    certificate: Certificate

    @classmethod
    def tabulated(
        cls,
        lattice: Lattice,
        real: Callable[[Ints, Ints], Floats],
        rounded: Callable[[Floats], Ints],
    ) -> "TwoPointRule":
        """``real(left, right)`` is the flux in quanta a step."""
        levels = lattice.levels()
        table, error = np.empty((lattice.size,) * 2, dtype=np.int64), 0.0
        for start in range(0, lattice.size, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            values = real(levels[rows, None], levels)
            table[rows] = rounded(values)
            error = max(error, float(np.abs(table[rows] - values).max()))
        return cls(lattice, table, _certify(lattice, table, error))

    def transfer(self, left: Ints, right: Ints) -> Ints:
        return self.table[left - self.lattice.q_min, right - self.lattice.q_min]


def _certify(lattice: Lattice, table: Ints, error: float) -> Certificate:
    """One more quantum in a cell must send none or one of it away, whatever its neighbours."""
    q_min = lattice.q_min
    violations, counterexample = 0, None
    for level in range(lattice.size - 1):
        to_right, to_left = table[level + 1] - table[level], table[:, level] - table[:, level + 1]
        if min(to_right.min(), to_left.min()) < 0:
            left, right = to_left.argmin(), to_right.argmin()
        elif to_right.max() + to_left.max() > 1:
            left, right = to_left.argmax(), to_right.argmax()
        else:
            continue
        violations += 1
        counterexample = counterexample or Counterexample.by_raising_centre(
            lambda a, b: table[a - q_min, b - q_min],
            *(q_min + int(index) for index in (left, level, right)),
        )
    transfer_range = int(table.min()), int(table.max())
    return Certificate.from_findings(lattice, error, transfer_range, violations, counterexample)
