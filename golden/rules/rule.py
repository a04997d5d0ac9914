"""What every transfer rule offers."""

from typing import Protocol

from ..arrays import Ints
from ..lattice import Lattice
from .certificate import Certificate


class TransferRule(Protocol):
    @property
    def lattice(self) -> Lattice: ...

    @property
    def certificate(self) -> Certificate: ...

    def transfer(self, left: Ints, right: Ints) -> Ints:
        """Quanta that move from the ``left`` cell to the ``right`` one in a step."""
        ...
