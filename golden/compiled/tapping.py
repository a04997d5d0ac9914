"""How a kernel reads taps.

A sweep keeps each transfer that a tap needs in a further row of levels. After a step the kernel
goes through a list of *terms*, each of which adds the level at one place to one reading. A tally is
summed as its sweep goes.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..rule import Rule
from ..taps import Tap
from .layout import Layout

TERM_WORDS = 5


class KeptTransfer(NamedTuple):
    """What leaves the cell below each face of an axis, or else what enters the cell above."""

    axis: int
    row: int
    enters: bool

    @classmethod
    def through(cls, rule: Rule, row: int, side: tuple[int, int]) -> "KeptTransfer":
        """Return the one that crosses a side of a cell."""
        axis, end = side
        return cls(axis, row, not (end or rule.faces[axis].transfers[row].is_conservative))

    def levels(self, rule: Rule) -> range:
        """Return the quanta that its levels stand for. A closed face has 0."""
        *nodes, constant = rule.faces[self.axis].transfers[self.row]
        node = nodes[self.enters]
        low, high = min(node.low + constant, 0), max(node.high + constant, 0)
        return range(rule.passes * low, rule.passes * high + 1)


def kept_for(rule: Rule, taps: Sequence[Tap]) -> tuple[KeptTransfer, ...]:
    """Return the transfers that some taps read."""
    sides = {(tap.row, patch.side) for tap in taps for patch in tap.patches if patch.side}
    return tuple(sorted({KeptTransfer.through(rule, int(row), side) for row, side in sides}))


class Terms(NamedTuple):
    """The taps of one tile."""

    terms: Ints
    """For each term: its row of levels, its place, its tap, its sign, and the level of 0."""
    offsets: Ints
    """Each tap's reading if all its levels are 0."""

    @classmethod
    def of(
        cls, rule: Rule, kept: Sequence[KeptTransfer], taps: Sequence[Tap], layout: Layout
    ) -> "Terms":
        """Return the terms of ``taps`` whose cells are counted within the tile."""
        terms, offsets = [np.zeros((0, TERM_WORDS), np.int64)], np.zeros(len(taps), np.int64)
        for number, tap in enumerate(taps):
            for cells, side in () if isinstance(tap.row, str) else tap.patches:
                places, row, sign = layout.places(cells), int(tap.row), 1
                least = rule.lattice.parts[row].q_min
                if side:
                    transfer = KeptTransfer.through(rule, row, side)
                    row, least = len(rule.rows) + kept.index(transfer), transfer.levels(rule).start
                    # A face is kept at the place of the cell below it.
                    places, sign = (
                        (places, -1) if side[1] else (places - layout.strides[side[0]], 1)
                    )
                words = np.broadcast_arrays(row, places, number, sign, -least)
                terms.append(np.column_stack(words))
                offsets[number] += sign * least * len(places)
        return cls(np.concatenate(terms), offsets)


def summed(readings: Iterable[Ints]) -> Ints:
    """Add up the tiles' readings, for as many steps as all of them have."""
    return functools.reduce(lambda a, b: a[: len(b)] + b[: len(a)], readings)
