"""Start each adder in half a slice.

nextpnr spends a whole slice, which is two LUTs, on bringing a constant carry into an adder, and
another on bringing a carry out. It adds neither to a chain whose two ends are left open. So here
the chain's own first LUT makes the carry, and its last one reads it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .luts import PINS, Lut
from .primitives import Net, Netlist, Primitive

# With C and D tied high, a LUT of up to four entries does not propagate, and they are its carry.
_UNUSED = "1", "1"
_NO_INPUTS = Lut(0, _UNUSED * 2)


class _Bit(NamedTuple):
    """One half of a ``CCU2C``, and the net of its sum if anything reads that."""

    lut: Lut
    total: Net | None = None


def shorten_chains(netlist: Netlist) -> None:
    """Rebuild each chain that has a constant carry in, wherever that saves a LUT."""
    for first in netlist.cells("CCU2C"):
        if first["CIN"] in ("0", "1") and (chain := _chain(netlist, first)):
            _shorten(netlist, chain)


def _chain(netlist: Netlist, first: Primitive) -> list[Primitive] | None:
    """Return the cells of an adder, or None if a carry leaves it before its end."""
    chain = [first]
    while True:
        readers = netlist.readers(chain[-1]["COUT"])
        following = [cell for cell, pin in readers if cell and pin == "CIN"]
        if not following:
            return chain
        if len(readers) > 1:
            return None
        chain += following


def _shorten(netlist: Netlist, chain: Sequence[Primitive]) -> None:
    def if_read(net: Net) -> Net | None:
        return net if netlist.fanout(net) else None

    bits = [_Bit(Lut.of(c, half), if_read(c[f"S{half}"])) for c in chain for half in "01"]
    # A LUT that does not propagate has the carry into it as its sum.
    bits.append(_Bit(_NO_INPUTS, if_read(chain[-1]["COUT"])))
    while bits and bits[-1].total is None:
        bits.pop()
    if len(bits) < 2:
        return
    carry, lowest = int(chain[0]["CIN"]), bits[0]
    if len(bits) % 2:
        bits.insert(0, _Bit(_NO_INPUTS._replace(table=0b1111 * carry)))
    elif start := _carry_out(lowest.lut, carry):
        # The lowest bit's own carry starts the chain, and its sum moves to a LUT outside it.
        bits[0] = _Bit(start)
    else:
        return
    name = chain[0].name
    for cell in chain:
        netlist.remove(cell)
    if lowest.total is not None and lowest not in bits:
        table = f"{lowest.lut.table ^ 0xFFFF * carry:016b}"
        pins = dict(zip(PINS, lowest.lut.nets, strict=True))
        netlist.add(f"{name}_lowest", "LUT4", {"INIT": table}, pins, {"Z": lowest.total})
    _build(netlist, name, bits)


def _carry_out(lut: Lut, carry: int) -> Lut | None:
    """Return a LUT that gives a bit's carry out for a known carry in, if it reads two nets."""
    if len(nets := lut.variables) > 2:
        return None
    a, b = [*nets, *_UNUSED][:2]
    cases = ({a: entry & 1, b: entry >> 1, "0": 0, "1": 1, "x": 0} for entry in range(4))
    carries = (carry if lut.at(values) else lut.at(values, 2) for values in cases)
    return Lut(sum(bit << entry for entry, bit in enumerate(carries)), (a, b, *_UNUSED))


def _build(netlist: Netlist, name: str, bits: Sequence[_Bit]) -> None:
    # nextpnr leaves an undefined pin open.
    carry: Net = "x"
    for number, pair in enumerate(zip(bits[::2], bits[1::2], strict=True)):
        parameters: dict[str, str] = {}
        inputs, outputs = {"CIN": carry}, {"COUT": netlist.new_net(name)}
        for half, (lut, total) in enumerate(pair):
            parameters |= {f"INIT{half}": f"{lut.table:016b}", f"INJECT1_{half}": "NO"}
            inputs |= {f"{pin}{half}": net for pin, net in zip(PINS, lut.nets, strict=True)}
            outputs[f"S{half}"] = netlist.new_net(name) if total is None else total
        netlist.add(f"{name}_{number}_", "CCU2C", parameters, inputs, outputs)
        carry = outputs["COUT"]
