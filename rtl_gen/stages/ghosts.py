"""Ghost cells: what a face reads in place of a cell that is beyond an end of its axis."""

from collections.abc import Callable, Mapping, Sequence

from amaranth.hdl import Const, Mux, Value

from fqnm_hw.golden.solver import Scheme

from ..blocks.word_fields import Fields

# No field of a rule has a name that begins like these.
FIRST, LAST = "#first", "#last"
"""The flags that a cell is at the low end of its axis, and at the high end."""

Nearby = Mapping[int, Fields]
"""Cells by their distance up the axis from one that is inside the grid.

Each has the flag ``LAST`` if a cell above it is read, or ``FIRST`` if one below it is. Those
beyond an end may hold anything.
"""


class Ghosts:
    """Selects what a face reads beyond the two ends of a bounded axis.

    Beyond a fixed side, every cell has that side's fields. Beyond a driven side, a cell has the
    fields that were fed in for its place along the side. Beyond a wall that mirrors, the cells are
    those before it in reverse, with some signs changed, and the far cell repeats if the grid runs
    out. Beyond any other end they copy the last cell. ``closed`` says of each end whether it is a
    wall with zero flux.

    Latency: none.
    """

    def __init__(self, scheme: Scheme, axis: int) -> None:
        self._sides = scheme.boundaries[axis].sides
        self._mirrored = scheme.rule.faces[axis].mirrored
        self._fixed = [
            scheme.fixed_fields(side.value) if side.kind == "fixed" else {} for side in self._sides
        ]
        self.closed = [side.kind == "wall" and self._mirrored is None for side in self._sides]

    def field(self, cells: Nearby, name: str, distance: int, fed: Sequence[Fields]) -> Value:
        """Return a field of the cell at some distance, or of the ghost cell in its place.

        ``fed`` has the fields of the ghost cell at each end, if either is driven.
        """
        high = distance > 0

        def ghost(edge: int) -> Value:
            if self._sides[high].kind == "fixed":
                return Const(self._fixed[high][name])
            if self._sides[high].kind == "driven":
                return fed[high][name]
            if self._sides[high].kind != "wall" or self._mirrored is None:
                return cells[edge][name]
            mirrored_at = 2 * edge + (1 if high else -1) - distance
            image = _inside_or(cells, name, mirrored_at, lambda far: cells[far][name])
            return 0 - image if name in self._mirrored else image

        return _inside_or(cells, name, distance, ghost)


def _inside_or(
    cells: Nearby, name: str, distance: int, ghost: Callable[[int], Value], start: int = 0
) -> Value:
    """Walk out to a cell and return its field, or ``ghost(edge)`` if the axis ends on the way."""
    if start == distance:
        return cells[distance][name]
    step, at_end = (1, cells[start][LAST]) if distance > 0 else (-1, cells[start][FIRST])
    # Most lanes never hold an end of the x axis, and the face below the first cell always does.
    if isinstance(at_end, Const) and at_end.value:
        return ghost(start)
    outer = _inside_or(cells, name, distance, ghost, start + step)
    return outer if isinstance(at_end, Const) else Mux(at_end, ghost(start), outer)
