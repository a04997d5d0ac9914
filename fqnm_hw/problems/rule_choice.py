"""The transfer rule that a spec asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.columns import Column
from ..golden.errors import InputError
from ..golden.formula import Formula
from ..golden.lattice import MAX_MAGNITUDE, Lattice, round_half_up
from ..golden.maps import splitting
from ..golden.maps.compact import CompactTables
from ..golden.maps.godunov import GodunovMaps, joined
from ..golden.maps.rounding import ROUNDINGS, Tables, towards_zero
from ..golden.maps.transfer_maps import TransferMaps
from ..golden.maps.split import SplitMaps
from ..golden.maps.splitting import RealMaps
from ..golden.maps.two_point import MAX_PAIR_BITS, TwoPointMap
from ..golden.sampling import sample_flux
from ..rtl_gen.limits import MAX_ROM_BITS, check_rom_depth
from ..spec.schema import Spec
from .sampling import spacings
from .time_step import speed_bound

# Beyond this, one plain ROM takes more block RAM than a compact table and its arithmetic are worth.
WIDEST_DEFAULT_ROM = 12
# Godunov's rule keeps the exactly rounded table for as long as a ROM can hold it.
_WIDEST_DEFAULT_GODUNOV_ROM = 16


@dataclass(frozen=True)
class SampledAxis:
    """The law along one axis. ``samples`` are its flux at every level."""

    lattice: Lattice
    samples: Column
    alpha: float
    dt_per_dx: float
    viscosity_per_dx: float
    numerical_flux: Formula | None

    def in_quanta(self, flux: Floats) -> Floats:
        return splitting.in_quanta(flux, self.lattice, self.dt_per_dx)

    def maps(self, rule: str) -> RealMaps:
        """Diffusion sends the same count each way."""
        if rule == "lax-friedrichs":
            plus, minus = splitting.lax_friedrichs(self.samples, self.lattice, self.alpha)
        else:
            plus, minus = splitting.engquist_osher(self.samples, self.lattice)
        if self.viscosity_per_dx:
            spread = self.viscosity_per_dx * self.lattice.values()
            plus, minus = plus + spread, minus - spread
        return RealMaps(*(part.map(self.in_quanta).kept_if_small() for part in (plus, minus)))


def check_table_size(spec: Spec, bits: int, for_hardware: bool) -> None:
    """Refuse a table that is too deep, before it is built."""
    if spec.law.numerical_flux is not None:
        most = MAX_ROM_BITS // 2 if for_hardware else MAX_PAIR_BITS
        if bits > most:
            problem = (
                f"law.numerical_flux is tabulated over all pairs of levels, which {bits} bits "
            )
            raise InputError(
                "quantisation.bits", f"{problem}make too many", f"Use {most} bits or fewer"
            )
    if for_hardware and (spec.hardware.tables == "rom" or spec.quantisation.rounding != "monotone"):
        check_rom_depth(bits)


def each_axis(spec: Spec, written: Any) -> tuple[Any, ...]:
    """Return a key's value for every axis; a single value stands for all of them."""
    return written if isinstance(written, tuple) else (written,) * len(spec.grid.counts)


def numerical_fluxes(spec: Spec) -> list[Formula]:
    """Return the user's own two-point flux for each axis, or nothing if a rule is named."""
    written = spec.law.numerical_flux
    sources = () if written is None else each_axis(spec, written)
    return [spec._formula(source, ("uL", "uR"), "law.numerical_flux") for source in sources]


def speed_bounds(
    spec: Spec, fluxes: Sequence[Formula], lattice: Lattice, bounds: tuple[float, float]
) -> tuple[list[float], float]:
    """Return each axis's bound on the wave speed, and the CFL number of a unit time step."""
    law, alphas, rates = spec.law, [], Column.zeros(lattice.size - 1)
    for flux, given, dx in zip(fluxes, each_axis(spec, law.alpha), spacings(spec), strict=True):
        speeds = splitting.wave_speeds(sample_flux(flux, lattice, bounds), lattice)
        alphas.append(speed_bound(given, float(speeds.max())))
        # The axes' fastest waves need not be at the same level.
        rates = rates + (alphas[-1] if given or law.rule == "lax-friedrichs" else speeds) / dx
        rates = rates + 2 * law.viscosity / dx / dx
    return alphas, float(rates.max())


