"""The integer time step. This is the oracle for the hardware and the compiled kernel."""

from dataclasses import dataclass

import numpy as np

from .arrays import Ints
from .boundary import Boundary
from .errors import RangeError
from .rules.rule import TransferRule


@dataclass(frozen=True)
class Scheme:
    """A transfer rule and its boundary, whose fixed values are levels."""

    rule: TransferRule
    boundary: Boundary

    @property
    def stays_in_range(self) -> bool:
        """Whether the maximum principle holds, so that no step can leave the lattice."""
        return self.rule.certificate.monotone and not self.boundary.has_wall

    def transfers(self, q: Ints) -> Ints:
        """Quanta that cross each face to the right, ``F[-1/2]`` to ``F[cells - 1/2]``."""
        return self.boundary.faces(q, self.rule.transfer)

    def step(self, q: Ints) -> Ints:
        """``q[i] - (F[i+1/2] - F[i-1/2])``, which may lie outside the lattice."""
        transfers = self.transfers(q)
        return q - (transfers[1:] - transfers[:-1])

    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints:
        """Take ``steps`` steps, after ``done`` earlier ones. Leaving the lattice is an error."""
        lattice = self.rule.lattice
        for number in range(done + 1, done + steps + 1):
            q = self.step(q)
            if not self.stays_in_range and (q.min() < lattice.q_min or q.max() > lattice.q_max):
                cell = int(np.argmax((q < lattice.q_min) | (q > lattice.q_max)))
                raise RangeError(number, cell, float(lattice.reconstruct(q[cell])), lattice.bounds)
        return q
