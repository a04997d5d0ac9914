"""A scalar law's whole rule: the one object that the solver and the hardware both read."""

from dataclasses import dataclass
from functools import cached_property

from ..lattice import Lattice
from .certificate import Certificate, certify
from .compact import CompactTables
from .rule import AxisRule


@dataclass(frozen=True, eq=False)
class ScalarRule:
    axes: tuple[AxisRule, ...]
    """x first."""
    compact: CompactTables | None = None
    """The same integers as arithmetic, if that is how they were made."""

    @property
    def lattice(self) -> Lattice:
        return self.axes[0].lattice

    @cached_property
    def certificate(self) -> Certificate:
        return certify(self.axes)
