"""Which hardware realises which golden rule."""

import numpy as np

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.golden.gas.rule import GasRule
from fqnm_hw.golden.maps.godunov import GodunovMaps
from fqnm_hw.golden.maps.axis import AxisMaps
from fqnm_hw.golden.maps.transfer_maps import TransferMaps
from fqnm_hw.golden.maps.split import SplitMaps

from .compact import CompactLookup
from .faces import CountsFace, ScalarFace, SonicFace
from .gas import GasHardware
from .plain import PlainLookup
from .rule import RuleHardware
from .two_point import GodunovFace, PairFace, ViscousFace

# Up to here both counts fit one block RAM, and two counts make the faster face.
_WIDEST_WITH_TWO_COUNTS = 10


def hardware_for(rule: TransferMaps | GasRule, dsp_lanes: int | None) -> RuleHardware:
    if isinstance(rule, GasRule):
        return GasHardware(rule)
    suffixes = [f"_{axis}" for axis in AXES] if len(rule.axes) > 1 else [""]
    narrow = not rule.compact and rule.lattice.bits <= _WIDEST_WITH_TWO_COUNTS
    fluxes = [_face(axis, s, narrow) for axis, s in zip(rule.axes, suffixes, strict=False)]
    faces, diffusion = list(fluxes), []
    for index, axis in enumerate(rule.axes):
        if isinstance(axis, GodunovMaps) and (spread := axis.diffusion):
            part = CountsFace(spread.phi_plus, spread.phi_minus, f"_spread{suffixes[index]}")
            diffusion.append(part)
            # A ROM of pairs holds the diffusion too.
            if not isinstance(fluxes[index], PairFace):
                faces[index] = ViscousFace(fluxes[index], part)
            else:
                part.columns = {}
    if rule.compact:
        return CompactLookup(rule.lattice, faces, fluxes + diffusion, rule.compact, dsp_lanes)
    return PlainLookup(rule.lattice, faces)


def _face(rule: AxisMaps, suffix: str, two_counts: bool) -> ScalarFace:
    if isinstance(rule, SplitMaps):
        plus, minus = rule.phi_plus, rule.phi_minus
        right, left = np.flatnonzero(np.diff(plus)), np.flatnonzero(np.diff(minus))
        if (
            not two_counts
            and right.size
            and left.size
            and (left[-1] < right[0] or right[-1] < left[0])
        ):
            return SonicFace(plus + minus, bool(left[-1] < right[0]), suffix)
        return CountsFace(plus, minus, suffix)
    if not isinstance(rule, GodunovMaps) or rule.extrema.points.size > 1:
        return PairFace(rule, suffix)
    table, none = rule.table, np.zeros_like(rule.table)
    if rule.extrema.points.size:
        return GodunovFace(table, bool(rule.extrema.values[0] < table[0]), suffix)
    return CountsFace(*((table, none) if table[0] <= table[-1] else (none, table)), suffix)
