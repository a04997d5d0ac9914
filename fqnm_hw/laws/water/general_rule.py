"""The rule ``staggered`` in the form that serves many floods with one image.

Its scales are settings, and it has the rows and the sides of the usual floods whether this one
needs them or not. Those that it does not need hold 0, which changes no integer.
"""

import copy
from dataclasses import replace
from typing import TypeVar

from ...golden.lattice import Lattice, SystemLattice
from ...golden.pacing import TIME
from ...golden.water.marks import MARKS, closing
from ...golden.water.outlets import DROPS
from ...golden.water.scheme import BED, ROUGHNESS
from ...golden.water.staggered import LAST_DEPTH, SILLS
from ...golden.water.supplies import Supply
from ..law import Discretisation
from .depth_levels import ROUGHNESS_LEVELS
from .staggered_basin import StaggeredBasin
from .staggered_scaling import BED_BITS

_Part = TypeVar("_Part")
# With these, a cell and its maps just fill four words of a board's memory.
_INFLOWS, _TIME_BITS = 2, 22


def generalised(
    basin: StaggeredBasin, chosen: Discretisation
) -> tuple[StaggeredBasin, Discretisation]:
    """Return a basin with the further rows, from which only a rule and its maps may be made."""
    rows, supplies = basin.equations.rows, basin.feeds.supplies
    parts = dict(basin.equations.by_name(chosen.lattice.parts))

    def widen(row: str, bits: int) -> None:
        known = parts.get(row, Lattice(1.0, 0, 1))
        parts[row] = replace(known, q_max=2 ** max(bits, known.bits) - 1)

    spare = range(len(supplies.inflows), _INFLOWS)
    inflows = *supplies.inflows, *(Supply(f"supply_{n}", inlet=("inlets_0", n)) for n in spare)
    supplies = supplies._replace(rain=supplies.rain or Supply("supply_rain"), inflows=inflows)
    inputs = {*basin.feeds.inputs, "supply_rain", *(each.amount for each in inflows)}
    parts |= dict.fromkeys(inputs - parts.keys(), parts["h"])
    if LAST_DEPTH in parts:
        for row in DROPS[: len(basin.kinds)]:
            parts[row] = replace(parts["h"], q_min=-parts["h"].q_max)
    for row in parts.keys() & {BED, *SILLS, *basin.openings.levels}:
        widen(row, BED_BITS)
    widen("inlets_0", _INFLOWS)
    widen(MARKS, closing(1, 1).bit_length())
    parts[ROUGHNESS] = ROUGHNESS_LEVELS
    parts[TIME] = Lattice(1.0, 0, 2 ** max(_TIME_BITS, chosen.steps.bit_length()) - 1)

    rows = rows._replace(coefficients=tuple(sorted(parts.keys() - rows.components)))
    lattice = SystemLattice(tuple(parts[row] for row in rows.names), chosen.lattice.variables)
    general = _with(
        basin,
        manning_is_a_row=basin.manning_is_a_row,
        equations=_with(basin.equations, rows=rows),
        feeds=_with(basin.feeds, supplies=supplies, inputs=sorted(inputs)),
    )
    return general, replace(chosen, lattice=lattice, is_general=True)


def _with(part: _Part, **changes: object) -> _Part:
    vars(changed := copy.copy(part)).update(changes)
    return changed
