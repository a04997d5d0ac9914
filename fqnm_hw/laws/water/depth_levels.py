"""The integer levels of water's rows.

Every quantum is a power of two in the scheme's own units, so that changing units costs no product.
Every range fills its bits, so that a core does not depend on the terrain that it was made for.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...golden.arrays import Floats, Interval, Ints
from ...golden.errors import InputError
from ...golden.lattice import MAX_BITS, NARROW_BITS, Lattice, round_half_up, widest_beside
from ...golden.survey import Survey
from ...golden.water.sides import CORRECTION_POINT, HELD
from ...spec.schema import Spec
from ..data import each_row, has_jump

_MULTIPLIER_BITS = 17
# The products of a depth this wide each take one multiplier block.
_CHEAP_BITS = _MULTIPLIER_BITS - 1

# Water has a shore if it is anywhere below this share of its greatest depth.
_SHORE = 1 / 64
# Room beyond what the coarse survey saw. A discharge also grows between a sweep and its friction.
_DEPTH_HEADROOM, _DISCHARGE_HEADROOM = 1.4, 2
# The sums in a flux keep this many bits below a quantum of depth, so a discharge can use no more.
_MOST_DISCHARGE_POINT = 6
_FEWEST_BITS, _FEWEST_DISCHARGE_BITS = 6, 12
# A range that is written to six digits must give the levels that it was printed from.
_PRINTED = 1 - 1e-5
# A level surface is the same in every cell but for float's last bits. A round number can lie just
# halfway between two levels, and this keeps it from falling to both.
_NUDGE = 1e-4 / math.pi
# Of ``log2(n**2)``. A Manning coefficient of 0 has no logarithm, and 2**-16 has no effect either.
ROUGHNESS_LEVELS = Lattice.from_delta(-32, 8, 2**-10)


def variables(
    spec: Spec,
    seen: Survey,
    gravity: float,
    ratios: Sequence[float],
    width: int | None,
    usual_bits: int,
) -> list[Lattice]:
    """Return the lattices of the depth and the discharges. ``ratios`` are ``dt / dx``."""
    asked, count = spec.quantisation, 1 + len(ratios)
    own_bits, own_deltas = (each_row(written, count) for written in (asked.bits, asked.delta))
    # In water of this depth, a wave would cross a whole cell in a step.
    limit = 1 / (gravity * max(ratios) ** 2)
    fastest = seen.largest[1:count].max()
    tops = [min(_DEPTH_HEADROOM * seen.largest[0], limit)] + [_DISCHARGE_HEADROOM * fastest] * len(
        ratios
    )
    if asked.range:
        tops = np.abs(asked.range[:count]).max(axis=1).tolist()

    def levels(row: int, unit: float, finest: float) -> Lattice:
        signed, bits = row > 0, width or own_bits[row] or usual_bits
        top = max(tops[row] * _PRINTED, finest)
        if (delta := own_deltas[row]) and not width:
            bits = max(math.ceil(math.log2(top / delta)), 1) + signed
        else:
            delta = power_of_two(top / 2 ** (bits - signed), unit)
        if delta < finest and not own_deltas[row]:
            spare = round(math.log2(finest / delta))
            delta, bits = finest, max(bits - spare, min(bits, _FEWEST_DISCHARGE_BITS))
        if bits > MAX_BITS or (bits < _FEWEST_BITS and not signed):
            problem = f"{('h', 'hu', 'hv')[row]} up to {top:.3g} would have {bits} bits"
            raise InputError("quantisation", problem, f"Give it {_FEWEST_BITS} to {MAX_BITS}")
        top_level = 2 ** (bits - signed) - 1
        return Lattice(delta, -top_level * signed, top_level)

    depth = levels(0, limit, 0)
    units = (depth.delta / ratio for ratio in ratios)
    flows = (levels(n, x, x / 2**_MOST_DISCHARGE_POINT) for n, x in enumerate(units, 1))
    return [depth, *flows]


def usual_bits(h: Floats, *, is_strict: bool) -> int:
    """Return a first guess at the width, for the initial depths.

    On smooth data the grid's error falls with the square of its cells, and what rounding leaves in
    a steady flow adds up along it. Behind a jump in depth, the error is far larger. If it
    ``is_strict``, rounding is to be lost in that error, unless there is a shore.
    """
    more = 3 if is_strict and h.min() > _SHORE * h.max() else 0
    if has_jump(h):
        return _CHEAP_BITS + more
    bits = math.ceil(2 * math.log2(max(h.shape))) + (6 if h.ndim == 1 else 4) + more
    return min(max(bits, _CHEAP_BITS), NARROW_BITS)


def precision(depth: Lattice) -> int:
    """Return the bits of each factor. Beyond one multiplier block, a few more cost nothing."""
    return _MULTIPLIER_BITS if depth.bits <= _CHEAP_BITS else depth.bits + 4


def bed_range(spec: Spec, elevations: Floats) -> Interval:
    """Return the last entry of ``quantisation.range`` if that is the bed's, or the bed's own."""
    found, asked = (float(elevations.min()), float(elevations.max())), spec.quantisation.range
    if not asked or len(asked) == 1 + len(spec.grid.counts):
        return found
    low, high = asked[-1]
    if found[0] < low or found[1] > high:
        problem = f"the bed runs from {found[0]:.6g} to {found[1]:.6g}, outside [{low:g}, {high:g}]"
        raise InputError("quantisation.range", problem, "Widen its last entry")
    return low, high


def bed(spec: Spec, elevations: Floats, depth: Lattice) -> Lattice:
    """Return the bed's lattice. Its quantum is the depth's, or a multiple for a great relief."""
    low, high = bed_range(spec, elevations)
    bits = max(math.ceil((high - low) / depth.delta).bit_length(), 1)
    most = widest_beside(depth.bits)
    return Lattice(depth.delta * 2 ** max(bits - most, 0), 0, 2 ** min(bits, most) - 1)


def level(h: Floats, heights: Floats, depth: Lattice, bed: Lattice) -> tuple[Ints, Ints]:
    """Return the levels of the depth and the bed.

    It is the surface that is rounded, and not the depth, so that a level lake is level in integers
    too.
    """
    multiple = round(bed.delta / depth.delta)
    surface = surface_levels(h + heights, depth)
    # A coarser bed is rounded up, or a dry shore could sink below the lake.
    floor = np.minimum(-(-surface_levels(heights, depth) // multiple), bed.q_max)
    return np.clip(surface - floor * multiple, 0, depth.q_max) * (h > 0), floor


def surface_levels(heights: Floats, depth: Lattice) -> Ints:
    """Return some heights above the datum, in quanta of depth."""
    return np.asarray(round_half_up(heights / depth.delta + _NUDGE))


def corrections(*, needed: bool) -> Lattice:
    """Return the levels of a side's row. If no correction is ``needed``, it only marks ghosts."""
    top = round(HELD * 2**CORRECTION_POINT)
    return Lattice(HELD / top, 1 - top, top - 1) if needed else Lattice(HELD, 0, 1)


def log_roughness(manning: Floats) -> Floats:
    """Return ``log2(n**2)``, within its levels."""
    return 2 * np.log2(np.clip(manning, *np.exp2(np.divide(ROUGHNESS_LEVELS.bounds, 2))))


def power_of_two(least: float, unit: float) -> float:
    """Return the least power of two times ``unit`` that is no less than ``least``."""
    return float(unit * 2.0 ** math.ceil(math.log2(least / unit)))
