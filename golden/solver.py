"""The integer time step. This is the oracle for the hardware and the compiled kernel."""

from dataclasses import dataclass

import numpy as np

from .arrays import Ints
from .boundary import Boundary, net_outflow
from .errors import RangeError
from .rules.scalar import ScalarRule


@dataclass(frozen=True)
class Scheme:
    """A transfer rule, and each axis's boundary, whose fixed values are levels."""

    rule: ScalarRule
    boundaries: tuple[Boundary, ...]

    @property
    def stays_in_range(self) -> bool:
        """Whether the maximum principle holds, so that no step can leave the lattice."""
        return self.rule.certificate.monotone and not any(b.has_wall for b in self.boundaries)

    def transfers(self, q: Ints) -> list[Ints]:
        """For each axis, the quanta that cross the faces ``-1/2`` to ``cells - 1/2`` along it."""
        along = enumerate(zip(self.boundaries, self.rule.axes, strict=True))
        return [boundary.faces(q, rule.transfer, axis) for axis, (boundary, rule) in along]

    def between(self, left: Ints, right: Ints) -> Ints:
        """Each axis's transfers between pairs of states, which have a row for their component."""
        return np.array([rule.transfer(left[0], right[0]) for rule in self.rule.axes])

    def step(self, q: Ints) -> Ints:
        """``q[i] - (F[i+1/2] - F[i-1/2])`` over all axes at once. It may leave the lattice."""
        return q - net_outflow(self.transfers(q))

    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints:
        """Take ``steps`` steps, after ``done`` earlier ones. Leaving the lattice is an error."""
        lattice, checked = self.rule.lattice, not self.stays_in_range
        for number in range(done + 1, done + steps + 1):
            q = self.step(q)
            if checked and (q.min() < lattice.q_min or q.max() > lattice.q_max):
                place = tuple(np.argwhere((q < lattice.q_min) | (q > lattice.q_max))[0].tolist())
                value = float(lattice.reconstruct(q[place]))
                raise RangeError(number, place if q.ndim > 1 else place[0], value, lattice.bounds)
        return q
