"""The units that a file states, and the factors that take its numbers to the spec's own."""

import contextlib
import functools
import math
import re
import unicodedata
from typing import Any

from ..golden.arrays import Floats, Interval
from .data_source import DataSource

_NEEDED = dict.fromkeys(("bed", "surface", "depth", "wave"), "m")
_NEEDED |= {"discharge": "m2/s", "velocity": "m/s", "rho": "kg/m3", "pressure": "Pa"}
# A height's datum, as in "ft NAVD88", "mAOD" and "m above sea level".
_DATUM = r"(?<=[a-zM])\s*\b(above|below|rel|a\.?s\.?l).*|(?<=[mts])\s*[A-Z]{2,}.*|\s+[A-Z]{2,}.*"
_SURVEY_FOOT = r"(?i)us[ _-]?(survey)?[ _-]?(ft|foot|feet)|(ft|foot|feet)[ _-]?us"
# A file fits a span if each end is within this share of its length.
_FIT = 0.1


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("cfs = foot**3 / second")
    registry.define("cumec = meter**3 / second = cms")
    return registry


def measured(unit: str, needed: str | None, metre: float = 1) -> float | None:
    """Return a unit's size in SI, but with lengths of ``metre`` metres. None if it is unknown.

    It must measure the same thing as the unit ``needed``, if that is given.
    """
    # Pint takes a third of a second to start.
    if metre == 1 and unit == (needed or "m"):
        return 1.0
    text = re.sub(_SURVEY_FOOT, "survey_foot", unicodedata.normalize("NFKC", unit))
    parts = [part.strip().replace("\N{MINUS SIGN}", "-") for part in re.split(r"[][()]", text)]
    for part in (*parts, *(re.sub(_DATUM, "", x) for x in parts), *map(str.lower, parts)):
        if not re.fullmatch(r"(1/)?([^\W\d]{1,24}(\^?-?\d)?[ /*.]{0,3}){1,5}", part):
            continue
        with contextlib.suppress(AttributeError, SyntaxError, TypeError, ValueError):
            zero, one = (_in_si(size, part) for size in (0, 1))
            if not zero.magnitude and (not needed or one.check(_in_si(1, needed))):
                return float(one.magnitude / metre ** one.dimensionality["[length]"])
    return None


def _in_si(size: int, unit: str) -> Any:
    """CF writes powers with no mark, as in ``m2 s-1``."""
    text = re.sub(
        r"\^?(-?\d)", r"**\1", re.sub("^1/", "m/m/", unit.rstrip(" /*.")).replace(".", " ")
    )
    return _registry().Quantity(size, _registry().parse_units(text)).to_base_units()


def place_factor(
    source: DataSource, unit: str, needed: str, places: Floats, wanted: Interval | None
) -> float | None:
    """Return the factor for coordinates or times, or None if the spec is in their own unit.

    If the law does not tell the spec's units, they may be the file's or SI. They are then those in
    which the file fits, or else covers, the span that is ``wanted`` of it.
    """
    said, metre = source.keys.get("units"), source.spec._metre
    if not unit or said in ("metres", "own"):
        return 1
    if (factor := measured(unit, needed, metre or 1)) is None and metre:
        fix = f'Write a known unit, such as {needed}, or add units = "own" beside file'
        raise source.error(f'has a coordinate or a time in "{unit:.40}", which is unknown', fix)
    if factor is None or factor == 1 or metre or said == "si" or not wanted:
        return factor or 1
    slack, both = _FIT * (wanted[1] - wanted[0]), (factor, 1)
    spare = {x: (wanted[0] - x * places.min(), x * places.max() - wanted[1]) for x in both}
    covering = [x for x in both if min(spare[x]) >= -slack]
    found = [x for x in covering if max(spare[x]) <= slack] or covering or [factor]
    if len(found) > 1:
        fix = 'Beside file, add units = "own" if it is, or units = "SI" if it is not'
        raise source.error(f"is in {unit}, and the spec does not show if it is too", fix)
    return factor if found == [factor] else None


def value_factor(source: DataSource, unit: str, *, is_table: bool, is_own: bool) -> float:
    """Return the entry's ``scale`` times the factor of the values' unit, unless it stands for that.

    ``is_own`` says that the spec was found to be in the file's own units.
    """
    keys, spec, scale = source.keys, source.spec, float(source.keys.get("scale", 1))
    if not unit or is_own or keys.get("units") == "own" or source.quantity == "manning":
        return scale
    needed = _NEEDED.get(source.quantity.partition("_")[0]) if spec._has_units else None
    needed = next((x for x in source.units[1:] if measured(unit, x)), (*source.units, needed)[0])
    factor = measured(unit, needed, spec._metre or 1)
    if factor is None and needed and keys.get("scale", -1) == -1:
        fix = f"Beside file, give the scale that turns them into {needed}, even if that is 1"
        raise source.error(f'has values in "{unit:.40}", which is no unit like {needed}', fix)
    # Users round a factor, as in 2.8e-7 for millimetres an hour.
    if factor is None or any(math.isclose(factor, x, rel_tol=0.02) for x in (1, abs(scale))):
        return scale
    is_asked = spec._has_units or keys.get("units") == "si"
    if not (is_asked or (not is_table and measured(unit, "m"))):
        if "scale" not in keys:
            fix = f"Give scale = {factor:.7g} for SI, or scale = 1 to keep them"
            source.warn(f"has values in {unit}, and this law has no units, so they stay so", fix)
        return scale
    if is_table and abs(scale) != 1:
        problem = f"has values in {unit}, and scale = {scale:g} may or may not be meant to convert"
        raise source.error(problem, "Take the unit out of the heading, and let scale do it all")
    return scale * factor
