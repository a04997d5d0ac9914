"""A scalar law's lattice, and the width to try first."""

import math

from ..golden.arrays import Interval
from ..golden.errors import InputError
from ..golden.lattice import MAX_BITS, MAX_MAGNITUDE, Lattice
from ..golden.maps.two_point import MAX_PAIR_BITS
from ..spec.schema import Spec

_WIDEST_FOR_DIFFUSION = 22


def usual_bits(spec: Spec, data: Interval, bounds: Interval) -> int:
    """The width that matches float on data that fills its range and does not fade."""
    # Bits that cover parts of the range which the data does not use buy no accuracy.
    unused = math.log2((bounds[1] - bounds[0]) / (data[1] - data[0])) if data[0] < data[1] else 0
    grid_bits = math.log2(max(spec.grid.counts))
    wanted = math.ceil(grid_bits) + 5
    if spec.law.viscosity:
        # Diffusion is of second order, so its rounding has to shrink faster than the cells.
        wanted = max(wanted, math.ceil(3 * grid_bits) - 2)
    wanted += max(math.floor(unused), 0)
    limit = MAX_BITS if spec.law.numerical_flux is None else MAX_PAIR_BITS
    return min(wanted, limit, _WIDEST_FOR_DIFFUSION if spec.law.viscosity else limit)


def check_within(data: Interval, bounds: Interval) -> None:
    slack = 1e-12 * (bounds[1] - bounds[0])
    if data[0] < bounds[0] - slack or data[1] > bounds[1] + slack:
        raise InputError(
            "quantisation.range",
            f"the initial and boundary data run from {data[0]:.10g} to {data[1]:.10g}, outside "
            f"the range [{bounds[0]:.10g}, {bounds[1]:.10g}]",
            "Widen the range, or remove it to have it chosen",
        )


def lattice_over(bounds: Interval, bits: int, delta: float | None) -> Lattice:
    """Levels in steps of ``delta``, or without one, ``2**bits`` of them."""
    low, high = bounds
    if delta and (high - low) / delta > 2**MAX_BITS - 2:
        raise InputError(
            "quantisation.delta",
            f"{delta:g} over the range [{low:g}, {high:g}] needs more than {MAX_BITS} bits",
            f"Use {(high - low) / 2**MAX_BITS * 1.01:.3g} or more",
        )
    quantum = delta or (high - low) / 2**bits
    if not 1e-150 < quantum < 1e150 or max(abs(low), abs(high)) / quantum > MAX_MAGNITUDE:
        raise InputError(
            "quantisation.range",
            f"[{low:.17g}, {high:.17g}] in steps of {quantum:.3g} is beyond float64's precision",
            "Shift or rescale u, or use fewer bits",
        )
    return Lattice.from_delta(low, high, delta) if delta else Lattice.from_bits(low, high, bits)
