"""The row in which a cell says whether it is inactive, and which of its faces are not ordinary."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..fixed.numbers import Fixed
from .scales import Number

MARKS = "marks"
INACTIVE_BIT, _CLOSED_BITS, _OPEN_BITS, _LEVEL_BITS = 0, 1, 5, 9
MEANING = (
    "bit 0 is set in an inactive cell. Bits 1 to 4 close its left, right, bottom and top faces, "
    "and bits 5 to 8 open them as an outlet. The bits above count the level that this holds, or "
    "are 0 for a slope"
)

Cell = Mapping[str, Number]


class Marked(NamedTuple):
    """The marks that a grid has, so that its rule needs no logic for the others."""

    has_inactive: bool = False
    outlets: Mapping[tuple[int, int], Sequence[Any]] = {}
    """By the axis and the end of a cell, the kinds of outlet that such faces have."""
    levels: Sequence[str] = ()
    """The inputs that hold the outlets' levels, which are counted as the bed is."""


def closing(axis: int, end: int) -> int:
    return 1 << _CLOSED_BITS + 2 * axis + end


def opening(axis: int, end: int, level: int) -> int:
    """``level`` counts the outlet's among ``Marked.levels`` from 1, or is 0 for a slope."""
    return 1 << _OPEN_BITS + 2 * axis + end | level << _LEVEL_BITS


def if_active(cell: Cell, value: Number) -> Number:
    """Return a value, or 0 in an inactive cell."""
    return np.where(bits_of(cell[MARKS], INACTIVE_BIT), 0, value) if MARKS in cell else value


def is_closed(cell: Cell, axis: int, end: int) -> Number:
    return bits_of(cell[MARKS], _CLOSED_BITS + 2 * axis + end)


def is_open(cell: Cell, axis: int, end: int) -> Number:
    return bits_of(cell[MARKS], _OPEN_BITS + 2 * axis + end)


def holds_a_level(cell: Cell) -> Number:
    return np.where(cell[MARKS] > 2**_LEVEL_BITS - 1, 1, 0)


def level_outside(cell: Cell, levels: Sequence[str]) -> Number:
    """Return the level that a cell's outlet holds, or else 0."""
    found: Number = 0
    for number, row in enumerate(levels, 1):
        found = np.where(cell[MARKS] > (number << _LEVEL_BITS) - 1, cell[row], found)
    return found


def bits_of(whole: Number, start: int, count: int = 1) -> Number:
    """Return some bits of a whole number, as a number of their own."""
    if isinstance(whole, Fixed):
        return whole.bits(start, count).scaled(-start)
    return whole // 2**start % 2**count
