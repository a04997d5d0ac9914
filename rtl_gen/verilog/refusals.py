"""Refuse whatever the printer would otherwise leave out without a word.

The printer works back from the outputs, and raises on logic that it meets and does not know. These
checks cover what no output leads to.
"""

from collections.abc import Collection

from amaranth.hdl import _ir as ir
from amaranth.hdl import _nir as nir

from ..blocks.repeated import follows_its_domain

_SIDE_EFFECTS = (nir.AsyncPrint, nir.SyncPrint, nir.AsyncProperty, nir.SyncProperty)


def check_instances(design: ir.Design) -> None:
    """Refuse an instance under an enable, an inserted or asynchronous reset, or a falling edge.

    Our own modules have a rising edge, a synchronous reset and no enable, wherever they are.
    """
    for fragment in design.fragments:
        if isinstance(fragment, ir.Instance) and not follows_its_domain(fragment):
            raise NotImplementedError(
                f"no Verilog for an instance of {fragment.type} under EnableInserter or "
                "ResetInserter, on a falling edge, or with an asynchronous reset"
            )


def check_netlist(netlist: nir.Netlist, ports: Collection[str]) -> None:
    """Refuse I/O pads, inputs other than ``ports``, prints, assertions and tools' settings."""
    for pad in netlist.io_ports:
        raise NotImplementedError(f"no Verilog for the I/O port {pad.name}")
    for port in netlist.top.ports_i:
        if port not in ports:
            raise NotImplementedError(f"no Verilog for a second clock domain, which needs {port}")
    for cell in netlist.cells:
        if isinstance(cell, _SIDE_EFFECTS):
            raise NotImplementedError(f"no Verilog for {type(cell).__name__}")
        if isinstance(cell, nir.Instance) and (settings := cell.parameters | cell.attributes):
            raise NotImplementedError(f"no Verilog for {', '.join(settings)} on {cell.type}")
    for signal in (signal for signal in netlist.signals if signal.attrs):
        raise NotImplementedError(f"no Verilog for {', '.join(signal.attrs)} on {signal.name}")
