"""Make each constant beside the cell that reads it.

nextpnr drives every 0 from one LUT and every 1 from another. A small RAM that is always written, or
that has under 16 words, reads several, and so does the start of an adder. In a large design those
two nets then have thousands of readers. Whenever the router moves a wire near the root of one, it
has to route most of them again, and it may never finish.
"""

from collections import defaultdict

from .luts import PINS
from .primitives import Net, Netlist, Primitive

# Up to this many RAMs, the two nets are routed in a minute or two, and save their LUTs.
_MOST_RAMS = 400


def localise_constants(netlist: Netlist) -> None:
    """Take the small RAMs and the adders off the two constant nets, if there are many."""
    rams = [ram for ram in netlist.cells("TRELLIS_DPR16X4") if ram["WRE"] == "1"]
    if len(rams) <= _MOST_RAMS:
        return
    # Yosys names the slices of one memory alike, but for a last number.
    memories: dict[str, list[Primitive]] = defaultdict(list)
    for ram in rams:
        memories[ram.name.rpartition(".")[0]].append(ram)
    for name, slices in memories.items():
        one = netlist.new_net(name)
        netlist.add(f"{name}_one", "LUT4", {"INIT": "1" * 16}, dict.fromkeys(PINS, "0"), {"Z": one})
        for ram in slices:
            _tie_high(netlist, ram, one)
    for adder in netlist.cells("CCU2C"):
        if adder["CIN"] in ("0", "1"):
            _start(netlist, adder)


def _tie_high(netlist: Netlist, ram: Primitive, one: Net) -> None:
    """A RAM that starts empty may as well use its upper words as its lower ones."""
    netlist.connect(ram, "WRE", one)
    unused = [[net == "0" for net in ram.pins[address]] for address in ("RAD", "WAD")]
    if unused[0] == unused[1] and "1" not in ram.parameters.get("INITVAL", ""):
        for address in ("RAD", "WAD"):
            netlist.move(ram, address, "0", one)


def _start(netlist: Netlist, adder: Primitive) -> None:
    """Put a slice before an adder that does not propagate, and generates its carry in."""
    table, name = "0" * 12 + str(adder["CIN"]) * 4, f"{adder.name}_start"
    parameters = {"INIT0": table, "INIT1": table, "INJECT1_0": "NO", "INJECT1_1": "NO"}
    inputs: dict[str, Net] = {"CIN": "x", **{pin + half: "1" for pin in PINS for half in "01"}}
    outputs = {pin: netlist.new_net(name) for pin in ("S0", "S1", "COUT")}
    netlist.add(name, "CCU2C", parameters, inputs, outputs)
    netlist.connect(adder, "CIN", outputs["COUT"])
