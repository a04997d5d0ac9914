"""The ghost cells of a scheme's driven sides, in the order in which a core is fed them.

A *series* is indexed ``[step][row][cell]``. A step has the cells of each driven side in turn: the
axes from x, and of each its low end first. Along a side they are in raster order, x fastest. If the
rule has inputs, a step ends with one more cell, which has them in their own rows.
"""

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.boundary import AXES, Boundary, Side
from fqnm_hw.golden.solver import Scheme

INPUTS = -1
"""The ``axis`` of the entry for a rule's inputs, which is fed as a side of one cell would be."""


class DrivenSide(NamedTuple):
    """A driven side, at the low (0) or high (1) ``end`` of an axis.

    ``counts`` is the size of its layer of ghost cells along every axis, x first.
    """

    axis: int
    end: int
    counts: tuple[int, ...]

    @property
    def cells(self) -> int:
        return math.prod(self.counts)

    @property
    def name(self) -> str:
        return "inputs" if self.axis == INPUTS else side_name(self.axis, self.end)


def side_name(axis: int, end: int) -> str:
    """Return a name such as ``x_low``."""
    return f"{AXES[axis]}_{('low', 'high')[end]}"


def driven_sides(scheme: Scheme, cells: tuple[int, ...]) -> list[DrivenSide]:
    """Return the sides in the order of a step, on a grid of ``cells``, which is empty in 1-D."""
    return [
        DrivenSide(axis, end, (*cells[:axis], 1, *cells[axis + 1 :]))
        for axis, boundary in enumerate(scheme.boundaries)
        for end, side in enumerate(boundary.sides)
        if side.kind == "driven"
    ] + [DrivenSide(INPUTS, 0, (1,) * len(scheme.boundaries))] * bool(scheme.rule.inputs)


def own_series(scheme: Scheme, cells: tuple[int, ...], steps: int, done: int = 0) -> Ints:
    """Return the scheme's own ghost cells for ``steps`` steps, after ``done`` earlier ones."""
    sides, rows = driven_sides(scheme, cells), len(scheme.rule.rows)
    series = np.zeros((steps, rows, sum(side.cells for side in sides)), np.int64)
    for side, place in zip(sides, places_of(sides), strict=True):
        if side.axis == INPUTS:
            assert scheme.inputs
            series[:, input_rows(scheme), -1] = scheme.inputs(done + np.arange(steps)).T
            continue
        drive = scheme.boundaries[side.axis].sides[side.end].value
        for step in range(steps):
            series[step, :, place] = drive(done + step, cells[::-1] or (1,)).reshape(rows, -1)
    return series


def driven_by(scheme: Scheme, cells: tuple[int, ...], series: Ints) -> Scheme:
    """Return the scheme with ``series`` in place of its own, from its first step."""

    def layer(side: DrivenSide, place: slice, done: int | Ints, _: tuple[int, ...]) -> Ints:
        by_step = series[done, :, place].reshape(np.size(done), -1, *side.counts[::-1])
        return scheme.rule.lattice.state(by_step.swapaxes(0, -1 - side.axis)[0])

    rows = input_rows(scheme)
    sides, ends = driven_sides(scheme, cells), [list(each.sides) for each in scheme.boundaries]
    for side, place in zip(sides, places_of(sides), strict=True):
        if side.axis == INPUTS:
            scheme = replace(scheme, inputs=lambda done: series[done, :, -1].T[rows])
        else:
            ends[side.axis][side.end] = Side("driven", partial(layer, side, place))
    return replace(scheme, boundaries=tuple(itertools.starmap(Boundary, ends)))


def input_rows(scheme: Scheme) -> list[int]:
    """Return the index of each input's row."""
    return [scheme.rule.rows.index(row) for row in scheme.rule.inputs]


def places_of(sides: list[DrivenSide]) -> list[slice]:
    """Return where each side's cells are within a step."""
    edges = itertools.accumulate((side.cells for side in sides), initial=0)
    return list(itertools.starmap(slice, itertools.pairwise(edges)))
