"""Water that is put in or taken out: rain, inflows and infiltration.

A supply's input is how many whole quanta its total so far grows by in a step. So its steps add up
to the whole of it, whatever their lengths, and no cell keeps a remainder.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..fixed.numbers import Fixed
from ..fixed.octaves import seldom
from . import marks
from .scales import Number
from .staggered import UNSOAKED

RAIN, INFILTRATION, INFLOW = "rain_tally", "infiltration_tally", "inflow_tally"
"""The tallies of what a step adds to a cell's depth. The second is never above 0."""

SHARE_BITS = 16
"""A share of 1 is ``2**SHARE_BITS``."""
INLETS_IN_A_ROW = 24


class Supply(NamedTuple):
    """The rows of one supply, which feeds every active cell unless it has an ``inlet``."""

    amount: str
    """The input that is its quanta in this step, in a cell with the whole share."""
    scaled: bool = False
    inlet: tuple[str, int] | None = None
    """The row and the bit that mark its cells."""

    @property
    def share(self) -> str:
        """If it is ``scaled``, each cell's share."""
        return f"{self.amount}_share"

    @property
    def phase(self) -> str:
        """If it is ``scaled``, the input that has the low bits of its total before this step."""
        return f"{self.amount}_phase"

    def quanta(self, cell: Mapping[str, Number]) -> Number:
        """A share of it is how much that share of its total grows by, once that is rounded."""
        amount = cell[self.amount]
        if self.inlet:
            return np.where(marks.bits_of(cell[self.inlet[0]], self.inlet[1]), amount, 0)
        if not self.scaled:
            return marks.if_active(cell, amount)
        share = cell[self.share]
        if not isinstance(share, Fixed):
            return amount * share / 2**SHARE_BITS
        owed = (cell[self.phase] * share + 2 ** (SHARE_BITS - 1)).bits(0, SHARE_BITS)
        return marks.bits_of(amount * share + owed, SHARE_BITS, amount.node.magnitude_bits)


class Supplies(NamedTuple):
    rain: Supply | None = None
    continuing_loss: Supply | None = None
    inflows: Sequence[Supply] = ()

    def applied(self, cell: Mapping[str, Number], source: Number = None) -> dict[str, Number]:
        """Return a cell's depth and ``UNSOAKED`` after a step, and the tallies that it has.

        A ``source`` counts as rain where it adds water, and as infiltration where it takes some.
        The continuing loss begins once the initial loss is met.
        """
        found: dict[str, Number] = {}
        rain = [self.rain.quanta(cell)] if self.rain else []
        losses = [self.continuing_loss.quanta(cell)] if self.continuing_loss else []
        if source is not None:
            rain.append(np.maximum(source, 0))
        if rain:
            found[RAIN] = sum(rain)
        if self.inflows:
            is_inlet = sum(cell[row] for row in self.inlet_rows) > 0
            found[INFLOW] = seldom(is_inlet, sum(x.quanta(cell) for x in self.inflows), 0)
        h = sum(found.values(), cell["h"])
        if UNSOAKED in cell:
            found[UNSOAKED] = np.maximum(cell[UNSOAKED] - h, 0)
            losses = [np.where(cell[UNSOAKED] > 0, cell[UNSOAKED], sum(losses))]
        if source is not None:
            losses.append(np.maximum(-source, 0))
        if losses:
            found[INFILTRATION] = -np.minimum(h, sum(losses))
        return found | {"h": np.maximum(h - sum(losses), 0)}

    def wakes(self, cell: Mapping[str, Number]) -> list[Number]:
        """Return numbers of which one is above 0 in any dry cell that a step may wet."""
        found = [cell[row] for row in self.inlet_rows]
        if rain := self.rain:
            found.append(
                np.minimum(cell[rain.amount], cell[rain.share])
                if rain.scaled
                else rain.quanta(cell)
            )
        return found

    @property
    def inlet_rows(self) -> list[str]:
        return [*dict.fromkeys(each.inlet[0] for each in self.inflows if each.inlet)]
