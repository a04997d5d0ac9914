"""The integer levels that a state may take, and the map between them and real values."""

from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats, Ints
from .columns import Column

MAX_BITS = 40
"""The widest row. Float64, which the integers are measured against, has 13 bits more."""
NARROW_BITS = 24
"""The widest row whose products are all exact, and the widest that a table can cover."""
# Counts of quanta up to this keep several exact fractional bits in float64.
MAX_MAGNITUDE = 2**46


def round_half_up(values: ArrayLike) -> Ints:
    """Return ``floor(x + 1/2)``. Half-to-even would give a slope-1 map steps of 0 and 2."""
    return np.floor(np.asarray(values) + 0.5).astype(np.int64)


def signed_bits(low: int, high: int) -> int:
    """Width of the two's-complement numbers that hold ``low`` to ``high``."""
    return 1 + max((value if value >= 0 else ~value).bit_length() for value in (low, high))


def widest_beside(bits: int) -> int:
    """Return the most bits that a coefficient may have beside variables of this width."""
    return NARROW_BITS if bits <= NARROW_BITS else MAX_BITS


@dataclass(frozen=True)
class Lattice:
    """The levels ``q_min <= q <= q_max`` of one row, which stand for ``u = delta * q``."""

    delta: float
    q_min: int
    q_max: int

    @classmethod
    def from_bits(cls, low: float, high: float, bits: int) -> "Lattice":
        """Exactly ``2**bits`` levels from ``low`` to ``high``, so that a ROM is full."""
        delta = (high - low) / (2**bits - 1)
        q_min = int(round_half_up(low / delta))
        return cls(delta, q_min, q_min + 2**bits - 1)

    @classmethod
    def from_delta(cls, low: float, high: float, delta: float) -> "Lattice":
        """Return the levels of a given quantum that cover ``low`` to ``high``, to the nearest."""
        q_min, q_max = round_half_up([low / delta, high / delta]).tolist()
        return cls(delta, q_min, max(q_max, q_min + 1))

    @property
    def size(self) -> int:
        """The number of levels."""
        return self.q_max - self.q_min + 1

    @property
    def bits(self) -> int:
        """Width of ``q - q_min``."""
        return (self.size - 1).bit_length()

    @property
    def bounds(self) -> tuple[float, float]:
        """The range: the real values of the lowest and the highest level."""
        return self.delta * self.q_min, self.delta * self.q_max

    @property
    def q_bits(self) -> int:
        """Width of ``q`` in two's complement."""
        return signed_bits(self.q_min, self.q_max)

    @property
    def parts(self) -> tuple["Lattice", ...]:
        """The lattice of each row, so that one row can be treated as a ``SystemLattice`` is."""
        return (self,)

    @property
    def visible(self) -> "Lattice":
        """The lattice of what users see of a state, which for one row is all of it."""
        return self

    def visible_rows(self, state: NDArray[Any]) -> NDArray[Any]:
        """Return what users see of a state."""
        return state

    def rows(self, state: NDArray[Any]) -> NDArray[Any]:
        """Return a state with a first index for its row. A state of one row has no such index."""
        return state[None]

    def state(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Undo ``rows``."""
        return rows[0]

    def levels(self) -> Ints:
        """Return every level ``q``, lowest first."""
        return np.arange(self.q_min, self.q_max + 1, dtype=np.int64)

    def values(self) -> Column:
        """Return ``u`` at every level."""
        return Column.counting(self.size, self.q_min).map(self.reconstruct)

    def quantise(self, u: ArrayLike) -> Ints:
        """The nearest levels to values that are known to be in range."""
        # The clip only settles a tie at either end, which float error may tip outwards.
        return np.clip(round_half_up(np.asarray(u) / self.delta), self.q_min, self.q_max)

    def reconstruct(self, q: ArrayLike) -> Floats:
        """Return the real values ``u`` of some levels."""
        return self.delta * np.asarray(q, dtype=np.float64)


@dataclass(frozen=True)
class SystemLattice:
    """A lattice for each row. Rows are the first axis of a state.

    Users see only the ``variables``, and not the coefficients and remainders after them. For a
    scalar law that is one index and not a slice, so that its state has no axis of rows.
    """

    parts: tuple[Lattice, ...]
    variables: int | slice = field(default_factory=lambda: slice(None), hash=False)

    @property
    def visible(self) -> "Lattice | SystemLattice":
        """The lattice of what users see of a state."""
        parts = self.parts[self.variables]
        return parts if isinstance(parts, Lattice) else SystemLattice(parts)

    def visible_rows(self, state: NDArray[Any]) -> NDArray[Any]:
        """Return what users see of a state."""
        return state[self.variables]

    @property
    def delta(self) -> Floats:
        """The quantum of each row."""
        return np.array([part.delta for part in self.parts])

    def rows(self, state: NDArray[Any]) -> NDArray[Any]:
        return state

    def state(self, rows: NDArray[Any]) -> NDArray[Any]:
        return rows

    def quantise(self, u: ArrayLike) -> Ints:
        u = np.asarray(u)
        delta, least, greatest = (x.reshape(-1, *[1] * (u.ndim - 1)) for x in self._columns)
        return np.asarray(np.minimum(np.maximum(round_half_up(u / delta), least), greatest))

    @cached_property
    def _columns(self) -> list[NDArray[Any]]:
        return [np.array(each) for each in zip(*map(astuple, self.parts), strict=True)]

    def reconstruct(self, q: ArrayLike) -> Floats:
        return (self.delta * np.asarray(q, dtype=np.float64).T).T
