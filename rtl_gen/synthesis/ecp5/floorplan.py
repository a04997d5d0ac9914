"""Place an ECP5's multipliers, or else its block RAMs, in the order of the pipeline.

Where most of these blocks are in use, nextpnr leaves some on the far side of the chip from their
own logic, and those set the clock. A core is one long pipeline, so here its blocks wind along their
rows in that order, and the logic follows them.
"""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph, linalg

from fqnm_hw.golden.arrays import Floats
from fqnm_hw.golden.cache import cached

from .. import yowasp
from ..devices import Device, Resources
from .primitives import Netlist, Primitive

# With a smaller share of the blocks in use, each finds a free site near where it belongs.
_CROWDED = 0.5
# A chain that only goes there and back is placed as well without help.
_TWO_ROWS_OF_RAM = 56
# A net with more readers is a control that reaches everywhere, and says nothing about order.
_MOST_READERS = 24
_ITERATIONS = 8


def crowded_kind(used: Resources, device: Device) -> str | None:
    """Return the kind of block that needs a floorplan, if any does."""
    if used.dsps > _CROWDED * device.capacity.dsps:
        return "MULT18X18D"
    is_crowded = used.brams > max(_CROWDED * device.capacity.brams, _TWO_ROWS_OF_RAM)
    return "DP16KD" if is_crowded else None


def fix_blocks(module: dict[str, Any], kind: str, sites: Sequence[str]) -> None:
    """Give each block of a flat module one of the ``sites``, which are in winding order."""
    netlist = Netlist(module)
    blocks, along = netlist.cells(kind), _positions(netlist)
    wanted = np.array([along[block] for block in blocks]) * len(sites)
    distances = wanted[:, None] - (np.arange(len(sites)) + 0.5)
    for block, site in zip(blocks, optimize.linear_sum_assignment(distances**2)[1], strict=True):
        module["cells"][block.name]["attributes"]["BEL"] = sites[site]


def sites_of(kind: str, device: Device) -> list[str]:
    """Return nextpnr's names for a kind's sites, along each row in turn and back along the next."""
    count = device.capacity.dsps if kind == "MULT18X18D" else device.capacity.brams
    cell = {"type": kind, "parameters": {}, "port_directions": {}, "connections": {}}
    top = {"ports": {}, "cells": {f"block_{n}": cell for n in range(count)}, "netnames": {}}
    arguments = [*device.place_options, "--json", "all.json", "--placer", "sa", "--no-route"]

    def place_one_in_each(folder: Path) -> None:
        (folder / "all.json").write_text(json.dumps({"modules": {"top": top}}))
        yowasp.run("nextpnr-ecp5", [*arguments, "--write", "placed.json"], folder)

    key = [top, arguments, yowasp.tool_version("nextpnr-ecp5")]
    placed = json.loads((cached("sites", key, place_one_in_each) / "placed.json").read_text())
    cells = placed["modules"]["top"]["cells"].values()
    names = [each["attributes"]["NEXTPNR_BEL"] for each in cells if each["type"] == kind]
    places = {name: tuple(map(int, re.findall(r"[XY](\d+)/", name))) for name in names}
    rows = sorted({y for _, y in places.values()})
    return sorted(names, key=lambda n: (y := places[n][1], places[n][0] * (-1) ** rows.index(y)))


def _positions(netlist: Netlist) -> dict[Primitive, float]:
    """Return how far along the pipeline each cell is, as the share of the cells before it."""
    numbers: dict[Primitive, int] = {}
    wires = [
        (numbers.setdefault(driver, len(numbers)), numbers.setdefault(reader, len(numbers)))
        for net, driver in netlist.driven()
        if netlist.fanout(net) <= _MOST_READERS
        for reader, _ in netlist.readers(net)
        if reader
    ]
    graph = sparse.coo_array((np.ones(len(wires)), np.array(wires).T), (len(numbers),) * 2)
    ranks = np.argsort(np.argsort(_fiedler_vector((graph + graph.T).tocsr()), kind="stable"))
    return dict(zip(numbers, (ranks + 0.5) / len(numbers), strict=True))


def _fiedler_vector(graph: Any) -> Floats:
    """Return the places on a line with the least squared length of wire (K. M. Hall, 1970).

    This is inverse iteration on the graph's largest part. Any other cell is put in the middle.
    """
    _, labels = csgraph.connected_components(graph)
    inside = np.flatnonzero(labels == np.bincount(labels).argmax())
    part = graph[inside][:, inside]
    laplacian = csgraph.laplacian(part) + 1e-9 * sparse.identity(len(inside))
    factors = linalg.splu(sparse.csc_matrix(laplacian), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    # The distance from one end is a start that is already close.
    end = csgraph.shortest_path(part, unweighted=True, indices=0).argmax()
    places = csgraph.shortest_path(part, unweighted=True, indices=end)
    for _ in range(_ITERATIONS):
        places = factors.solve(places - places.mean())
        places /= np.abs(places).max()
    everywhere = np.zeros(len(labels))
    everywhere[inside] = places - np.median(places)
    return everywhere
