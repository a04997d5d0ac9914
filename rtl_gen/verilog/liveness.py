"""The bits of a netlist that an output or an instance depends on. No other is printed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from amaranth.hdl import _nir as nir

BITWISE = {"&", "|", "^"}
CARRYING = {"+", "-", "*"}
"""The low bits of these results depend only on the low bits of the operands."""
_TRUE = nir.Net.from_const(1)


def live_nets(netlist: nir.Netlist) -> set[nir.Net]:
    """A bit of a memory's word counts as that bit of each of its read ports."""
    cells, ports = netlist.cells, defaultdict[int, list[int]](list)
    waiting = [net for nets in netlist.top.ports_o.values() for net in nets]
    for index, cell in enumerate(cells):
        if isinstance(cell, nir.Instance):
            waiting += cell.input_nets()
        elif isinstance(cell, nir.SyncReadPort | nir.AsyncReadPort | nir.SyncWritePort):
            ports[cell.memory].append(index)

    def of_memory(memory: int, bit: int) -> Iterator[nir.Net]:
        for index in ports[memory]:
            if isinstance(port := cells[index], nir.SyncWritePort):
                yield from (port.data[bit], *port.addr, *port.en, port.clk)
            else:
                yield from (nir.Net.from_cell(index, bit), *port.input_nets())

    live, whole = set[nir.Net](), set[int]()
    while waiting:
        if (net := waiting.pop()).is_const or net in live:
            continue
        live.add(net)
        if isinstance(cell := cells[net.cell], nir.SyncReadPort | nir.AsyncReadPort):
            waiting += of_memory(cell.memory, net.bit)
        elif (read := _read_by(cell, net)) is not None:
            waiting += read
        elif net.cell not in whole:
            whole.add(net.cell)
            waiting += cell.input_nets()
    return live


def _read_by(cell: nir.Cell, net: nir.Net) -> Iterable[nir.Net] | None:
    """Return the bits that one output of a cell reads, or None if it reads all the cell's."""
    bit = net.bit
    if isinstance(cell, nir.FlipFlop):
        return cell.data[bit], cell.clk, cell.arst
    if isinstance(cell, nir.Matches):
        places = zip(cell.value, *(pattern[::-1] for pattern in cell.patterns), strict=True)
        return [each for each, *wanted in places if set(wanted) - {"-"}]
    if isinstance(cell, nir.PriorityMatch):
        return cell.en, *cell.inputs[: bit + 1]
    if isinstance(cell, nir.AssignmentList):
        found = [cell.default[bit]]
        for each in (x for x in cell.assignments if 0 <= bit - x.start < len(x.value)):
            found = [*found * (each.cond != _TRUE), each.cond, each.value[bit - each.start]]
        return found
    if isinstance(cell, nir.Operator) and cell.operator in {*BITWISE, *CARRYING, "~", "m"}:
        below = [nir.Net.from_cell(net.cell, bit - 1)] if bit and cell.operator in CARRYING else []
        return [*below, *(nets[bit if len(nets) > 1 else 0] for nets in cell.inputs)]
    return None
