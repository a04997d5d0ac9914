"""What all split rules share: two counts for each cell, and one subtraction for each face."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data

from fqnm_hw.golden.rules.split import SplitRule

from ..blocks.beats import delayed, register


class SplitHardware(ABC):
    """``F = rightward(left cell) - leftward(right cell) + F(q_min, q_min)``.

    The counts are ``phi+`` and ``-phi-`` measured from the lowest level, so they are unsigned
    and no wider than they have to be; one that is always zero has no field. The constant cancels
    in the update and is left out, so a closed face carries minus that constant.

    Latency: 1 clock for the transfer. Subclasses supply the look-up.
    """

    transfer_latency = 1
    lookup_latency: int
    summary: str
    multiplies = False

    def __init__(self, rule: SplitRule) -> None:
        self._rule = rule
        self._omitted = int(rule.phi_plus[0] + rule.phi_minus[0])
        self._counts = {
            "rightward": rule.phi_plus - rule.phi_plus[0],
            "leftward": rule.phi_minus[0] - rule.phi_minus,
        }
        self._widths = {
            name: int(counts.max()).bit_length()
            for name, counts in self._counts.items()
            if counts.any()
        }
        self.cell = data.StructLayout({"level": rule.lattice.bits, **self._widths})

    @abstractmethod
    def lookup(self, m: Module, levels: Sequence[Value]) -> list[data.View]: ...

    def fixed_cell(self, q: int) -> data.Const:
        level = q - self._rule.lattice.q_min
        counts = {name: int(self._counts[name][level]) for name in self._widths}
        return self.cell.const({"level": level, **counts})

    def transfer(
        self, m: Module, left: data.View, right: data.View, closed: Value, bits: int, name: str
    ) -> Value:
        open_face = Signal(bits, name=f"open_{name}")
        m.d.comb += open_face.eq(self._net(m, left, right, name))
        return register(m, Mux(closed, -self._omitted % 2**bits, open_face), name, bits)

    def _net(self, m: Module, left: data.View, right: data.View, name: str) -> Value:
        net = left.rightward if "rightward" in self._widths else 0
        return net - right.leftward if "leftward" in self._widths else net

    def _cells(
        self, m: Module, levels: Sequence[Value], counts: Sequence[Mapping[str, Value]]
    ) -> list[data.View]:
        """Each lane's counts, joined by its level once that has waited for them."""
        cells = [Signal(self.cell, name=f"cell_{lane}") for lane in range(len(levels))]
        for lane, (cell, level, found) in enumerate(zip(cells, levels, counts, strict=True)):
            fields = {"level": delayed(m, level, self.lookup_latency, f"level_{lane}"), **found}
            m.d.comb += [cell[name].eq(fields[name]) for name in self.cell.members]
        return cells
