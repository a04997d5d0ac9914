"""Move flip-flops into the block RAMs and the multipliers beside them.

At speed grade 8, a block RAM's data comes 4.3 ns after the clock and a product takes 3.1 ns. With
the wires to and from the fabric, either holds a design to about 170 MHz. From the block's own
output register, both come in under 1 ns.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .primitives import Net, Netlist, Primitive

# A block RAM of this width has one port that only writes, and reads on the data pins of both.
_PSEUDO_DUAL_PORT_BITS = 36
# Without its own register, the logic before a multiplier shares a clock with the long wire to it.
# That leaves room for an adder, or for two LUTs.
_MOST_DEPTH, _DEPTHS = 2, {"LUT4": 1, "CCU2C": 2}


class _Control(NamedTuple):
    """A register loads on a rising ``clock``, while its ``enable`` is high or else is low."""

    clock: Net
    enable: Net = "1"
    is_active_low: bool = False


def absorb_registers(netlist: Netlist) -> None:
    """Give each block the registers that only it feeds, and a multiplier those that feed it."""
    for ram in netlist.cells("DP16KD"):
        _absorb_in_a_ram(netlist, ram)
    multipliers = netlist.cells("MULT18X18D")
    # A register between two multipliers can go in only one, and the first gains more from it.
    for multiplier in [each for each in multipliers if _absorb_product(netlist, each)]:
        _absorb_factors(netlist, multiplier)


def _absorb_in_a_ram(netlist: Netlist, ram: Primitive) -> None:
    is_pseudo_dual = ram.number("DATA_WIDTH_A") == _PSEUDO_DUAL_PORT_BITS
    for port, halves in [("B", "AB")] if is_pseudo_dual else [("A", "A"), ("B", "B")]:
        pins = [pin for half in halves for pin in ram.bus(f"DO{half}")]
        if ram[f"WE{port}"] == "0" or not any(netlist.fanout(ram[pin]) for pin in pins):
            # Yosys asks for reading before writing on every port, which takes a fifth off the
            # block's clock rate. It matters only to a port that does both, and no core has one.
            ram.parameters[f"WRITEMODE_{port}"] = "NORMAL"
        if ram[f"RST{port}"] != "0" or ram.setting(f"CLK{port}MUX") == "INV":
            continue
        wanted = _Control(ram[f"CLK{port}"], *_uninverted(netlist, ram[f"CE{port}"]))
        if _absorb_outputs(netlist, ram, pins, wanted):
            for half in halves:
                ram.parameters[f"REGMODE_{half}"] = "OUTREG"
                netlist.connect(ram, f"OCE{half}", ram[f"CE{port}"])


def _absorb_product(netlist: Netlist, multiplier: Primitive) -> bool:
    pins = multiplier.bus("P")
    readers = (cell for pin in pins for cell, _ in netlist.readers(multiplier[pin]))
    control = _control(netlist, next(readers, None))
    if not (control and _absorb_outputs(netlist, multiplier, pins, _Control(control.clock))):
        return False
    multiplier.parameters |= {"REG_OUTPUT_CLK": "CLK0", "GSR": "DISABLED"}
    for pin, net in {"CLK0": control.clock, "CE0": "1", "RST0": "0"}.items():
        netlist.connect(multiplier, pin, net)
    return True


def _absorb_factors(netlist: Netlist, multiplier: Primitive) -> None:
    """nextpnr times a multiplier's input registers only if both factors have them."""
    pins = [*multiplier.bus("A"), *multiplier.bus("B")]
    feeding = {pin: netlist.driver(net) for pin in pins if isinstance(net := multiplier[pin], int)}
    if any(_control(netlist, cell) != _Control(multiplier["CLK0"]) for cell in feeding.values()):
        return
    if any(_is_deeper(netlist, cell["DI"], _MOST_DEPTH) for cell in feeding.values() if cell):
        return
    multiplier.parameters |= {"REG_INPUTA_CLK": "CLK0", "REG_INPUTB_CLK": "CLK0"}
    for pin, flip_flop in feeding.items():
        assert flip_flop
        netlist.connect(multiplier, pin, flip_flop["DI"])
        if not netlist.readers(flip_flop["Q"]):
            netlist.remove(flip_flop)


def _is_deeper(netlist: Netlist, net: Net, depth: int) -> bool:
    """Return whether the logic that drives a net is deeper than this."""
    cell = netlist.driver(net)
    if cell is None or cell.kind not in _DEPTHS:
        return False
    left = depth - _DEPTHS[cell.kind]
    operands = (cell[pin] for pin in cell.pins if pin[0] in "ABCD" and pin not in ("CIN", "COUT"))
    return (
        left < 0
        or any(_is_deeper(netlist, operand, left) for operand in operands)
        or _is_deeper(netlist, cell["CIN"], depth)
    )


def _absorb_outputs(
    netlist: Netlist, block: Primitive, pins: Sequence[str], wanted: _Control
) -> bool:
    """Remove the flip-flop after each pin, if each pin that is read goes to one such alone."""
    following = {}
    for pin in pins:
        match netlist.readers(block[pin]):
            case []:
                pass
            case [(Primitive() as cell, "DI")] if _control(netlist, cell) == wanted:
                following[pin] = cell
            case _:
                return False
    for pin, flip_flop in following.items():
        netlist.remove(flip_flop)
        netlist.connect(block, pin, flip_flop["Q"])
    return bool(following)


def _control(netlist: Netlist, cell: Primitive | None) -> _Control | None:
    """Return what controls a flip-flop that starts at 0 and has no reset, or else None."""
    if cell is None or cell.kind != "TRELLIS_FF" or cell["LSR"] != "0":
        return None
    if (cell.setting("CLKMUX"), cell.setting("REGSET")) != ("CLK", "RESET"):
        return None
    if cell.setting("CEMUX") == "1":
        return _Control(cell["CLK"])
    enable, is_inverted = _uninverted(netlist, cell["CE"])
    return _Control(cell["CLK"], enable, is_inverted != (cell.setting("CEMUX") == "INV"))


def _uninverted(netlist: Netlist, net: Net) -> tuple[Net, bool]:
    """Return the input of the inverter that drives a net and True, or else the net and False."""
    lut = netlist.driver(net)
    # Yosys puts the one input of an inverter on pin D.
    has_one_input = lut and lut.kind == "LUT4" and [lut[pin] for pin in "ABC"] == ["0"] * 3
    if lut and has_one_input and lut.number("INIT") & 0x0101 == 1:
        return lut["D"], True
    return net, False
