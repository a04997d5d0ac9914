"""Fold the gates before an adder into the adder's own LUTs.

Yosys uses two of the four pins of each. The others have room for a choice between two operands, or
for the gates of two rows of a long multiplication. ``luts.py`` says how such a LUT adds.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence

from .luts import PINS, Lut
from .primitives import Net, Netlist, Primitive

_Values = Mapping[Net, int]


def fold_into_adders(netlist: Netlist) -> None:
    """Remove each LUT that only adders read, if all of those can take its work."""
    for cell in netlist.cells("LUT4"):
        readers = netlist.readers(cell["Z"])
        halves = [(adder, pin[1]) for adder, pin in readers if adder and _is_operand(adder, pin)]
        if not halves or len(halves) < len(readers):
            continue
        gate = Lut.of(cell)
        folded = {half: _folded(Lut.of(*half), gate, cell["Z"]) for half in halves}
        if all(folded.values()):
            netlist.remove(cell)
            for (adder, half), lut in folded.items():
                assert lut
                adder.parameters[f"INIT{half}"] = f"{lut.table:016b}"
                for pin, net in zip(PINS, lut.nets, strict=True):
                    netlist.connect(adder, pin + half, net)


def _is_operand(cell: Primitive, pin: str) -> bool:
    return cell.kind == "CCU2C" and pin[0] in PINS and pin[1:] in ("0", "1")


def _folded(adder: Lut, gate: Lut, output: Net) -> Lut | None:
    """Return an adder's LUT with the ``gate`` that drives ``output`` in it, if there is room."""
    nets = [net for net in dict.fromkeys(adder.variables + gate.variables) if net != output]
    if len(nets) > len(PINS):
        return None
    # Every bit of a wide adder poses the same problem, so its nets are renumbered for the cache.
    numbers: dict[Net, Net] = {net: number for number, net in enumerate([*nets, output])}
    adder, gate = (Lut(x.table, tuple(numbers.get(n, n) for n in x.nets)) for x in (adder, gate))
    found = _solved(adder, gate, len(nets))
    return found and found._replace(nets=tuple(n if n == "1" else nets[int(n)] for n in found.nets))


@functools.cache
def _solved(adder: Lut, gate: Lut, count: int) -> Lut | None:
    """The nets are numbered from 0, and the gate's output is net ``count``."""
    cases = []
    for bits in itertools.product((0, 1), repeat=count):
        values: dict[Net, int] = {"0": 0, "1": 1, "x": 0, **dict(enumerate(bits))}
        values[count] = gate.at(values)
        cases.append((values, adder.at(values), adder.at(values, 2)))
    # A pin that is not used is tied high, which frees the first four entries for `generate`.
    pins: list[Net] = [*range(count), *["1"] * (len(PINS) - count)]
    return next(
        filter(None, (_arranged(cases, nets) for nets in itertools.permutations(pins))), None
    )


def _arranged(cases: Sequence[tuple[_Values, int, int]], nets: tuple[Net, ...]) -> Lut | None:
    """Return the LUT on these pins that gives each case's ``propagate`` and ``generate``."""
    entries: dict[int, int] = {}
    for values, propagate, generate in cases:
        address = sum(values[net] << place for place, net in enumerate(nets))
        wanted = [(address, propagate)] + [(address % 4, generate)] * (not propagate)
        if any(entries.setdefault(place, bit) != bit for place, bit in wanted):
            return None
    return Lut(sum(bit << place for place, bit in entries.items()), nets)
