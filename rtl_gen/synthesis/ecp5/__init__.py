"""Use the parts of an ECP5 that Yosys leaves idle.

Yosys builds every register from the fabric's flip-flops, though the block RAMs and the multipliers
have registers of their own. It gives each gate before an adder a LUT, though the adder's own LUT
has inputs to spare. ``pack`` mends such things in the synthesised netlist, so the Verilog itself
needs no vendor primitive. ``floorplan`` then helps nextpnr to place it.
"""

from typing import Any

from .block_registers import absorb_registers
from .carry_chains import shorten_chains
from .carry_logic import fold_into_adders
from .fanout import copy_busy_registers
from .local_constants import localise_constants
from .primitives import Netlist


def pack(module: dict[str, Any]) -> None:
    """Make a flat module of a JSON netlist smaller and faster. It does the same on every clock."""
    netlist = Netlist(module)
    absorb_registers(netlist)
    fold_into_adders(netlist)
    shorten_chains(netlist)
    copy_busy_registers(netlist)
    localise_constants(netlist)
