"""The port attributes by which Vivado's block designer knows a module's interfaces.

They are those of AMD's UG994, "List of Supported X_ Attributes". Other tools ignore them.
"""

from collections.abc import Iterable
from typing import NamedTuple

from .module import PortAttributes


class _Interface(NamedTuple):
    kind: str
    parameters: str = ""
    role: str | None = None
    """The role of a lone signal. Each port of a bus takes its role from the end of its name."""


_BUSES = {
    **dict.fromkeys(
        ("s_axis", "s_axis_ghost", "m_axis", "m_axis_tap"), _Interface("interface:axis")
    ),
    "s_axil": _Interface("interface:aximm", "PROTOCOL AXI4LITE"),
    "m_axi": _Interface("interface:aximm", "PROTOCOL AXI4"),
}
_SIGNALS = {
    "rst": _Interface("signal:reset", "POLARITY ACTIVE_HIGH", "RST"),
    "irq": _Interface("signal:interrupt", "SENSITIVITY LEVEL_HIGH", "INTERRUPT"),
}


def interface_attributes(ports: Iterable[str]) -> PortAttributes:
    """Return the attributes of ``clk``, ``rst``, and any other ``ports`` that are in an interface.

    The clock is given no frequency, so that it takes that of whatever drives it.
    """
    owners = {port: port.rpartition("_")[0] or port for port in ("clk", "rst", *ports)}
    buses = ":".join(dict.fromkeys(name for name in owners.values() if name in _BUSES))
    clocked = f"ASSOCIATED_BUSIF {buses}, " * bool(buses) + "ASSOCIATED_RESET rst"
    interfaces = {"clk": _Interface("signal:clock", clocked, "CLK"), **_SIGNALS, **_BUSES}

    attributes, described = {}, set()
    for port, name in owners.items():
        if name not in interfaces:
            continue
        kind, parameters, role = interfaces[name]
        role = role or port.removeprefix(f"{name}_").upper()
        attributes[port] = {"X_INTERFACE_INFO": f"xilinx.com:{kind}:1.0 {name} {role}"}
        # Any one port of an interface carries the parameters of them all.
        if parameters and name not in described:
            attributes[port]["X_INTERFACE_PARAMETER"] = f"XIL_INTERFACENAME {name}, {parameters}"
        described.add(name)
    return attributes
