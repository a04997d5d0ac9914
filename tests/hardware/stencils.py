"""Small whole-number rules of any radius, in which every cell of the window has its own weight.

They mean nothing physically. A wrong neighbour or ghost cell changes their result, and they need
no multiplier, so they simulate quickly. They use all that a rule may declare.
"""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np

from fqnm_hw.golden import accumulators
from fqnm_hw.golden.boundary import Boundary, Side
from fqnm_hw.golden.errors import StateError
from fqnm_hw.golden.fixed.numbers import EXACT, Arithmetic
from fqnm_hw.golden.lattice import Lattice, SystemLattice
from fqnm_hw.golden.recording import FaceFormula, record
from fqnm_hw.golden.rule import Rule
from fqnm_hw.golden.solver import Scheme
from fqnm_hw.golden.taps import Patch, Tap
from fqnm_hw.rtl_gen.design import Design

from ..driven_sides import driven_side

# The rows' names are ones that Verilog or the core has its own use for.
PARTS = {"wire": Lattice(1, -500, 499), "valid": Lattice(1, 0, 1023), "k 2": Lattice(1, -3, 9)}
FIXED = [37, 600, 5]


def _cell(a, b, k):
    b.at_most(1020, "it is too full", "")
    odd, source = a.bits(0, 4) - 5, k.bits(0, 2) - 2
    return {"odd": odd, "even": b.bits(0, 3), "k": k, "source": source}


def _face(axis):
    def transfers(*window):
        signed = (cell["odd"].scaled(n % 3).at(0) for n, cell in enumerate(window, axis))
        first = sum(-x if n % 2 else x for n, x in enumerate(signed))
        left, right = window[0], window[-1]
        (left["k"] + right["k"]).at_most(23, "its\nneighbours are too stiff", "")
        second = left["even"] - window[len(window) // 2]["k"]
        return [first + 3, (second, second + right["even"])]

    return transfers


def _ghosts(axis, done, shape):
    layer = list(shape)
    layer[-1 - axis] = 1
    return _calm(np.random.default_rng(done), layer)


def _side(kind, axis):
    if kind == "driven":
        return driven_side(axis, partial(_ghosts, axis))
    return Side("fixed", FIXED) if kind == "fixed" else Side(kind)


def stencil_design(radius, cells, sides, lanes, stages=2, *, mirrors=True, passes=1):
    """``sides`` has a word for each axis, or two for its ends. No ``cells`` means a line."""
    formulas = [FaceFormula(_face(n), ["odd"] if mirrors else None) for n in range(len(sides))]
    cell, faces = record(PARTS, _cell, formulas, Arithmetic(EXACT), radius, ["source"])
    rule = Rule(
        SystemLattice(tuple(PARTS.values())),
        tuple(PARTS)[:2],
        cell,
        faces,
        lambda: SimpleNamespace(monotone=None, max_rounding_error=None),
        lambda step, place, row, q: StateError(step, place, "it is out of range", ""),
        radius,
        tuple(PARTS)[2:],
        {"valid": "source"},
        split=passes > 1,
        passes=passes,
    )
    ends = [(side.split()[0], side.split()[-1]) for side in sides]
    boundaries = tuple(Boundary(_side(a, n), _side(b, n)) for n, (a, b) in enumerate(ends))
    return Design(
        "stencil", Scheme(rule, boundaries), lanes, stages, tuple(cells), usual_cells=4 * lanes
    )


def watching(scheme, q):
    """Return a scheme with an input, three accumulators and four taps, and its first state."""
    rows = [
        accumulators.greatest("top", PARTS["wire"], lambda q: q["wire"]),
        accumulators.total("sum", Lattice(1, 0, 255), lambda q: abs(q["wire"])),
        accumulators.first_arrival("when", 100, lambda q: q["wire"] > 25),
    ]
    grid = [range(n) for n in q.shape[:0:-1]]
    rim = [
        Patch((*grid[:axis], cells[-1:] if end else cells[:1], *grid[axis + 1 :]), (axis, end))
        for axis, cells in enumerate(grid)
        for end in (0, 1)
    ]
    section = [Patch((range(x, x + 1), *grid[1:]), (0, end)) for x, end in ((2, 0), (5, 1))]
    taps = (
        Tap(1, (Patch(tuple(cells[-1:] for cells in grid)),)),
        Tap(0, (Patch((range(1, 4),) * len(grid)),)),
        Tap(0, tuple(rim)),
        Tap(1, tuple(section)),
    )
    rule = replace(scheme.rule, inputs=("k 2",))
    scheme = replace(scheme, rule=rule, inputs=lambda done: done[None] * 5 % 9 - 3, taps=taps)
    scheme = accumulators.accumulating(scheme, rows)
    return scheme, accumulators.at_the_start(scheme.rule, rows, q)


def calm_state(design):
    """Random cells near the middle of each row's range."""
    return _calm(np.random.default_rng(0), design.cells[::-1] or (4 * design.lanes,))


def _calm(random, shape):
    return np.array([random.integers(*ends, shape) for ends in ((-20, 20), (480, 520), (-3, 6))])
