"""Which keys go with which law. These checks are part of the schema, and run on a whole spec."""

from typing import Any

import numpy as np

from fqnm_hw.golden.errors import InputError, listed
from fqnm_hw.golden.lattice import NARROW_BITS

from .boundaries import is_kind, scalar_at_side, state_at_side
from .systems import SCALAR_RULES, SYSTEMS, SystemKeys, keys_of
from .typed_keys import check_formulas, each_axis

_TABULATED_ONLY = ("law.numerical_flux", "quantisation.rounding", "hardware.dsp_lanes")
_IN_FIXED_POINT = ("law.define", "law.splitting", "hardware.multipliers")
_SCALAR = ("law.flux", "initial.u")
_TYPED_ONLY = ("law.variables", "law.speeds", "law.positive", "law.reflect")
_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")

EDITION = 3
"""The latest set of details for second order. An earlier one gives the integers that it gave."""


def law_defaults(spec: Any) -> dict[str, Any]:
    """Return the scheme of a spec that states none."""
    edition = spec.law._given().get("edition", 1 if _states_its_scheme(spec) else EDITION)
    splitting = "strang" if edition > 1 else "lie"
    limiter = "courant" if edition > 2 and spec.law.system == "euler" else "mc"
    return {**_usual_rule(spec), "edition": edition, "splitting": splitting, "limiter": limiter}


def _states_its_scheme(spec: Any) -> bool:
    """Return whether it gives its rule, order, width, range and steps, which fix its integers."""
    law, asked = spec.law._given(), spec.quantisation
    has_levels = asked.range and (asked.bits or asked.delta)
    return bool("rule" in law and "order" in law and has_levels and spec.time.steps)


def _usual_rule(spec: Any) -> dict[str, Any]:
    """Return the rule of a spec that states none, and the highest order that its scheme has."""
    if keys := SYSTEMS.get(spec.law.system) or keys_of(spec):
        usual = {"rule": keys.rules[0], "order": keys.highest_order}
        return keys.usual_scheme(spec) if keys.usual_scheme else usual
    has_monotone_split = (
        spec.law.numerical_flux is None and spec.quantisation.rounding == "monotone"
    )
    return {"rule": SCALAR_RULES[0], "order": 2 if has_monotone_split else 1}


def check_law(spec: Any) -> None:
    """Refuse a spec whose tables, each sound on its own, do not suit its law."""
    law, system = spec.law, keys_of(spec)
    if not (law.system or law.viscosity) and law.flux is None and law.source is None:
        raise InputError("law.flux", "missing", 'Add flux = "a formula in u", or system = "euler"')
    if isinstance(law.flux, dict) and not law.variables and not law.system:
        fix = f"Add variables = {list(law.flux)}".replace("'", '"')
        raise InputError("law.variables", "missing, though law.flux is a table", fix)
    _check_owners(spec, system)
    rules = system.rules if system else SCALAR_RULES
    if law.rule not in rules:
        choices = listed((f'"{rule}"' for rule in rules), "or")
        fix = f"Use {choices}, or remove law.rule to have it chosen"
        noun = system.noun if system and system.is_scalar else "this law"
        raise InputError("law.rule", f"{law.rule} is not for {noun}", fix)
    _check_order(spec, system)
    for name, point in spec.output.gauges.items():
        spec.grid._cell_of(point, f"output.gauges.{name}")
    if not system or system.is_scalar:
        _check_scalar(spec)
    if not system and (spec.quantisation.bits or 0) > NARROW_BITS:
        problem = f"a table covers at most {NARROW_BITS} bits"
        raise InputError("quantisation.bits", problem, 'Use fewer, or law.rule = "hll"')
    if system:
        _check_system(spec, system)
        check_formulas(spec, system)


def _check_owners(spec: Any, system: SystemKeys | None) -> None:
    """Refuse a key that only another kind of law reads."""
    tabulated = "a scalar law" + " with no coefficients or source" * bool(
        system and system.is_scalar
    )
    owners = {
        **dict.fromkeys(_SCALAR, "a scalar law"),
        **dict.fromkeys(_TABULATED_ONLY, tabulated),
        **dict.fromkeys(_TYPED_ONLY, "a system whose law.variables you name"),
        **dict.fromkeys(_IN_FIXED_POINT, "a system, or a law with coefficients or a source"),
        "law.viscosity": "a scalar law, or a system whose law.variables you name",
    }
    for field in (field for keys in SYSTEMS.values() for field in _fields_of(keys)):
        names = (f'"{name}"' for name, keys in SYSTEMS.items() if field in _fields_of(keys))
        owners[field] = f"system = {listed(names, 'or')}"
    own = (*_IN_FIXED_POINT, *_fields_of(system)) if system else (*_SCALAR, *_TABULATED_ONLY)
    for field, owner in owners.items():
        is_none = field == "law.viscosity" and not (system and spec.law.viscosity)
        if field not in own and _is_set(spec, field) and not is_none:
            raise InputError(field, f"it is only for {owner}", "Remove it")


