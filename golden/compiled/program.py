"""A scheme as the plain arrays and numbers that the kernel takes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Ints
from ..boundary import Side
from ..maps.godunov import GodunovMaps
from ..maps.split import SplitMaps
from ..maps.two_point import TwoPointMap
from ..segments import KNOT_BITS, Segments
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
    If ``narrow``, a whole line fits 32 bits, and a base is its intercept modulo ``2**32``.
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
    narrow: bool = False
    band_low: int = 0
    band_high: int = 0


def program_of(scheme: Scheme, axis: int = 0) -> Program:
    """Raises ``NotImplementedError`` for a rule that the kernel has no form or no bits for."""
    rule, lattice, boundary = scheme.rule.axes[axis], scheme.rule.lattice, scheme.boundaries[axis]
    if max(map(abs, rule.transfer_range())) >= 2**28:
        raise NotImplementedError("transfers of over 28 bits")

    def end(side: Side) -> tuple[int, int]:
        return _SIDES[side.kind], side.value - lattice.q_min if side.kind == "fixed" else 0

    def program(form: int, closed: int, *tables: ArrayLike, **numbers: Any) -> Program:
        four = [*tables, *[np.zeros(0)] * (4 - len(tables))]
        a, b, c, d = (np.pad(np.asarray(table, np.int32), PADDING) for table in four)
        ends = *end(boundary.left), *end(boundary.right)
        checked = not scheme.stays_in_range
        return Program(lattice.size, checked, *ends, form, closed, a, b, c, d, **numbers)

    if isinstance(rule, GodunovMaps) and not rule.diffusion:
        return program(GODUNOV, 0, rule.table, [], rule.extrema.points, rule.extrema.values)
    if isinstance(rule, TwoPointMap):
        return program(PAIRS, 0, rule.table.ravel())
    if not isinstance(rule, SplitMaps):
        raise NotImplementedError("Godunov's rule with viscosity")
    plus, minus, compact = rule.phi_plus, rule.phi_minus, scheme.rule.compact
    closed = -int(plus[0] + minus[0])
    if compact and len(compact.channels) == 1 and not compact.moved.breaks.size:
        (channel,) = compact.channels
        moved, share, band = compact.moved, channel.rightward, channel.rightward_band
        most = max(moved.shift, 0 if band else share.shift)
        narrow = (share.size - 1).bit_length() + most + KNOT_BITS <= 32
        rows, options = _rows(moved, narrow), {"shift": moved.shift, "narrow": narrow}
        if band:
            # The kernel clips and does not subtract the band's start, which offsets every face.
            low, high = band
            return program(BAND, closed + 2 * low, *rows, band_low=low, band_high=high, **options)
        if not share.breaks.size:
            tables = *rows, *_rows(share, narrow)
            return program(NESTED, closed, *tables, nested_shift=share.shift, **options)
    return program(TABLES, closed, plus - plus[0], minus[0] - minus)


def _rows(segments: Segments, narrow: bool) -> tuple[Ints, Ints]:
    if narrow:
        intercepts = (segments.bases << segments.shift) - segments.slopes * segments.starts
        return intercepts, segments.slopes
    return segments.bases, segments.slopes
