"""What a stage needs from a transfer rule."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from amaranth.hdl import Const, Module, Value
from amaranth.lib import data

from fqnm_hw.golden.boundary import Side


class Pair(NamedTuple):
    """The cells on the two sides of a face. Nothing crosses one that is ``closed``."""

    left: data.View
    right: data.View
    closed: Value


class Transfer(NamedTuple):
    quanta: Sequence[Value]
    """Of each component, modulo ``2**bits``, give or take one constant for all faces."""
    fault: Value = Const(0, 1)


class Face(Protocol):
    """The rule along one axis."""

    latency: int
    of_left: Sequence[str]
    """The fields that it reads of the left cell."""
    of_right: Sequence[str]

    def transfers(
        self, m: Module, pairs: Sequence[Pair], bits: Sequence[int], name: str
    ) -> list[Transfer]: ...


class RuleHardware(Protocol):
    cell: data.StructLayout
    """What the look-up finds out about one cell. It includes the cell's ``level``."""
    lookup_latency: int
    summary: str
    multiplies: bool
    """Whether it has products, which may go to multiplier blocks or to adders."""
    can_fault: bool
    """Whether some levels have no transfer. Then a cell has the field ``fault``."""
    reflects: bool
    """Whether a wall is a mirror, where otherwise it is a closed face."""

    @property
    def faces(self) -> Sequence[Face]:
        """One for each axis, x first."""
        ...

    def lookup(self, m: Module, levels: Sequence[Value]) -> list[data.View]:
        """Each lane's ``cell``. A system's levels are side by side, the first lowest."""
        ...

    def ghost(self, m: Module, side: Side, inside: data.View, name: str) -> data.View:
        """The cell beyond a boundary, with the same fields as its neighbour ``inside``."""
        ...
