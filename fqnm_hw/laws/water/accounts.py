"""The taps that count a run's water: for its balance, and through its sections."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ...golden.taps import Patch, Tap, patches_of
from ...golden.water.supplies import INFILTRATION, INFLOW, RAIN
from ...inputs.places import Mask, Places
from ..law import Meter

ACCOUNTS = "sources", "sides", "rain", "inflow", "infiltration", "outflow"
"""The first two are net gains. The other four share out the same water, and are never below 0."""

Faces = Mapping[tuple[int, int], Mask]


def meters(places: Places, outlets: Mapping[str, Faces], fields: Any) -> Iterator[Meter]:
    """Yield one for each open side, each outlet, and each tally among a rule's ``fields``."""
    grid, crossing = places.spec.grid, list[Faces]()
    for axis, end in itertools.product(range(len(grid.counts)), (0, 1)):
        if grid.sides[axis][end] not in ("wall", "periodic"):
            rim = np.zeros_like(places.active)
            rim.swapaxes(-1, -1 - axis)[..., -end] = True
            for faces in outlets.values():
                rim &= np.logical_not(faces.get((axis, end), False))
            crossing.append({(axis, end): rim})
    for faces in (*crossing, *outlets.values()):
        yield Meter(_entering(faces), "sides", "inflow", "outflow")
    everywhere = (Patch(tuple(map(range, grid.counts))),)
    for tally in (x for x in (RAIN, INFILTRATION, INFLOW) if x in fields):
        gain = "inflow" if tally == INFLOW else "rain"
        yield Meter(Tap(tally, everywhere), "sources", gain, "infiltration")


def section_taps(places: Places, line: list[Floats], field: str) -> tuple[Tap, Tap]:
    """Return two taps. The first less the second is what crosses a line towards its right."""
    crossings = places.crossings(line, field)
    net = [np.zeros(np.add(places.active.shape, [axis, 1 - axis]), int) for axis in (0, 1)]
    for axis, index, way, _ in crossings:
        net[axis][*index] += way
    for axis in (n for n in (0, 1) if places.spec.grid.sides[n][0] == "periodic"):
        seam = net[axis].swapaxes(0, -1 - axis)
        seam[[0, -1]] = seam[0] + seam[-1]
    into, out_of = dict[tuple[int, int], Mask](), dict[tuple[int, int], Mask]()
    for axis, end in itertools.product((0, 1), (0, 1)):
        ways = np.delete(net[axis], end - 1, -1 - axis) * (1 - 2 * end) * places.active
        # A face is read in the cell that it leads into, unless that is beyond the edge.
        into[axis, end], out_of[axis, end] = ways > 0, (ways < 0) & places.edge(axis, end)
    return _entering(into), _entering(out_of)


def _entering(faces: Faces) -> Tap:
    return Tap(0, tuple(x for side, chosen in faces.items() for x in patches_of(chosen, side)))
