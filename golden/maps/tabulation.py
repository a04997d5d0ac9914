"""From a scalar flux, sampled at every level, to its integer transfer maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..columns import Column
from ..errors import InputError
from ..formula import Formula
from ..lattice import MAX_MAGNITUDE, Lattice, round_half_up
from . import splitting
from .compact import CompactTables
from .godunov import GodunovMaps, joined
from .rounding import ROUNDINGS, Tables, towards_zero
from .split import SplitMaps
from .splitting import RealMaps
from .transfer_maps import TransferMaps
from .two_point import TwoPointMap

# Beyond this, one plain ROM takes more block RAM than a compact table and its arithmetic are worth.
WIDEST_DEFAULT_ROM = 12
# Godunov's rule keeps the exactly rounded table for as long as a ROM can hold it.
_WIDEST_DEFAULT_GODUNOV_ROM = 16


@dataclass(frozen=True)
class SampledAxis:
    """A scalar law along one axis. ``samples`` are its flux at every level.

    ``alpha`` bounds the wave speed, and ``numerical_flux`` is the user's own, if there is one.
    """

    lattice: Lattice
    samples: Column
    alpha: float
    dt_per_dx: float
    viscosity_per_dx: float
    numerical_flux: Formula | None

    def in_quanta(self, flux: Floats) -> Floats:
        """Return a flux as the quanta that it moves in a step, before rounding."""
        return splitting.in_quanta(flux, self.lattice, self.dt_per_dx)

    def maps(self, rule: str) -> RealMaps:
        """Return the real maps of a split ``rule``. Diffusion sends the same count each way."""
        if rule == "lax-friedrichs":
            plus, minus = splitting.lax_friedrichs(self.samples, self.lattice, self.alpha)
        else:
            plus, minus = splitting.engquist_osher(self.samples, self.lattice)
        if self.viscosity_per_dx:
            diffused = self.viscosity_per_dx * self.lattice.values()
            plus, minus = plus + diffused, minus - diffused
        return RealMaps(*(part.map(self.in_quanta).kept_if_small() for part in (plus, minus)))


class TableChoice(NamedTuple):
    """The values of ``law.rule``, ``quantisation.rounding`` and ``hardware.tables``."""

    rule: str
    rounding: str
    form: str


def tabulated(axes: Sequence[SampledAxis], choice: TableChoice) -> TransferMaps:
    """Round the real maps of each axis to whole quanta."""
    for axis in axes:
        if axis.in_quanta(abs(axis.samples).max()) > MAX_MAGNITUDE:
            problem = "its constant part swamps its variation over the range"
            raise InputError("law.flux", problem, "Subtract the constant")
    if axes[0].numerical_flux is not None:
        return TransferMaps(tuple(_over_pairs(choice, axis) for axis in axes))
    if choice.rule == "godunov":
        return _godunov(choice, axes)
    lattice, channels = axes[0].lattice, [axis.maps(choice.rule) for axis in axes]
    tables, compact = _rounded(choice, lattice, channels, WIDEST_DEFAULT_ROM)
    both = zip(tables, channels, strict=True)
    return TransferMaps(tuple(SplitMaps.rounded_from(lattice, *each) for each in both), compact)


def _rounded(
    choice: TableChoice, lattice: Lattice, channels: Sequence[RealMaps], widest_rom: int
) -> tuple[list[Tables], CompactTables | None]:
    form, rounding = choice.form, choice.rounding
    if form == "compact" and rounding != "monotone":
        problem = f"compact tables have their own rounding, and {rounding} was asked for"
        raise InputError("hardware.tables", problem, 'Use "rom", or remove quantisation.rounding')
    wide = form == "auto" and rounding == "monotone" and lattice.bits > widest_rom
    if form == "compact" or wide:
        if compact := CompactTables.fitted(lattice, channels):
            return compact.tables(), compact
        if form == "compact":
            problem = f"the flux bends too often for a compact table of {lattice.bits} bits"
            raise InputError("hardware.tables", problem, "Use fewer bits, or a narrower range")
    return ROUNDINGS[rounding](channels), None


def _godunov(choice: TableChoice, axes: Sequence[SampledAxis]) -> TransferMaps:
    """Tabulate Godunov's rule, whose channels are the axes' fluxes and then their diffusion."""
    lattice, count, rounding = axes[0].lattice, len(axes), choice.rounding
    channels = [replace(axis, viscosity_per_dx=0).maps("godunov") for axis in axes]
    if axes[0].viscosity_per_dx:
        channels += [
            replace(axis, samples=Column.zeros(lattice.size)).maps("godunov") for axis in axes
        ]
    real = [axis.samples.map(axis.in_quanta) for axis in axes]
    tables, compact = _rounded(choice, lattice, channels, _WIDEST_DEFAULT_GODUNOV_ROM)

    def rule(fluxes: Sequence[Column]) -> TransferMaps:
        diffusing = zip(tables[count:], channels[count:], strict=True)
        diffusion = [SplitMaps.rounded_from(lattice, *each) for each in diffusing]
        each_axis = zip_longest(fluxes, real, diffusion)
        return TransferMaps(
            tuple(GodunovMaps.rounded_from(lattice, *e) for e in each_axis), compact
        )

    if compact:
        return rule([plus + minus for plus, minus in tables[:count]])
    alone = rule(
        [flux.map(towards_zero if rounding == "floor" else round_half_up) for flux in real]
    )
    if rounding != "monotone" or alone.certificate.monotone:
        return alone
    return rule(list(map(joined, tables[:count], channels)))


def _over_pairs(choice: TableChoice, axis: SampledAxis) -> TwoPointMap:
    lattice, formula = axis.lattice, axis.numerical_flux
    assert formula is not None
    if choice.form == "compact":
        problem = "law.numerical_flux has no compact form"
        raise InputError("hardware.tables", problem, 'Use "rom", or a named rule')

    def real(left: Ints, right: Ints) -> Floats:
        a, b = lattice.reconstruct(left), lattice.reconstruct(right)
        values = formula.finite(a, b, fix="Change it; where(uL == uR, ...) avoids 0/0")
        transfers = axis.in_quanta(values + axis.viscosity_per_dx * (a - b))
        if np.abs(transfers).max() > MAX_MAGNITUDE:
            raise InputError(formula.field, "it is too large somewhere in the range", "Change it")
        return transfers

    gap = np.abs(real(lattice.levels(), lattice.levels()) - axis.in_quanta(axis.samples.array()))
    if gap.max() > 0.5:
        u = lattice.reconstruct(lattice.q_min + gap.argmax())
        problem = f"with uL = uR = {u:.6g} it is not law.flux, so it solves another law"
        raise InputError(formula.field, problem, "Make the two agree wherever uL = uR")
    rounded = towards_zero if choice.rounding == "floor" else round_half_up
    return TwoPointMap.tabulated(lattice, real, rounded)
