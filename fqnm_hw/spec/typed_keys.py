"""The formulas of a law that a user types: their shapes, and that their names do not clash."""

from collections.abc import Collection
from typing import Any

from fqnm_hw.golden.errors import InputError, listed

from .boundaries import PLACES
from .systems import SystemKeys

# These would be taken for another key of `[initial]`, or of a side.
_NOT_FOR_A_VARIABLE = ("file", *PLACES)


def each_axis(written: Any, axes: int, field: str) -> tuple[Any, ...]:
    """Return a formula for every axis. Only 0 may stand for them all."""
    if written in ("0", "0.0"):
        return (written,) * axes
    given = written if isinstance(written, tuple) else (written,)
    if len(given) != axes:
        problem = f"there {'are' if len(given) > 1 else 'is'} {len(given)} for a {axes}-D grid"
        raise InputError(field, problem, "Give a list with one for each axis, x first")
    return given


def speeds_by_axis(spec: Any) -> tuple[tuple[Any, Any], ...]:
    """Return the formulas of the slowest and the fastest wave along each axis."""
    written, axes = spec.law.speeds, len(spec.grid.counts)
    pair = '["v - c", "v + c"]'
    fix = "Give the slowest and the fastest wave, as " + (
        pair if axes == 1 else f"a pair for each axis: [{pair}, ...]"
    )
    if written is None:
        raise InputError("law.speeds", "missing", fix)
    pairs = written if isinstance(written, tuple) and isinstance(written[0], tuple) else (written,)
    if len(pairs) != axes or not all(isinstance(x, tuple) and len(x) == 2 for x in pairs):
        raise InputError("law.speeds", f"they do not suit a {axes}-D grid", fix)
    return pairs


def reflected_by_axis(spec: Any) -> tuple[tuple[str, ...], ...]:
    """Return the variables that a wall across each axis negates."""
    written, axes = spec.law.reflect, len(spec.grid.counts)
    if not written:
        return ((),) * axes
    if isinstance(written[0], str):
        written = (written,) if axes == 1 else tuple((name,) for name in written)
    return each_axis(written, axes, "law.reflect")


def check_formulas(spec: Any, keys: SystemKeys) -> None:
    """Refuse formulas for what is no variable, and a name that has two meanings."""
    law, meanings = spec.law, dict[str, str]()
    for field, meaning, names in (
        ("law.variables", "a variable", keys.rows),
        ("parameters", "a parameter", spec.parameters),
        ("coefficients", "a coefficient", spec.coefficients),
        ("law.define", "a shorthand", law.define or ()),
    ):
        for name in names:
            # A built-in system's rows are names only where there are formulas to hold them.
            if name in meanings and (law.variables or law.source or field != "parameters"):
                problem = f"{name} is already {meanings[name]}"
                raise InputError(f"{field}.{name}", problem, f"Call it {name}_0, say")
            meanings[name] = meaning
    if isinstance(law.source, dict):
        _check_among(law.source, keys.rows, "law.source")
    elif law.source is not None and len(keys.rows) > 1:
        fix = f'Say which variables it adds to, as in source = {{ {keys.rows[-1]} = "..." }}'
        raise InputError("law.source", "a system has a source for each variable", fix)
    if law.variables:
        _check_typed(spec)


def _check_typed(spec: Any) -> None:
    law, axes = spec.law, len(spec.grid.counts)
    for name in law.variables:
        if name.lower() in _NOT_FOR_A_VARIABLE:
            problem = f"{name} is already a key of [initial] or of grid.boundary"
            raise InputError("law.variables", problem, f"Call it {name}_0, say")
    if not isinstance(law.flux, dict):
        fix = f'Write flux = {{ {law.variables[0]} = "...", ... }}'
        raise InputError("law.flux", "a system has a flux for each variable", fix)
    _check_among(law.flux, law.variables, "law.flux")
    for name in law.variables:
        if name not in law.flux:
            raise InputError(f"law.flux.{name}", "missing", f'Add it; {name} = "0" is no flux')
        each_axis(law.flux[name], axes, f"law.flux.{name}")
    speeds_by_axis(spec)
    _check_among(law.positive or (), [*law.variables, *(law.define or ())], "law.positive")
    for names in reflected_by_axis(spec):
        _check_among(names, law.variables, "law.reflect")


def _check_among(names: Collection[str], known: Collection[str], field: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(
                field, f"{name} is not one of this law's", f"Use {listed(known, 'or')}"
            )
