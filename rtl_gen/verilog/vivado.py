"""The port attributes by which Vivado's block designer knows a module's interfaces.

They are those of AMD's UG994, "List of Supported X_ Attributes". Other tools ignore them.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from .module import PortAttributes


class Interface(NamedTuple):
    kind: str
    parameters: Mapping[str, Any] = {}
    role: str | None = None
    """The role of a lone signal. Each port of a bus takes its role from the end of its name."""


# A Zynq-7000's HP port takes no longer burst.
_MASTER = {"PROTOCOL": "AXI4", "MAX_BURST_LENGTH": 16, "SUPPORTS_NARROW_BURST": 0}
_BUSES = {
    **dict.fromkeys(
        ("s_axis", "s_axis_ghost", "m_axis", "m_axis_tap"), Interface("interface:axis")
    ),
    "s_axil": Interface("interface:aximm", {"PROTOCOL": "AXI4LITE"}),
    "m_axi": Interface(
        "interface:aximm", _MASTER | {f"NUM_{x}_OUTSTANDING": 32 for x in ("READ", "WRITE")}
    ),
}
_SIGNALS = {
    "rst": Interface("signal:reset", {"POLARITY": "ACTIVE_HIGH"}, "RST"),
    "irq": Interface("signal:interrupt", {"SENSITIVITY": "LEVEL_HIGH"}, "INTERRUPT"),
}


def interfaces(ports: Iterable[str]) -> dict[str, tuple[Interface, dict[str, str]]]:
    """Return the interfaces of ``clk``, ``rst`` and some ``ports``, with the roles of their ports.

    The clock is given no frequency, so that it takes that of whatever drives it.
    """
    owners = {port: port.rpartition("_")[0] or port for port in ("clk", "rst", *ports)}
    buses = ":".join(dict.fromkeys(name for name in owners.values() if name in _BUSES))
    clocked = ({"ASSOCIATED_BUSIF": buses} if buses else {}) | {"ASSOCIATED_RESET": "rst"}
    known = {"clk": Interface("signal:clock", clocked, "CLK"), **_SIGNALS, **_BUSES}
    found: dict[str, tuple[Interface, dict[str, str]]] = {}
    for port, name in owners.items():
        if name in known:
            interface, roles = found.setdefault(name, (known[name], {}))
            roles[port] = interface.role or port.removeprefix(f"{name}_").upper()
    return found


def interface_attributes(ports: Iterable[str]) -> PortAttributes:
    attributes = {}
    for name, ((kind, parameters, _), roles) in interfaces(ports).items():
        for port, role in roles.items():
            attributes[port] = {"X_INTERFACE_INFO": f"xilinx.com:{kind}:1.0 {name} {role}"}
        # Any one port of an interface carries the parameters of them all.
        if parameters:
            listed = (f"{key} {x}" for key, x in {"XIL_INTERFACENAME": name, **parameters}.items())
            attributes[next(iter(roles))]["X_INTERFACE_PARAMETER"] = ", ".join(listed)
    return attributes
