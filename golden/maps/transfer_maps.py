"""A scalar law's integer transfer maps, from which its rule and its certificate are made."""

from dataclasses import dataclass
from functools import cached_property

from ..lattice import Lattice
from .axis import AxisMaps
from .certificate import Certificate, certify
from .compact import CompactTables


@dataclass(frozen=True, eq=False)
class TransferMaps:
    axes: tuple[AxisMaps, ...]
    """x first."""
    compact: CompactTables | None = None
    """The same integers as arithmetic, if that is how they were made."""

    @property
    def lattice(self) -> Lattice:
        return self.axes[0].lattice

    @cached_property
    def certificate(self) -> Certificate:
        return certify(self.axes)
