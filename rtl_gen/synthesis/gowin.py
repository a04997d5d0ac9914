"""Change a Gowin's netlist so that nextpnr sees all its LUTs. It does the same on every clock."""

from typing import Any

from .ecp5.primitives import Netlist

_PASSING = "1" * 8 + "0" * 8


def pack(module: dict[str, Any]) -> None:
    _widen_luts(module)
    _feed_flip_flops(Netlist(module))


def _widen_luts(module: dict[str, Any]) -> None:
    """nextpnr times a LUT only if it is a LUT4, so each gets inputs that it ignores."""
    for cell in module["cells"].values():
        if cell["type"] in ("LUT1", "LUT2", "LUT3"):
            size, table = 2 ** int(cell["type"][-1]), cell["parameters"]["INIT"]
            cell["type"], cell["parameters"]["INIT"] = "LUT4", table.zfill(size) * (16 // size)


def _feed_flip_flops(netlist: Netlist) -> None:
    """A flip-flop is reached only through the LUT or the adder beside it.

    For one that has neither, nextpnr would take a LUT that it does not count.
    """
    paired = set()
    for cell in netlist.cells():
        if cell.kind.startswith("DFF"):
            driver = netlist.driver(cell["D"])
            is_logic = driver and cell["D"] in (driver["F"], driver["SUM"])
            if not is_logic or driver in paired:
                net, name = netlist.new_net(cell.name), f"{cell.name}_feed"
                netlist.add(name, "LUT4", {"INIT": _PASSING}, {"I3": cell["D"]}, {"F": net})
                netlist.connect(cell, "D", net)
            paired.add(driver)
