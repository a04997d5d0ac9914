"""The keys that only shallow water has: its initial level, and what may drive a side."""

from typing import Any

from fqnm_hw.golden.errors import InputError

from .value_types import is_file_entry, plain_key

_GIVEN = frozenset({"surface", "depth", "discharge", "wave"})
"""The keys of a side whose values may change with time."""

_FIELD = "grid.boundary"
_FIX = 'Use "wall", "outflow", { surface = ... }, { discharge = ... } or { wave = ... }'


def check_water(spec: Any) -> None:
    """Refuse a spec whose initial data, gravity or sides do not suit shallow water."""
    given = {key for key, value in spec.initial if value is not None} & {"surface", "depth"}
    if len(given) > 1:
        raise InputError("initial.depth", "both surface and depth are set", "Keep one")
    if not given and not spec.initial.file:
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
        if key not in (*_GIVEN, "between", "settling"):
            raise InputError(_FIELD, f"{key!r:.60} is not a key of a side of water", _FIX)
        if key in _GIVEN and isinstance(value, tuple):
            raise InputError(_FIELD, f"{key} is a list", "Give a number, a formula or a file")
    if "wave" in table and len(table) > 1:
        raise InputError(
            _FIELD, "a side that sends in a wave takes no other key", "Keep wave alone"
        )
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
