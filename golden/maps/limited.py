"""A scalar law's tables at second order: for each axis, first-order maps and the table ``psi``."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

from ..arrays import Floats
from ..columns import Column
from ..lattice import Lattice, round_half_up
from ..segments import Segments
from .axis import AxisMaps
from .certificate import Certificate
from .correction import FluxShape, psi_slope
from .tabulation import SampledAxis, TableChoice, tabulated
from .transfer_maps import TransferMaps

PSI_POINT = 2
"""The fractional bits of ``psi``. Its slope is at most 1/4, so its table still steps by 0 or 1."""

# How far a compact `psi` may stray, in its own units. It needs no certificate, so any will do.
_FIRST_SAG = 0.5


@dataclass(frozen=True, eq=False)
class LimitedAxis:
    """The tables of one second-order sweep: the first-order ``maps``, and ``psi``.

    The differences of ``psi`` are the correction before limiting; see ``correction``. The states in
    ``shape`` are levels, counted from the lowest.
    """

    maps: TransferMaps
    psi: Column | Segments
    shape: FluxShape
    rule: str

    @classmethod
    def tabulated(cls, axis: SampledAxis, shape: FluxShape, choice: TableChoice) -> "LimitedAxis":
        """Tabulate an axis's first-order maps, and ``psi`` in the same form, plain or compact."""
        maps, lattice = tabulated([axis], choice), axis.lattice
        courant = axis.samples.diff() * (axis.dt_per_dx / lattice.delta)
        upwind = choice.rule != "lax-friedrichs"
        slope = psi_slope(courant, abs(courant) if upwind else axis.alpha * axis.dt_per_dx)
        curve = (slope * 2**PSI_POINT).map(lambda steps: steps.clip(0, 1)).running_sum()
        psi: Column | Segments = (
            _compact(curve.array()) if maps.compact else curve.map(round_half_up).kept_if_small()
        )

        in_levels = shape.mapped(lambda u: int(lattice.quantise(u)) - lattice.q_min)
        return cls(maps, psi, in_levels, choice.rule)


def _compact(curve: Floats) -> Segments:
    fits = (Segments.fitted(curve, _FIRST_SAG * 4**tries) for tries in itertools.count())
    return next(fit for fit in fits if fit is not None)


@dataclass(frozen=True, eq=False)
class LimitedMaps:
    """The tables of a second-order rule.

    The axes take turns, so each has its own tables, which are monotone on their own.
    """

    sweeps: tuple[LimitedAxis, ...]
    """The tables of each axis, x first."""
    limiter: str

    @property
    def lattice(self) -> Lattice:
        return self.sweeps[0].maps.lattice

    @property
    def axes(self) -> tuple[AxisMaps, ...]:
        return tuple(sweep.maps.axes[0] for sweep in self.sweeps)

    @property
    def compact(self) -> bool:
        return all(sweep.maps.compact for sweep in self.sweeps)

    @cached_property
    def certificate(self) -> Certificate:
        """The certificate of the axis with the most violations, with the greatest error of any."""
        each = [sweep.maps.certificate for sweep in self.sweeps]
        worst = max(each, key=lambda found: found.violations)
        return replace(worst, max_rounding_error=max(c.max_rounding_error for c in each), order=2)
