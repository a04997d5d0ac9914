"""A scheme as the plain arrays and numbers that the kernel takes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..boundary import Side
from ..rules.godunov import GodunovRule
from ..rules.segments import Segments
from ..rules.split import SplitRule
from ..rules.two_point import TwoPointRule
from ..solver import Scheme
from .vector import PADDING

Words = NDArray[np.int32]

TABLES, BAND, NESTED, GODUNOV, PAIRS = range(5)
PERIODIC, OUTFLOW, FIXED, WALL = range(4)
_SIDES = {"periodic": PERIODIC, "outflow": OUTFLOW, "fixed": FIXED, "wall": WALL}


class Program(NamedTuple):
    """States are levels ``q - q_min``. What the four tables hold depends on the ``form``.

    TABLES: rightward and leftward counts. BAND: the bases and slopes of ``moved``, of which those
    between ``band_low`` and ``band_high`` go right. NESTED: those, then ``rightward``'s. GODUNOV:
    the table, nothing, then the extrema's levels and values. PAIRS: the flattened table.
    """

    size: int
    checked: bool
    left: int
    left_level: int
    right: int
    right_level: int
    form: int
    closed_face: int
    first: Words
    second: Words
    third: Words
    fourth: Words
    shift: int = 0
    nested_shift: int = 0
    band_low: int = 0
    band_high: int = 0


def program_of(scheme: Scheme) -> Program | None:
    """None if 32 bits might not hold the sums."""
    rule, lattice = scheme.rule, scheme.rule.lattice
    if max(map(abs, rule.certificate.transfer_range)) >= 2**29:
        return None

    def end(side: Side) -> tuple[int, int]:
        return _SIDES[side.kind], int(side.value) - lattice.q_min

    def program(form: int, closed: int, *tables: ArrayLike, **numbers: Any) -> Program:
        four = [*tables, *[np.zeros(0)] * (4 - len(tables))]
        a, b, c, d = (np.pad(np.asarray(table, np.int32), PADDING) for table in four)
        ends = *end(scheme.boundary.left), *end(scheme.boundary.right)
        checked = not scheme.stays_in_range
        return Program(lattice.size, checked, *ends, form, closed, a, b, c, d, **numbers)

    if isinstance(rule, GodunovRule):
        return program(GODUNOV, 0, rule.table, [], rule.extrema.points, rule.extrema.values)
    if isinstance(rule, TwoPointRule):
        return program(PAIRS, 0, rule.table.ravel())
    if not isinstance(rule, SplitRule):
        return None
    plus, minus, compact = rule.phi_plus, rule.phi_minus, rule.compact
    closed = -int(plus[0] + minus[0])
    if compact and _is_even(moved := compact.moved):
        rows = moved.bases, moved.slopes
        if band := compact.rightward_band:
            low, high = band
            return program(BAND, closed, *rows, shift=moved.shift, band_low=low, band_high=high)
        if _is_even(share := compact.rightward):
            tables = *rows, share.bases, share.slopes
            return program(NESTED, closed, *tables, shift=moved.shift, nested_shift=share.shift)
    return program(TABLES, closed, plus - plus[0], minus[0] - minus)


def _is_even(segments: Segments) -> bool:
    return not segments.breaks.size
