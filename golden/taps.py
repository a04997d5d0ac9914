"""Taps: sums over chosen cells, or over some of their faces, that every step gives out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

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

    def reading(self, rows: Ints, faces: Mapping[int, Transfers]) -> int:
        """Return its sum, from the ``rows`` after a step and each axis's transfers by row."""
        total = 0
        for cells, side in self.patches:
            values, index = rows, [slice(each.start, each.stop) for each in cells]
            if side:
                axis, end = side
                values = faces[axis].leaving if end else faces[axis].entering
                index[axis] = slice(cells[axis].start + end, cells[axis].stop + end)
            total += int(values[self.row][*index[::-1]].sum()) * (-1 if side and side[1] else 1)
        return total


def _overlap(cells: range, box: range, first: int) -> range:
    return range(max(cells.start, box.start) - first, min(cells.stop, box.stop) - first)
