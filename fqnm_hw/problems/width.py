"""A scalar law's lattice, and whether it is fine enough."""

import math

from ..golden.errors import InputError
from ..golden.lattice import MAX_BITS, MAX_MAGNITUDE, Lattice
from ..golden.rules.two_point import MAX_PAIR_BITS
from ..spec.schema import Spec

Interval = tuple[float, float]

# Of the data's span: the most that may be left undiffused without a warning.
_STUCK_SHARE = 0.05
_WIDEST_FOR_DIFFUSION = 22


def chosen_lattice(spec: Spec, data: Interval, bounds: Interval) -> tuple[Lattice, list[str]]:
    """The lattice over ``bounds``, and advice on its width."""
    _check_within(data, bounds)
    # Bits that cover parts of the range which the data does not use buy no accuracy.
    unused = math.log2((bounds[1] - bounds[0]) / (data[1] - data[0])) if data[0] < data[1] else 0
    cells = max(spec.grid.counts)
    grid_bits = math.log2(cells)
    wanted = math.ceil(grid_bits) + 5
    if spec.law.viscosity:
        # Diffusion is of second order, so its rounding has to shrink faster than the cells.
        wanted = max(wanted, math.ceil(3 * grid_bits) - 2)
    wanted += max(math.floor(unused), 0)
    limit = MAX_BITS if spec.law.numerical_flux is None else MAX_PAIR_BITS
    lattice = _lattice(
        spec, bounds, min(wanted, limit, _WIDEST_FOR_DIFFUSION if spec.law.viscosity else limit)
    )
    # Follows the measured width at which the error is a tenth above the float scheme's.
    if math.log2(lattice.size) - unused >= min(1.5 * grid_bits - 1, grid_bits + 4):
        return lattice, []
    return lattice, [
        f"{lattice.bits} bits are too narrow for {cells} cells: rounding, not the grid, will limit "
        f"the accuracy. It takes quantisation.bits = {wanted} to match float"
        + (f", and the limit is {limit}." if wanted > limit else ".")
    ]


def diffusion_advice(
    spec: Spec, lattice: Lattice, data: Interval, numbers: list[float]
) -> list[str]:
    """``numbers`` are ``viscosity dt / dx^2``: under ``1 / number`` levels a cell may not move."""
    stuck = max(cells / number for cells, number in zip(spec.grid.counts, numbers, strict=True))
    share = stuck * lattice.delta / (data[1] - data[0]) if data[0] < data[1] else 0
    if share <= _STUCK_SHARE:
        return []
    wanted = lattice.bits + math.ceil(math.log2(share / _STUCK_SHARE))
    return [
        f"at {lattice.bits} bits, gentle gradients stop diffusing: a rise of "
        f"{stuck * lattice.delta:.2g} across the domain may never flatten. It takes "
        f"quantisation.bits = {wanted}"
        + (f", and the limit is {MAX_BITS}." if wanted > MAX_BITS else ", or fewer time steps.")
    ]


def _check_within(data: Interval, bounds: Interval) -> None:
    slack = 1e-12 * (bounds[1] - bounds[0])
    if data[0] < bounds[0] - slack or data[1] > bounds[1] + slack:
        raise InputError(
            "quantisation.range",
            f"the initial and boundary data run from {data[0]:.10g} to {data[1]:.10g}, outside "
            f"the range [{bounds[0]:.10g}, {bounds[1]:.10g}]",
            "Widen the range, or remove it to have it chosen",
        )


def _lattice(spec: Spec, bounds: Interval, default_bits: int) -> Lattice:
    low, high = bounds
    bits, delta = spec.quantisation.bits or default_bits, spec.quantisation.delta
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