def _check_order(spec: Any, system: SystemKeys | None) -> None:
    law = spec.law
    if law.order == 1:
        if _is_set(spec, "law.limiter"):
            fix = "Set law.order = 2, or remove the limiter"
            raise InputError("law.limiter", "first order has no slopes to limit", fix)
        if law._given().get("splitting") == "strang":
            fix = "Set law.order = 2, or remove the splitting"
            raise InputError("law.splitting", "Strang's splitting is for second order", fix)
    elif law.limiter == "courant" and law.system != "euler":
        raise InputError("law.limiter", 'courant is only for system = "euler"', 'Use "mc"')
    elif system and system.highest_order < law.order:
        raise InputError("law.order", f"{system.noun} has no scheme of that order", "Use 1")
    elif law.numerical_flux is not None:
        problem = (
            "second order corrects a rule by the way that its waves go, which a table over "
            "pairs of levels does not tell"
        )
        raise InputError("law.numerical_flux", problem, "Name a law.rule, or use law.order = 1")
    elif spec.quantisation.rounding != "monotone":
        problem = (
            f"second order is free of new extrema only if its tables are monotone, and "
            f"{spec.quantisation.rounding} rounding does not make sure of that"
        )
        raise InputError("quantisation.rounding", problem, "Remove it, or use law.order = 1")


def _fields_of(keys: SystemKeys) -> tuple[str, ...]:
    initial = (f"initial.{key}" for key in keys.primitives)
    return (*(f"law.{key}" for key in keys.constants), *initial, *keys.further_fields)


def _is_set(spec: Any, field: str) -> bool:
    table, _, key = field.partition(".")
    return key in getattr(spec, table)._given() if key else bool(getattr(spec, table))


def _check_scalar(spec: Any) -> None:
    if spec.initial.u is None and spec.initial.file is None:
        raise InputError("initial.u", "missing", 'Add u = "a formula in x", or file = "u0.csv"')
    for side in (side for sides in spec.grid.sides for side in sides):
        scalar_at_side(side)
    axes = len(spec.grid.counts)
    for key in ("flux", "numerical_flux", "alpha"):
        written = getattr(spec.law, key)
        if written is not None and not (key == "alpha" and isinstance(written, float)):
            each_axis(written, axes, f"law.{key}")
    for key, dimensions in (("bits", 0), ("delta", 0), ("range", 1)):
        if np.ndim(getattr(spec.quantisation, key)) > dimensions:
            raise InputError(f"quantisation.{key}", "a scalar law has one component", "Give one")


def _check_primitives(spec: Any, keys: SystemKeys) -> None:
    for key in keys.primitives:
        is_default = key == "velocity" and key not in keys.rows
        if not (_is_set(spec, f"initial.{key}") or is_default or spec.initial.file):
            raise InputError(f"initial.{key}", "missing", f'Add {key} = "a formula in x"')
    for side in (side for sides in spec.grid.sides for side in sides if not is_kind(side)):
        state_at_side(side, keys, len(spec.grid.counts))


def _check_system(spec: Any, keys: SystemKeys) -> None:
    noun, count, most, axes = keys.noun, len(keys.rows), keys.most_axes, len(spec.grid.counts)
    if axes > most:
        fix = "Give one number" if most == 1 else f"Give up to {most} numbers"
        problem = f"{noun} has {'one axis' if most == 1 else f'{most} axes'} only"
        raise InputError("grid.cells", problem, fix)
    if isinstance(spec.law.alpha, tuple):
        raise InputError("law.alpha", f"{noun} has one bound on its speeds", "Give one number")
    if keys.check:
        keys.check(spec)
    else:
        _check_primitives(spec, keys)
    for key in keys.coefficients:
        if key not in spec.coefficients:
            raise InputError(f"coefficients.{key}", "missing", f'Add {key} = "a formula in x"')
    if spec.law.gravity is not None and np.size(spec.law.gravity) not in (1, axes):
        fix = "Give one number, for a pull down the last axis, or an acceleration for each axis"
        raise InputError("law.gravity", f"it does not suit a {axes}-D grid", fix)
    if spec.hardware.tables == "compact":
        raise InputError("hardware.tables", f"{noun} has no compact form", "Remove it")
    several = _COUNTS[count] if count < len(_COUNTS) else count
    for key, shape in (("bits", (count,)), ("delta", (count,)), ("range", (count, 2))):
        given = np.shape(getattr(spec.quantisation, key))
        has_a_bed = key == "range" and keys.check and given == (count + 1, 2)
        if given not in ((), shape) and not (count == 1 and given == shape[1:]) and not has_a_bed:
            fix = f"Give a list of {several}: for {listed(keys.rows)}"
            raise InputError(f"quantisation.{key}", f"{noun} has {several} components", fix)
