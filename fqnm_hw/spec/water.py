"""The keys that only shallow water has: its initial level, and what may drive a side."""

from collections.abc import Mapping
from typing import Any

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.formula.reading import names_in

from .value_types import is_file_entry, plain_key

_GIVEN = frozenset({"surface", "depth", "discharge", "wave"})
"""The keys of a side whose values may change with time."""

_FIELD = "grid.boundary"
_FIX = 'Use "wall", "outflow", or a table with a slope, a surface, a discharge or a wave'


def usual_scheme(spec: Any) -> dict[str, Any]:
    """Return the rule and the order. With friction it is ``staggered``, if the other keys allow."""
    manning = (
        spec.coefficients.get("manning", "0") if spec.law.manning is None else spec.law.manning
    )
    has_friction = not isinstance(manning, str) or manning not in ("0", "0.0")
    # An order or a count of steps that suits one rule need not suit the other.
    is_pinned = "order" in spec.law._given() or spec.time.steps
    is_staggered = has_friction and not (is_pinned or _only_for_hll(spec))
    is_staggered |= bool(_only_for_staggered(spec) or spec._provenance.has_gaps)
    rule = spec.law._given().get("rule", "staggered" if is_staggered else "hll")
    return {"rule": rule, "order": 1 if rule == "staggered" else 2}


def is_outlet(side: Any) -> bool:
    """Return whether a side only lets water out."""
    return "slope" in map(plain_key, side) if isinstance(side, dict) else side == "outflow"


def rain_is_a_source(spec: Any) -> bool:
    """Return whether the rain is a formula of the place or the state, and so no series."""
    rain, known = spec.law.rain, {*AXES, *spec.coefficients, *(spec.law.define or ()), "h"}
    return isinstance(rain, str) and not known.isdisjoint(names_in(rain, "law.rain"))


def _only_for_staggered(spec: Any) -> list[str]:
    found = [f"law.{key}" for key in ("rain", "infiltration") if key in spec.law._given()]
    return found + [table for table in ("inflows", "outlets", "levees") if getattr(spec, table)]


def _only_for_hll(spec: Any) -> list[str]:
    """Return the spec's keys that the rule ``staggered`` has no use for."""
    law, source = spec.law._given(), spec.law.source
    found = [f"law.{key}" for key in ("limiter", "alpha") if key in law]
    found += ["law.order"] * (law.get("order") == 2)
    found += [
        f"quantisation.{key}" for key in ("bits", "delta") if key in spec.quantisation._given()
    ]
    found += (
        [f"law.source.{row}" for row in source if row != "h"] if isinstance(source, dict) else []
    )
    return found + ["grid.boundary.settling"] * _settles(spec.grid.boundary)


def _settles(written: Any) -> bool:
    if isinstance(written, Mapping):
        return "settling" in map(plain_key, written) or _settles([*written.values()])
    return isinstance(written, list | tuple) and any(map(_settles, written))


def check_water(spec: Any) -> None:
    """Refuse a spec whose initial data, gravity or sides do not suit shallow water."""
    needing, hll_keys = _only_for_staggered(spec), _only_for_hll(spec)
    if needing or spec._provenance.has_gaps:
        cause = f'{needing[0] if needing else "a terrain with gaps"} needs rule = "staggered"'
        for key in ["law.rule"] if spec.law.rule == "hll" else hll_keys:
            fix = "Remove this key" + ", or fill the gaps with nodata beside file" * (not needing)
            raise InputError(
                key, f'it is only for "hll", and {cause}' if key in hll_keys else cause, fix
            )
    for key in hll_keys if spec.law.rule == "staggered" else ():
        raise InputError(key, 'it is only for rule = "hll"', "Remove it, or use that rule")
    if spec.law.rain_scale is not None and (spec.law.rain is None or rain_is_a_source(spec)):
        problem = "it scales law.rain, which must then be a series in t alone"
        raise InputError("law.rain_scale", problem, "Give such a rain, or remove the scale")
    given = {key for key, value in spec.initial if value is not None} & {"surface", "depth"}
    if len(given) > 1:
        raise InputError("initial.depth", "both surface and depth are set", "Keep one")
    if spec.initial._given() and not given and not spec.initial.file:
        fix = 'Add surface = "a formula in x", or depth; depth = 0 is a dry bed'
        raise InputError("initial.surface", "missing", fix)
    if isinstance(gravity := spec.law.gravity, tuple) or (gravity is not None and gravity <= 0):
        raise InputError("law.gravity", f"{gravity} is not allowed", "Give one number above 0")
    for side in (side for sides in spec.grid.sides for side in sides):
        if side not in ("periodic", "outflow", "wall", "fixed"):
            _check_options(level_or_discharge(side), len(spec.grid.counts))


def level_or_discharge(side: Any) -> dict[str, Any]:
    """Return the table of a driven side, with its keys in their one spelling."""
    if not isinstance(side, dict) or is_file_entry(side):
        raise InputError(_FIELD, "a side's value must say what it is of", _FIX)
    table = {str(plain_key(key)): value for key, value in side.items()}
    for key, value in table.items():
        if key not in (*_GIVEN, "between", "settling", "slope"):
            raise InputError(_FIELD, f"{key!r:.60} is not a key of a side of water", _FIX)
        if key in _GIVEN and isinstance(value, tuple):
            raise InputError(_FIELD, f"{key} is a list", "Give a number, a formula or a file")
    for key in table.keys() & {"wave", "slope"} if len(table) > 1 else ():
        raise InputError(_FIELD, f"a side with a {key} takes no other key", f"Keep {key} alone")
    if "slope" in table:
        if not (isinstance(table["slope"], float) and table["slope"] > 0):
            fix = "Give the fall beyond the side for each unit of length, such as 0.001"
            raise InputError(_FIELD, f"slope = {table['slope']!r:.60} is not above 0", fix)
        return table
    if table.keys().isdisjoint(_GIVEN) or {"surface", "depth"} <= table.keys():
        raise InputError(_FIELD, f"{side!r:.80} does not give one level or discharge", _FIX)
    return table


def _check_options(side: dict[str, Any], axes: int) -> None:
    is_whole_state = len(side.keys() & _GIVEN) > 1
    settling = side.get("settling", 0.0)
    if not isinstance(settling, float) or settling < 0:
        raise InputError(_FIELD, f"settling = {settling!r:.60}", "Give a time of 0 or more")
    if is_whole_state and side.keys() - _GIVEN:
        problem = "a side with both a level and a discharge takes no other key"
        raise InputError(_FIELD, problem, "Remove between and settling, or the level")
    if (stretch := side.get("between")) is not None:
        if axes == 1 or "discharge" not in side:
            raise InputError(_FIELD, "between is only for a discharge in 2-D", "Remove it")
        ends = stretch if isinstance(stretch, tuple) else ()
        if [type(end) for end in ends] != [float, float] or ends[0] >= ends[1]:
            fix = "Give the two ends of the inlet, [low, high]"
            raise InputError(_FIELD, f"between = {stretch!r:.60} is not an interval", fix)