def transfer_rule(
    spec: Spec,
    fluxes: Sequence[Formula],
    lattice: Lattice,
    bounds: tuple[float, float],
    alphas: Sequence[float],
    dt: float,
) -> TransferMaps:
    """Build the integer tables of the spec's rule for a time step of ``dt``."""
    samples = [Column.of(sample_flux(flux, lattice, bounds)) for flux in fluxes]
    along = zip_longest(samples, alphas, spacings(spec), numerical_fluxes(spec))
    axes = [
        SampledAxis(lattice, f, alpha, dt / dx, spec.law.viscosity / dx, own)
        for f, alpha, dx, own in along
    ]
    for axis in axes:
        if axis.in_quanta(abs(axis.samples).max()) > MAX_MAGNITUDE:
            problem = "its constant part swamps its variation over the range"
            raise InputError("law.flux", problem, "Subtract the constant")
    if spec.law.numerical_flux is not None:
        return TransferMaps(tuple(_tabulated(spec, axis) for axis in axes))
    if spec.law.rule == "godunov":
        return _godunov(spec, axes)
    lattice, channels = axes[0].lattice, [axis.maps(spec.law.rule) for axis in axes]
    tables, compact = _rounded(spec, lattice, channels, WIDEST_DEFAULT_ROM)
    both = zip(tables, channels, strict=True)
    return TransferMaps(tuple(SplitMaps.rounded_from(lattice, *each) for each in both), compact)


def _rounded(
    spec: Spec, lattice: Lattice, channels: Sequence[RealMaps], widest_rom: int
) -> tuple[list[Tables], CompactTables | None]:
    form, rounding = spec.hardware.tables, spec.quantisation.rounding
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


def _godunov(spec: Spec, axes: Sequence[SampledAxis]) -> TransferMaps:
    """Its channels are the axes' fluxes, and then their diffusion."""
    lattice, count, rounding = axes[0].lattice, len(axes), spec.quantisation.rounding
    channels = [replace(axis, viscosity_per_dx=0).maps("godunov") for axis in axes]
    if spec.law.viscosity:
        channels += [
            replace(axis, samples=Column.zeros(lattice.size)).maps("godunov") for axis in axes
        ]
    real = [axis.samples.map(axis.in_quanta) for axis in axes]
    tables, compact = _rounded(spec, lattice, channels, _WIDEST_DEFAULT_GODUNOV_ROM)

    def rule(fluxes: Sequence[Column]) -> TransferMaps:
        spreading = zip(tables[count:], channels[count:], strict=True)
        diffusion = [SplitMaps.rounded_from(lattice, *each) for each in spreading]
        each_axis = zip_longest(fluxes, real, diffusion)
        return TransferMaps(tuple(GodunovMaps.rounded_from(lattice, *e) for e in each_axis), compact)

    if compact:
        return rule([plus + minus for plus, minus in tables[:count]])
    alone = rule(
        [flux.map(towards_zero if rounding == "floor" else round_half_up) for flux in real]
    )
    if rounding != "monotone" or alone.certificate.monotone:
        return alone
    return rule(list(map(joined, tables[:count], channels)))


def _tabulated(spec: Spec, axis: SampledAxis) -> TwoPointMap:
    lattice, formula = axis.lattice, axis.numerical_flux
    assert formula is not None
    if spec.hardware.tables == "compact":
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
    rounded = towards_zero if spec.quantisation.rounding == "floor" else round_half_up
    return TwoPointMap.tabulated(lattice, real, rounded)
