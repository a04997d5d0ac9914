"""What the transfer maps of a scalar law offer, for one axis."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..arrays import Ints
from ..columns import Column
from ..lattice import Lattice


@dataclass(frozen=True, eq=False)
class AxisMaps(ABC):
    """The transfers along one axis."""

    lattice: Lattice
    rounding_error: float
    """The largest distance, in quanta, between its integers and the real map."""

    @abstractmethod
    def transfer(self, left: Ints, right: Ints) -> Ints:
        """Return the quanta that move from the ``left`` cell to the ``right`` one in a step.

        This is the definition, and makes no whole table, so it suits a few faces. A run takes
        the same integers from the rule's graphs.
        """

    @abstractmethod
    def transfer_range(self) -> tuple[int, int]:
        """Return the least and the greatest transfer across a face, in quanta."""

    @abstractmethod
    def departures(self) -> tuple[Column, Column]:
        """Return how one more quantum in a cell changes what leaves it, at each level.

        The first column is the least that it adds to what leaves by either face, and the second is
        the most by both together, over all possible neighbours. The certificate tests these two.
        """

    def worst_neighbours(self, q: int, *, for_least: bool) -> tuple[int, int]:
        """Return the left and the right neighbour that give the ``departures`` at level ``q``.

        They give the least with ``for_least``, and otherwise the most.
        """
        return q, q
