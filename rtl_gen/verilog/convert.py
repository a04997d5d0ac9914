"""Write a component and its repeated blocks as Verilog modules."""

from collections.abc import Iterator

from amaranth.hdl import ClockDomain, Fragment
from amaranth.hdl import _nir as nir
from amaranth.hdl._ir import PortDirection, build_netlist
from amaranth.lib import wiring

from ..blocks.repeated import ModuleLibrary, ports
from .module import ModulePrinter, PortAttributes, waived
from .naming import identifier
from .refusals import check_instances, check_netlist
from .simplify import bypass_connections


def convert(top: wiring.Component, name: str, attributes: PortAttributes | None = None) -> str:
    """Return the modules ``name`` and ``name_*``, each with ``clk`` and a synchronous ``rst``.

    ``attributes`` go on the ports of the first. Whatever cannot be printed right raises
    ``NotImplementedError``.
    """
    modules: dict[str, str] = {}
    for module, netlist, names in netlists(top, name):
        given = attributes if attributes and module == name else {}
        text = ModulePrinter(netlist, module, {port: given.get(port, {}) for port in names}).text()
        if module != name:
            first, rest = text.split("\n", 1)
            reason = f"The file of {name} is self-contained, so it holds {module} too."
            text = "\n".join([*waived("DECLFILENAME", reason, first), rest])
        if modules.setdefault(module, text) != text:
            raise ValueError(f"two different blocks are named {module}; give each its own name")
    return "\n".join(modules.values())


def netlists(top: wiring.Component, name: str) -> Iterator[tuple[str, nir.Netlist, list[str]]]:
    """Yield the name, the netlist and the ports of ``top``, and then of each block it repeats."""
    library = ModuleLibrary(name)
    yield name, *_netlist(top, name, library)
    # Elaborating a block may add the blocks inside it to the list.
    for module, make in library.makers:
        yield module, *_netlist(make(), module, library)


def _netlist(
    block: wiring.Component, name: str, library: ModuleLibrary
) -> tuple[nir.Netlist, list[str]]:
    fragment = Fragment.get(block, library)
    domain = ClockDomain("sync")
    fragment.add_domains(domain)
    clocking, own = {"clk": (domain.clk, True), "rst": (domain.rst, True)}, ports(block)
    for port, (signal, _) in own.items():
        if identifier(port) in clocking or not len(signal):
            raise NotImplementedError(f"no Verilog for the port {port}: it is taken or has no bits")
    signals = clocking | own
    directed = [
        (port, signal, PortDirection.Input if is_input else PortDirection.Output)
        for port, (signal, is_input) in signals.items()
    ]
    design = fragment.prepare(directed, hierarchy=(identifier(name),))
    check_instances(design)
    netlist = build_netlist(design)
    check_netlist(netlist, signals)
    bypass_connections(netlist)
    return netlist, list(signals)
