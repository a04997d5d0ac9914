"""A split rule with one ROM word for each level."""

from collections.abc import Sequence

from amaranth.hdl import Module, Value
from amaranth.lib import data

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.rules.split import SplitRule

from ..blocks.rom import Table
from .split import SplitHardware

# Deeper ROMs fit few devices, and their initial values, a line each, stall vendor tools.
MAX_ROM_BITS = 16


class PlainSplit(SplitHardware):
    """``(rightward, leftward) = rom[level]``.

    Latency: the ROM's. Widths: an address of the lattice's bits; a word holds both counts.
    """

    def __init__(self, rule: SplitRule) -> None:
        if rule.lattice.bits > MAX_ROM_BITS:
            raise InputError(
                "quantisation.bits",
                f"a plain ROM is limited to {MAX_ROM_BITS} bits, and this one needs "
                f"{rule.lattice.bits}",
                'Use fewer bits, or hardware.tables = "compact"',
            )
        super().__init__(rule)
        self.table = Table(self._counts)
        self.lookup_latency = self.table.latency
        self.summary = f"plain ROM, {self.table.depth} words of {self.table.width} bits"

    def lookup(self, m: Module, levels: Sequence[Value]) -> list[data.View]:
        return self._cells(m, levels, self.table.read(m, levels))

    def probe_states(self) -> Ints:
        return self._rule.lattice.levels()
