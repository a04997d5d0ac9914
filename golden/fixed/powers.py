"""Tables of a power of f, for f from 0 to 1, between whose rows a number is interpolated."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Ints
from ..columns import Column
from ..lattice import round_half_up

MOST_ACCURATE_BITS = 22
"""A table has at most half this many bits of rows, so its chords are no more accurate than this."""

MOST_STORED_BITS = 28
"""The greatest precision of a table, whose two columns share one word."""

_GUARD_BITS = 2


@dataclass(frozen=True, eq=False)
class PowerTable:
    """A table of a power, with each row's first value and the size of its rise or fall.

    Both ``bases`` and ``changes`` have ``point`` fractional bits.
    """

    bases: Ints
    changes: Ints
    point: int
    first_row: int
    """A positive argument is normalised so that it reads no row below this one."""

    @property
    def row_bits(self) -> int:
        return (self.bases.size - 1).bit_length()

    @functools.cached_property
    def words(self) -> Column:
        """Both columns in one word, with the base in the low bits."""
        return Column.of(self.bases | self.changes << self.point)


@functools.cache
def power_table(root: int, precision: int, *, inverse: bool) -> PowerTable:
    """Tabulate ``f**(1/root)``, or with ``inverse``, ``f**(-1/root) / 2``.

    Both are from 1/2 to 1 when f is from ``2**-root`` to 1. The root of 0 is 0.
    """
    rows = 2 ** math.ceil(min(precision, MOST_ACCURATE_BITS) / 2)
    point = min(precision, MOST_STORED_BITS) + _GUARD_BITS
    f = np.maximum(np.arange(rows + 1) / rows, 2.0**-root)
    power = f ** (-1 / root) / 2 if inverse else f ** (1 / root)
    values = np.minimum(round_half_up(power * 2**point), 2**point - 1)
    bases, changes = values[:-1], np.abs(np.diff(values))
    if not inverse:
        bases[: rows >> root] = 0
    return PowerTable(bases, changes, point, rows >> root)
