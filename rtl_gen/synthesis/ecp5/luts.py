"""The LUT of a ``LUT4``, or of one half of a ``CCU2C``.

Each half of a ``CCU2C`` is one bit of an adder. Its LUT of the pins A to D gives ``propagate``, and
the first four entries of that same LUT, read by A and B alone, give ``generate``:

    sum = propagate ^ carry_in            carry_out = carry_in if propagate else generate
"""

from collections.abc import Mapping
from typing import NamedTuple

from .primitives import Net, Primitive

PINS = "ABCD"


class Lut(NamedTuple):
    """The entries of a LUT as the bits of ``table``, and the nets on its pins A to D."""

    table: int
    nets: tuple[Net, ...]

    @classmethod
    def of(cls, cell: Primitive, half: str = "") -> "Lut":
        """Return the LUT of a ``LUT4``, or that of the ``half`` "0" or "1" of a ``CCU2C``."""
        return cls(cell.number(f"INIT{half}"), tuple(cell[pin + half] for pin in PINS))

    @property
    def variables(self) -> list[Net]:
        """Those of its nets that are not constants, once each."""
        return [net for net in dict.fromkeys(self.nets) if isinstance(net, int)]

    def at(self, values: Mapping[Net, int], pins: int = len(PINS)) -> int:
        """Return its entry for the values of the nets on its first ``pins`` pins."""
        return self.table >> sum(values[net] << n for n, net in enumerate(self.nets[:pins])) & 1
