"""What has been checked about a transfer rule, over all of its levels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Ints
from ..boundary import PERIODIC
from ..lattice import Lattice, signed_bits


@dataclass(frozen=True)
class Counterexample:
    """Two periodic states, ``state >= below`` in every cell, that one step puts out of order."""

    state: list[int]
    stepped: list[int]
    below: list[int]
    below_stepped: list[int]

    @classmethod
    def by_raising_centre(
        cls, transfer: Callable[[Ints, Ints], Ints], left: int, centre: int, right: int
    ) -> "Counterexample":
        below = np.array([left, left, centre, right, right])
        state = below + np.array([0, 0, 1, 0, 0])
        after = [q - np.diff(PERIODIC.faces(q, transfer)) for q in (state, below)]
        return cls(state.tolist(), after[0].tolist(), below.tolist(), after[1].tolist())


@dataclass(frozen=True)
class Certificate:
    """The result of checking a rule at every level.

    A monotone rule obeys the maximum principle, is TVD and contracts in L1.
    """

    monotone: bool
    max_rounding_error: float
    """Largest distance, in quanta, between the rule's integers and the real map."""
    violations: int
    """How many levels break monotonicity."""
    counterexample: Counterexample | None
    delta: float
    q_range: tuple[int, int]
    transfer_range: tuple[int, int]
    bits: int
    """Width of ``q - q_min``, which is the state inside the core."""
    q_bits: int
    """Width of ``q`` in two's complement."""
    transfer_bits: int
    """Width of a face's transfer in two's complement."""

    @classmethod
    def from_findings(
        cls,
        lattice: Lattice,
        max_rounding_error: float,
        transfer_range: tuple[int, int],
        violations: int,
        counterexample: Counterexample | None,
    ) -> "Certificate":
        return cls(
            monotone=violations == 0,
            max_rounding_error=max_rounding_error,
            violations=violations,
            counterexample=counterexample,
            delta=lattice.delta,
            q_range=(lattice.q_min, lattice.q_max),
            transfer_range=transfer_range,
            bits=lattice.bits,
            q_bits=signed_bits(lattice.q_min, lattice.q_max),
            transfer_bits=signed_bits(*transfer_range),
        )
