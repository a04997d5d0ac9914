"""What is worked out once for each cell."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..boundary import AXES
from ..fixed.coarse import by_leading_bits
from ..fixed.numbers import Fixed, Inverse
from .friction import Friction
from .scales import Number, Scales, with_precision

# The speed of a wave only sets how much the flux smears it, so its table is short.
_CELERITY_BITS = 5

WALL, OUTLET_BELOW, OPEN_BELOW, OPEN_ABOVE, OUTLET_ABOVE = range(1, 6)
"""The marks of the cells beside a side. An outlet is an open side that lets no water in."""
OPENED = {OUTLET_BELOW: OPEN_BELOW, OUTLET_ABOVE: OPEN_ABOVE}
"""The open side at the same end as an outlet."""


class WaterCell(NamedTuple):
    """A cell as a face of one axis sees it. A field that its problem does not have is None."""

    h: Number
    """The depth."""
    surface: Number
    m: Number
    """The discharge through the face."""
    u: Number
    """The velocity through the face."""
    c: Number
    """The celerity, which is the speed of a small wave in still water."""
    v: Number
    """The velocity along the face, beyond 1-D."""
    drag: Number
    """The velocity that friction takes from ``u`` in half a step."""
    is_stiff: Number
    """Whether friction acts within a few steps."""
    side: Number
    """A driven side's correction, or a ghost cell's mark. The module ``sides`` explains both."""
    edge: Number
    """One of the marks above beside a side of this axis, or else 0."""
    reflection: Number
    """The discharge that a wall would take from it in a step. Its field is named ``rebound``."""
    fall: Number
    """Beside an outlet, how far the surface falls in a cell beyond it."""

    @classmethod
    def along(cls, axis: int, fields: Mapping[str, Number]) -> "WaterCell":
        """Pick from a cell's fields those that the faces of an ``axis`` read."""
        own, other = AXES[axis], AXES[1 - axis]
        names = f"m{own}", f"u{own}", f"c{own}", f"u{other}", f"drag_{own}", "is_stiff"
        further = f"side_{own}", f"edge_{own}", f"rebound_{own}", f"fall_{own}"
        return cls(fields["h"], fields["surface"], *map(fields.get, names + further))


def cell_fields(
    scales: Scales, h: Number, discharges: Sequence[Number], bed: Number, friction: Friction | None
) -> dict[str, Number]:
    """Return the fields that ``WaterCell.along`` reads, but for ``side`` and ``edge``."""
    fields = {"h": h, "surface": with_precision(bed) + h}
    celerities = {gravity: _celerity(scales, gravity, h) for gravity in set(scales.gravity)}
    per_depth = divider(h)
    if friction:
        fields["is_stiff"], half_rate = friction.rate(h, discharges)
    for axis, m, gravity in zip(AXES, discharges, scales.gravity, strict=False):
        u = scales.velocity(per_depth(no_faster_than_a_cell(m, h)))
        fields |= {f"m{axis}": m, f"u{axis}": u, f"c{axis}": celerities[gravity]}
        fields[f"rebound_{axis}"] = scales.transfer(m * celerities[gravity])
        if friction:
            fields[f"drag_{axis}"] = scales.small(u * half_rate)
    return fields


def no_faster_than_a_cell(m: Number, h: Number) -> Number:
    """Limit a discharge to one cell a step. In a dry cell that makes it 0."""
    return np.maximum(np.minimum(m, h), -h)


def divider(h: Number) -> Callable[[Number], Number]:
    """Return the function that divides by a depth a discharge that is no greater."""
    if not isinstance(h, Fixed):
        return lambda m: m / np.where(h > 0, h, 1)
    return partial(Inverse.of(h, "depth").unguarded, bound=1)


def _celerity(scales: Scales, gravity: float, h: Number) -> Number:
    def celerity(depth: Number) -> Number:
        return np.sqrt(gravity * np.maximum(depth, 0))

    if not isinstance(h, Fixed):
        return celerity(h)
    return by_leading_bits(celerity, h, _CELERITY_BITS, scales.speed_point)
