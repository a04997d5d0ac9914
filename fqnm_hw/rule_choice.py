"""The transfer rule that a spec asks for."""

import numpy as np

from .golden.arrays import Floats, Ints
from .golden.errors import InputError
from .golden.formula import Formula
from .golden.lattice import MAX_MAGNITUDE, Lattice, round_half_up
from .golden.rules import splitting
from .golden.rules.compact import CompactTables
from .golden.rules.godunov import GodunovRule
from .golden.rules.rounding import ROUNDINGS, towards_zero
from .golden.rules.rule import TransferRule
from .golden.rules.split import SplitRule
from .golden.rules.two_point import MAX_PAIR_BITS, TwoPointRule
from .spec.schema import Spec

# Beyond this, one plain ROM takes more block RAM than a compact table and its arithmetic are worth.
WIDEST_DEFAULT_ROM = 12


def numerical_flux(spec: Spec) -> Formula | None:
    source = spec.law.numerical_flux
    return None if source is None else Formula(source, ("uL", "uR"), "law.numerical_flux")


def transfer_rule(
    spec: Spec, lattice: Lattice, samples: Floats, alpha: float, dt_per_dx: float
) -> TransferRule:
    """``samples`` are the flux at every level."""
    if np.abs(samples).max() * dt_per_dx / lattice.delta > MAX_MAGNITUDE:
        problem = "its constant part swamps its variation over the range"
        raise InputError("law.flux", problem, "Subtract the constant")
    if spec.law.rule == "godunov" or spec.law.numerical_flux is not None:
        return _two_point_rule(spec, lattice, samples, dt_per_dx)
    if spec.law.rule == "lax-friedrichs":
        parts = splitting.lax_friedrichs(samples, lattice, alpha)
    else:
        parts = splitting.engquist_osher(samples, lattice)
    maps = splitting.RealMaps(*(splitting.in_quanta(part, lattice, dt_per_dx) for part in parts))
    return _split_rule(spec, lattice, maps)


def _split_rule(spec: Spec, lattice: Lattice, maps: splitting.RealMaps) -> SplitRule:
    form, rounding = spec.hardware.tables, spec.quantisation.rounding
    if form == "compact" and rounding != "monotone":
        problem = f"compact tables have their own rounding, and {rounding} was asked for"
        raise InputError("hardware.tables", problem, 'Use "rom", or remove quantisation.rounding')
    wide = form == "auto" and rounding == "monotone" and lattice.bits > WIDEST_DEFAULT_ROM
    if form == "compact" or wide:
        if compact := CompactTables.fitted(lattice, maps):
            return SplitRule.from_compact(lattice, compact, maps)
        if form == "compact":
            problem = f"the flux bends too often for a compact table of {lattice.bits} bits"
            raise InputError("hardware.tables", problem, "Use fewer bits, or a narrower range")
    return SplitRule.certified(lattice, ROUNDINGS[rounding](maps), maps)


def _two_point_rule(
    spec: Spec, lattice: Lattice, samples: Floats, dt_per_dx: float
) -> TransferRule:
    if spec.hardware.tables == "compact":
        problem = "a two-point rule has no compact form"
        raise InputError("hardware.tables", problem, 'Use "rom", or a split rule')
    rounded = towards_zero if spec.quantisation.rounding == "floor" else round_half_up
    physical = splitting.in_quanta(samples, lattice, dt_per_dx)
    formula = numerical_flux(spec)
    if formula is None:
        return GodunovRule.certified(lattice, rounded(physical), physical)
    if lattice.bits > MAX_PAIR_BITS:
        raise InputError(
            "quantisation.bits",
            f"law.numerical_flux is tabulated over all pairs of levels, which {lattice.bits} bits "
            "make too many",
            f"Use {MAX_PAIR_BITS} bits or fewer",
        )

    def real(left: Ints, right: Ints) -> Floats:
        states = lattice.reconstruct(left), lattice.reconstruct(right)
        values = formula.finite(*states, fix="Change it; where(uL == uR, ...) avoids 0/0")
        transfers = splitting.in_quanta(values, lattice, dt_per_dx)
        if np.abs(transfers).max() > MAX_MAGNITUDE:
            raise InputError(formula.field, "it is too large somewhere in the range", "Change it")
        return transfers

    gap = np.abs(real(lattice.levels(), lattice.levels()) - physical)
    if gap.max() > 0.5:
        u = lattice.reconstruct(lattice.q_min + gap.argmax())
        problem = f"with uL = uR = {u:.6g} it is not law.flux, so it solves another law"
        raise InputError(formula.field, problem, "Make the two agree wherever uL = uR")
    return TwoPointRule.tabulated(lattice, real, rounded)
