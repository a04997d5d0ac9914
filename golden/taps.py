"""Taps: sums over chosen cells, or over some of their faces, that every step gives out."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    """The sum of one ``row`` over some patches, in quanta. A gauge is a patch of one cell.

    In place of a row it may name a *tally*, which is a part of what the sources add to a cell. Its
    one patch is then the whole grid.
    """

    row: int | str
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
        self._count, terms = len(taps), defaultdict[Any, list[tuple[Any, ...]]](list)
        self._tallies = [(n, name, taps[n].patches) for n, name in tallies_of(taps)]
        for number, tap in enumerate(taps):
            for cells, side in () if isinstance(tap.row, str) else tap.patches:
                terms[side] += ((number, tap.row, *at) for at in itertools.product(*cells[::-1]))
        self._terms = {side: tuple(np.transpose(each)) for side, each in terms.items()}

    def __call__(
        self, rows: Ints, faces: Mapping[int, Transfers] = {}, fields: Mapping[str, Ints] = {}
    ) -> Ints:
        """Return each sum, from a step's last ``rows``, its transfers by row, and its tallies."""
        sums = np.zeros(self._count, np.int64)
        for number, tally, patches in self._tallies:
            # A core in 1-D may be given a frame that is longer than its grid.
            boxes = (tuple(slice(x.start, x.stop) for x in each.cells[::-1]) for each in patches)
            sums[number] = sum(
                np.broadcast_to(fields[tally], rows.shape[1:])[x].sum() for x in boxes
            )
        for side, (numbers, *index) in self._terms.items():
            values, sign = rows, 1
            if side:
                axis, end = side
                values, sign = (faces[axis].leaving, -1) if end else (faces[axis].entering, 1)
                index[-1 - axis] = index[-1 - axis] + end
            np.add.at(sums, numbers, sign * values[tuple(index)])
        return sums


def tallies_of(taps: Sequence[Tap]) -> tuple[tuple[int, str], ...]:
    """Return the number and the tally of each tap that has one."""
    return tuple((n, tap.row) for n, tap in enumerate(taps) if isinstance(tap.row, str))


def rim(row: int, counts: Sequence[int]) -> Tap:
    """Return the tap of what enters a row through all the sides of a grid."""
    box = tuple(map(range, counts))
    sides = (
        Patch((*box[:axis], range(cell, cell + 1), *box[axis + 1 :]), (axis, end))
        for axis in range(len(box))
        for end, cell in enumerate((0, box[axis][-1]))
    )
    return Tap(row, tuple(sides))


def patches_of(chosen: NDArray[np.bool_], side: tuple[int, int] | None) -> tuple[Patch, ...]:
    """Return the ``chosen`` cells as few patches, which run across the axis of their ``side``."""
    along = next((n for n in range(chosen.ndim) if not side or n != side[0]), 0)
    lines = np.moveaxis(chosen.T, along, -1)
    edges = np.argwhere(np.diff(lines, prepend=False, append=False)).tolist()
    found = []
    for (*line, start), (*_, stop) in zip(edges[::2], edges[1::2], strict=True):
        across = [range(k, k + 1) for k in line]
        found.append(Patch((*across[:along], range(start, stop), *across[along:]), side))
    return tuple(found)


def _overlap(cells: range, box: range, first: int) -> range:
    return range(max(cells.start, box.start) - first, min(cells.stop, box.stop) - first)
