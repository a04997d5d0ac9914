"""Give each part of a design its own copy of a register that the whole design reads.

A flag that steers sixteen lanes has to cross half the chip and then pass through their logic, all
in one clock. With a copy beside each lane, the long wire comes a clock sooner and has that clock to
itself. Yosys would merge such copies if the Verilog had them.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from .primitives import Netlist, Primitive

# A register with more readers than this is copied, and no copy is given many more.
_MOST_READERS = 48
# Fewer readers than this are not worth a copy of their own.
_FEWEST_READERS = 4
# Cells that share a net with fewer readers than this will be placed near one another.
_LOCAL_READERS = 8
# The readers of one copy are within this many such nets of the first of them.
_FURTHEST = 4

_Pins = list[tuple[Primitive, str]]


def copy_busy_registers(netlist: Netlist) -> None:
    """Share out the readers of each busy flip-flop among copies of it."""
    registers = netlist.cells("TRELLIS_FF")
    # The copies add readers to the nets before them, and those are not to be copied in turn.
    busy = [each for each in registers if netlist.fanout(each["Q"]) > _MOST_READERS]
    locality = _Locality(netlist)
    for register in busy:
        readers: dict[Primitive, _Pins] = defaultdict(list)
        for cell, pin in netlist.readers(register["Q"]):
            if cell:
                readers[locality.unit(cell)].append((cell, pin))
        for number, group in enumerate(locality.groups(readers)):
            if len(group) >= _FEWEST_READERS:
                name = f"{register.name}_copy_{number}"
                inputs = {pin: register[pin] for pin in register.pins if pin != "Q"}
                copy = netlist.new_net(name)
                netlist.add(name, register.kind, register.parameters, inputs, {"Q": copy})
                for cell, pin in group:
                    netlist.move(cell, pin, register["Q"], copy)
        if not netlist.fanout(register["Q"]):
            netlist.remove(register)


class _Locality:
    """Which cells will be placed together.

    An adder and its register fill whole tiles, whose flip-flops must share their controls. So they
    count as one *unit*, which the adder's first cell stands for. Any other cell is its own unit.
    """

    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        self._neighbours: dict[Primitive, dict[Primitive, None]] = defaultdict(dict)
        for net, driver in netlist.driven():
            if netlist.fanout(net) < _LOCAL_READERS:
                source = self.unit(driver)
                for sink in (self.unit(cell) for cell, _ in netlist.readers(net) if cell):
                    self._neighbours[source][sink] = self._neighbours[sink][source] = None

    def unit(self, cell: Primitive) -> Primitive:
        pin = "DI" if cell.kind == "TRELLIS_FF" else "CIN"
        while (before := self._netlist.driver(cell[pin])) and before.kind == "CCU2C":
            cell, pin = before, "CIN"
        return cell

    def groups(self, readers: Mapping[Primitive, _Pins]) -> Iterator[_Pins]:
        """Yield the pins of some units, in groups that are close together."""
        waiting = dict(readers)
        while waiting:
            group, ring = _Pins(), [next(iter(waiting))]
            seen = set(ring)
            for _ in range(_FURTHEST + 1):
                group += [pin for unit in ring for pin in waiting.pop(unit, ())]
                if len(group) > _MOST_READERS // 2:
                    break
                beyond = dict.fromkeys(other for unit in ring for other in self._neighbours[unit])
                ring = [unit for unit in beyond if unit not in seen]
                seen.update(ring)
            yield group
