"""What a stage needs from a transfer rule."""

from collections.abc import Sequence
from typing import Protocol

from amaranth.hdl import Module, Value
from amaranth.lib import data

from fqnm_hw.golden.arrays import Ints


class RuleHardware(Protocol):
    cell: data.StructLayout
    """What the look-up finds out about one cell. It includes the cell's ``level``."""
    lookup_latency: int
    transfer_latency: int
    summary: str
    multiplies: bool
    """Whether it has products, which may go to multiplier blocks or to adders."""

    def lookup(self, m: Module, levels: Sequence[Value]) -> list[data.View]:
        """Each lane's ``cell``."""
        ...

    def fixed_cell(self, q: int) -> data.Const:
        """The ``cell`` of a constant state."""
        ...

    def transfer(
        self, m: Module, left: data.View, right: data.View, closed: Value, bits: int, name: str
    ) -> Value:
        """A face's transfer modulo ``2**bits``, give or take one constant for all faces."""
        ...

    def probe_states(self) -> Ints:
        """States ``q`` that between them show every bit of every ROM word."""
        ...
