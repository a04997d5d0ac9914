"""Write a component and its repeated blocks as Verilog modules."""

from amaranth.hdl import ClockDomain, Fragment
from amaranth.hdl._ir import PortDirection, build_netlist
from amaranth.lib import wiring

from ..blocks.repeated import ModuleLibrary, ports
from .module import ModulePrinter
from .simplify import bypass_connections


def convert(top: wiring.Component, name: str) -> str:
    """Modules ``name`` and ``name_*``, each with ``clk`` and a synchronous ``rst``."""
    library = ModuleLibrary(name)
    modules = {name: _module(top, name, library)}
    while pending := [module for module in library.makers if module not in modules]:
        for module in pending:
            modules[module] = _module(library.makers[module](), module, library)
    return "\n".join(modules.values())


def _module(block: wiring.Component, name: str, library: ModuleLibrary) -> str:
    fragment = Fragment.get(block, library)
    domain = ClockDomain("sync")
    fragment.add_domains(domain)
    signals = {"clk": (domain.clk, True), "rst": (domain.rst, True), **ports(block)}
    directed = [
        (port, signal, PortDirection.Input if is_input else PortDirection.Output)
        for port, (signal, is_input) in signals.items()
    ]
    netlist = build_netlist(fragment, directed, name=name)
    bypass_connections(netlist)
    return ModulePrinter(netlist, name, list(signals)).text()
