"""Taps: sums over chosen cells, or over some of their faces, that every step gives out."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Ints
from .boundary import Transfers


class Patch(NamedTuple):
    """A box of ``cells``, with a range for each axis, x first.

    With a ``side``, which is an axis and its low (0) or high (1) end, it stands for what enters
    each of those cells through that face during a step. Otherwise it stands for their ``q`` after
    the step.
    """

    cells: tuple[range, ...]
    side: tuple[int, int] | None = None


class Tap(NamedTuple):
    """The sum of one ``row`` over some patches, in quanta. A gauge is a patch of one cell."""

    row: int
    patches: tuple[Patch, ...]

    def within(self, box: Sequence[range], first: Sequence[int]) -> "Tap":
        """Return the part that lies in a ``box``, with its cells counted from ``first``."""
        parts = (
            patch._replace(cells=tuple(map(_overlap, patch.cells, box, first)))
            for patch in self.patches
        )
        return Tap(self.row, tuple(part for part in parts if all(part.cells)))


class TapReader:
    """Reads some taps in NumPy, all at once."""

    def __init__(self, taps: Sequence[Tap]) -> None:
        self._count, terms = len(taps), defaultdict[Any, list[tuple[int, ...]]](list)
        for number, tap in enumerate(taps):
            for cells, side in tap.patches:
                terms[side] += ((number, tap.row, *at) for at in itertools.product(*cells[::-1]))
        self._terms = {side: tuple(np.transpose(each)) for side, each in terms.items()}

    def __call__(self, rows: Ints, faces: Mapping[int, Transfers]) -> Ints:
        """Return each sum, from the ``rows`` after a step and each axis's transfers by row."""
        sums = np.zeros(self._count, np.int64)
        for side, (numbers, *index) in self._terms.items():
            values, sign = rows, 1
            if side:
                axis, end = side
                values, sign = (faces[axis].leaving, -1) if end else (faces[axis].entering, 1)
                index[-1 - axis] = index[-1 - axis] + end
            np.add.at(sums, numbers, sign * values[tuple(index)])
        return sums


def _overlap(cells: range, box: range, first: int) -> range:
    return range(max(cells.start, box.start) - first, min(cells.stop, box.stop) - first)
