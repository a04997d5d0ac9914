"""Which keys go with which law. These checks are part of the schema, and run on a whole spec."""

from typing import Any

import numpy as np

from fqnm_hw.golden.errors import InputError, listed

from .systems import SCALAR_RULES, SYSTEMS, SystemKeys

_SCALAR_ONLY = (
    "law.flux",
    "law.numerical_flux",
    "initial.u",
    "initial.file",
    "quantisation.rounding",
    "hardware.dsp_lanes",
)
_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def check_law(spec: Any) -> None:
    """Refuse a spec whose tables, each sound on its own, do not suit its law."""
    system = SYSTEMS.get(spec.law.system)
    if not system and spec.law.flux is None and not spec.law.viscosity:
        raise InputError("law.flux", "missing", 'Add flux = "a formula in u", or system = "euler"')
    owners: dict[str, tuple[str, ...]] = {"a scalar law": _SCALAR_ONLY}
    owners |= {f'system = "{name}"': _fields_of(keys) for name, keys in SYSTEMS.items()}
    own = _fields_of(system) if system else _SCALAR_ONLY
    for owner, fields in owners.items():
        for field in fields:
            if field not in own and _is_set(spec, field):
                raise InputError(field, f"it is only for {owner}", "Remove it")
    rules = system.rules if system else SCALAR_RULES
    if spec.law.rule not in rules:
        fix = "Use " + listed((f'"{rule}"' for rule in rules), "or")
        raise InputError("law.rule", f"{spec.law.rule} is not for this law", fix)
    if system:
        _check_system(spec, system)
    else:
        _check_scalar(spec)


def _fields_of(keys: SystemKeys) -> tuple[str, ...]:
    return (*(f"law.{key}" for key in keys.constants), *(f"initial.{k}" for k in keys.primitives))


def _is_set(spec: Any, field: str) -> bool:
    table, key = field.split(".")
    section = getattr(spec, table)
    return key in section.model_fields_set and getattr(section, key) is not None


def _check_scalar(spec: Any) -> None:
    if spec.initial.u is None and spec.initial.file is None:
        raise InputError("initial.u", "missing", 'Add u = "a formula in x", or file = "u0.csv"')
    if any(isinstance(side, dict) for sides in spec.grid.sides for side in sides):
        raise InputError("grid.boundary", "a scalar law has one value at a side", "Give one number")
    axes = len(spec.grid.counts)
    for key in ("flux", "numerical_flux", "alpha"):
        written = getattr(spec.law, key)
        given = len(written) if isinstance(written, tuple) else 1
        for_all = written in (None, "0", "0.0") or (key == "alpha" and given == 1)
        if given != axes and not for_all:
            problem = f"there is {given} for a {axes}-D grid".replace(
                "is", "are" if given > 1 else "is"
            )
            raise InputError(f"law.{key}", problem, "Give a list with one for each axis, x first")
    for key, dimensions in (("bits", 0), ("delta", 0), ("range", 1)):
        if np.ndim(getattr(spec.quantisation, key)) > dimensions:
            raise InputError(f"quantisation.{key}", "a scalar law has one component", "Give one")


def _check_system(spec: Any, keys: SystemKeys) -> None:
    noun, count, most = keys.noun, len(keys.rows), keys.most_axes
    if len(spec.grid.counts) > most:
        axes = "one axis" if most == 1 else f"{most} axes"
        fix = "Give one number" if most == 1 else f"Give up to {most} numbers"
        raise InputError("grid.cells", f"{noun} has {axes} only", fix)
    if isinstance(spec.law.alpha, tuple):
        raise InputError("law.alpha", f"{noun} has one bound on its speeds", "Give one number")
    if spec.law.viscosity:
        raise InputError("law.viscosity", "it is only for a scalar law", "Remove it")
    for key in keys.primitives:
        if getattr(spec.initial, key, None) is None:
            raise InputError(f"initial.{key}", "missing", f'Add {key} = "a formula in x"')
    for side in (side for sides in spec.grid.sides for side in sides):
        if not (
            isinstance(side, str) or (isinstance(side, dict) and tuple(side) == keys.primitives)
        ):
            state = ", ".join(f"{key} = {int(key in keys.positive)}" for key in keys.primitives)
            fix = f'Use "fixed" to hold the initial state, or {{ {state} }}'
            written = "one number" if isinstance(side, float) else repr(side)
            raise InputError("grid.boundary", f"{written} is not the state of {noun}", fix)
    if spec.hardware.tables == "compact":
        raise InputError("hardware.tables", f"{noun} has no compact form", "Remove it")
    several = _COUNTS[count] if count < len(_COUNTS) else count
    for key, shape in (("bits", (count,)), ("delta", (count,)), ("range", (count, 2))):
        if np.shape(getattr(spec.quantisation, key)) not in ((), shape):
            fix = f"Give a list of {several}: for {listed(keys.rows)}"
            raise InputError(f"quantisation.{key}", f"{noun} has {several} components", fix)
