"""What all split rules share: two counts for each cell, and one subtraction for each face."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data

from fqnm_hw.golden.rules.split import SplitRule

from ..blocks.beats import register


class SplitHardware:
    """``F = rightward(left cell) - leftward(right cell) + F(q_min, q_min)``.

    The counts are ``phi+`` and ``-phi-`` measured from the lowest level, so they are unsigned
    and no wider than they have to be; one that is always zero has no field. The constant cancels
    in the update and is left out, so a closed face carries minus that constant.

    Latency: 1 clock for the transfer. Subclasses supply the look-up.
    """

    transfer_latency = 1

    def __init__(self, rule: SplitRule) -> None:
        self._rule = rule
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

    def fixed_cell(self, q: int) -> data.Const:
        level = q - self._rule.lattice.q_min
        counts = {name: int(self._counts[name][level]) for name in self._widths}
        return self.cell.const({"level": level, **counts})

    def transfer(
        self, m: Module, left: data.View, right: data.View, closed: Value, bits: int, name: str
    ) -> Value:
        net = left.rightward if "rightward" in self._widths else 0
        if "leftward" in self._widths:
            net = net - right.leftward
        nothing = -int(self._rule.phi_plus[0] + self._rule.phi_minus[0]) % 2**bits
        open_face = Signal(bits, name=f"open_{name}")
        m.d.comb += open_face.eq(net)
        return register(m, Mux(closed, nothing, open_face), name, bits)

    def _cell_of(self, m: Module, lane: int, level: Value, counts: dict[str, Value]) -> data.View:
        cell = Signal(self.cell, name=f"cell_{lane}")
        m.d.comb += cell.level.eq(level)
        m.d.comb += [cell[name].eq(counts[name]) for name in self._widths]
        return cell
