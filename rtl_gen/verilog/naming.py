"""Give the nets of a flat Amaranth netlist the names that the components gave them."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from amaranth.hdl import _nir as nir

from .keywords import KEYWORDS
from .liveness import live_nets

Nets = Sequence[nir.Net]


@dataclass(frozen=True)
class Wire:
    """Consecutive output bits of one cell, under one name. The first has the number ``low``."""

    name: str
    nets: tuple[nir.Net, ...]
    low: int = 0

    @property
    def declared(self) -> str:
        return declaration(self.name, len(self.nets), self.low)

    def select(self, nets: Nets) -> str:
        """Return the Verilog for some consecutive bits of this wire."""
        if len(nets) == len(self.nets):
            return self.name
        low, high = (self.low + net.bit - self.nets[0].bit for net in (nets[0], nets[-1]))
        return f"{self.name}[{low}]" if low == high else f"{self.name}[{high}:{low}]"


def identifier(name: str) -> str:
    """Return ``name``, or raise if Verilog forbids it. Others rely on it, so it cannot change."""
    if name in KEYWORDS or not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise NotImplementedError(f"no Verilog for the name {name!r}")
    return name


def declaration(name: str, width: int, low: int = 0) -> str:
    """Return a name with its range of bits, as it is declared."""
    return name if width == 1 and not low else f"[{low + width - 1}:{low}] {name}"


def literal(value: int, width: int) -> str:
    """Return the low ``width`` bits of ``value``, which may be negative."""
    bits = value % 2**width
    return f"1'b{bits}" if width == 1 else f"{width}'h{bits:x}"


def output_bits(cell: int, start: int, width: int) -> tuple[nir.Net, ...]:
    """Return the nets of ``width`` of a cell's outputs, from bit ``start`` on."""
    return tuple(nir.Net.from_cell(cell, bit) for bit in range(start, start + width))


class Names:
    """Gives a unique Verilog name to each of a netlist's ``wires`` and ``cells``.

    A struct's fields become separate wires, and a submodule's name prefixes its signals. Only
    the ``live`` bits of a signal are kept, under their own numbers.
    """

    def __init__(self, netlist: nir.Netlist) -> None:
        self._netlist = netlist
        self.live = live_nets(netlist)
        self._named: set[nir.Net] = set()
        self._taken = {*KEYWORDS, *netlist.top.ports_o}
        self.wires: dict[nir.Net, Wire] = {}
        self.cells: dict[int, str] = {}

        for port, (start, width) in netlist.top.ports_i.items():
            self.add(port, output_bits(0, start, width))
        for index, cell in enumerate(netlist.cells):
            if isinstance(cell, nir.Instance | nir.Memory):
                self.cells[index] = self.reserve(self._prefixed(cell.module_idx, cell.name))
            if isinstance(cell, nir.Instance):
                for port, (start, width) in cell.ports_o.items():
                    self.add(f"{self.cells[index]}_{port}", output_bits(index, start, width))
            elif isinstance(cell, nir.SyncReadPort):
                self.add(f"{self.cells[cell.memory]}_data", output_bits(index, 0, cell.width))
        for _, name, nets in sorted(self._candidates(), key=lambda candidate: candidate[0]):
            if self._named.isdisjoint(nets):
                self.add(name, nets)
        for index, cell in enumerate(netlist.cells):
            if isinstance(cell, nir.FlipFlop):
                self._name_the_rest(index, cell)

    def _name_the_rest(self, index: int, cell: nir.FlipFlop) -> None:
        """Unlike logic, the bits of a register that no signal or field names need a name too."""
        bits = output_bits(index, 0, len(cell.data))
        for named, nets in itertools.groupby(bits, self._named.__contains__):
            if not named:
                self.add(self._prefixed(cell.module_idx, "register"), list(nets))

    def add(self, name: str, nets: Nets) -> None:
        self._named.update(nets)
        is_port = bool(nets) and isinstance(
            self._netlist.cells[nets[0].cell], nir.Top | nir.Instance
        )
        is_split = False
        for is_kept, run in itertools.groupby(nets, lambda net: is_port or net in self.live):
            if is_kept and (kept := tuple(run)):
                low = kept[0].bit - nets[0].bit
                wire = Wire(self.reserve(f"{name}_at_{low}" if is_split else name), kept, low)
                is_split = True
                self.wires.update(dict.fromkeys(kept, wire))

    def _candidates(self) -> Iterator[tuple[tuple[bool, ...], str, Nets]]:
        """Every signal or field that is a slice of a cell, with a key that sorts the best first."""
        for index, module in enumerate(self._netlist.modules):
            for signal in module.signal_names:
                fields = self._netlist.signal_fields[signal]
                for path, field in fields.items():
                    nets = tuple(field.value)
                    if not nets or not nets[0].is_cell or (not path and len(fields) > 1):
                        continue
                    if nets != output_bits(nets[0].cell, nets[0].bit, len(nets)):
                        continue
                    cell = self._netlist.cells[nets[0].cell]
                    rank = (
                        cell.module_idx != index,
                        cell.src_loc != signal.src_loc,
                        "__" in signal.name,
                    )
                    name = "_".join(map(str, (signal.name, *path)))
                    yield rank, self._prefixed(index, name), nets

    def _prefixed(self, module: int, name: str) -> str:
        path = [part for part in self._netlist.modules[module].name[1:] if "$" not in part]
        spelt = re.sub(r"[^A-Za-z0-9]+", "_", "_".join([*path, name])).strip("_")
        return spelt if spelt[:1].isalpha() else f"net_{spelt}"

    def reserve(self, name: str) -> str:
        """Claim and return ``name``, or a variation of it if that is taken."""
        unique, count = name, 0
        while unique in self._taken:
            count += 1
            unique = f"{name}_{'r' if count == 1 else count}"
        self._taken.add(unique)
        return unique
