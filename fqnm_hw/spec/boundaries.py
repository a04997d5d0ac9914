"""The ways to write a grid's boundaries."""

import re
from collections.abc import Mapping
from typing import Any

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.golden.errors import InputError, listed

from .systems import SystemKeys
from .value_types import (
    file_entry,
    is_file_entry,
    is_finite_number,
    is_list,
    plain_choice,
    plain_key,
)

KINDS = ("periodic", "outflow", "wall", "fixed")
SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))
PLACES = (*(side for sides in SIDES for side in sides), *AXES)
"""The keys of a table that gives each side or each axis its own boundary."""

_FIX = (
    'Use "periodic", "outflow", "wall", "fixed" or a fixed value; for each side, '
    '{ left = 1.0, right = "outflow" }; for each axis, a list of those'
)


def sides_by_axis(written: Any, dimensions: int) -> tuple[tuple[Any, Any], ...]:
    """Return the low and the high side of each axis, from any form of ``grid.boundary``.

    Each side is a kind, a value, or a system's state, which is a table with a value for each key. A
    value is a number, a formula in ``t`` and the coordinates, or a file.
    """
    if _is_by_place(written):
        written = _by_name(written, dimensions)
    elif not is_list(written):
        written = [written] * dimensions
    elif len(written) == 2 * dimensions:
        written = list(zip(written[::2], written[1::2], strict=True))
    elif len(written) != dimensions:
        raise _refusal(f"{len(written)} entries do not suit a {dimensions}-D grid", _FIX)
    return tuple(map(_both_sides, written))


def plain_kind(written: Any) -> Any:
    """Return a kind of side in its one spelling, and anything else as it is."""
    return plain_choice(written) if is_kind(plain_choice(written)) else written


def is_kind(side: Any) -> bool:
    """Return whether a side is a word such as ``wall``, and not values that drive it."""
    return isinstance(side, str) and side in KINDS


def varies(text: str) -> bool:
    """Return whether a side's formula names the time or a coordinate."""
    return bool(re.search(r"(?<![A-Za-z_.])[txyz]\b", text))


def state_at_side(side: Any, keys: SystemKeys, axes: int) -> dict[str, Any]:
    """Return the value of each part of each primitive, or refuse what is not a system's state."""
    if keys.is_scalar or (len(keys.primitives) == 1 and not isinstance(side, dict)):
        return {keys.primitives[0]: scalar_at_side(side)}
    parts = {key: keys.parts(key, axes) for key in keys.primitives}
    if is_file_entry(side):
        return {part: {**side, "column": part} for each in parts.values() for part in each}
    if not isinstance(side, dict):
        example = ", ".join(f"{key} = {int(key in keys.positive)}" for key in keys.primitives)
        fix = f'Use "fixed" to hold the initial state, or {{ {example} }}'
        written = "one number" if isinstance(side, float) else repr(side)
        raise InputError("grid.boundary", f"{written} is not the state of {keys.noun}", fix)

    state = {key if key in parts else plain_key(key): value for key, value in side.items()}
    found: dict[str, Any] = {}
    for key, names in parts.items():
        given = state.get(key)
        values = given if isinstance(given, tuple) else (given,) * (len(names) if given == 0 else 1)
        too_low = key in keys.positive and isinstance(given, float) and given <= 0
        if len(state) != len(parts) or given is None or too_low or len(values) != len(names):
            above = f", with {listed(keys.positive)} above 0" if keys.positive else ""
            lists = "".join(f", and {k} as a list" for k, each in parts.items() if len(each) > 1)
            fix = f"Give {listed(keys.primitives)} as numbers or formulas in t{above}{lists}"
            raise InputError("grid.boundary", f"{side!r:.80} is not the state of {keys.noun}", fix)
        found |= dict(zip(names, values, strict=True))
    return found


def scalar_at_side(side: Any) -> Any:
    """Return a side's one value, or refuse a system's state."""
    if isinstance(side, dict) and not is_file_entry(side):
        raise InputError("grid.boundary", "a scalar law has one value at a side", "Give one number")
    return side


def _by_name(written: Mapping[str, Any], dimensions: int) -> list[Any]:
    named = {plain_key(key): side for key, side in written.items()}
    axes = [
        named.pop(axis) if axis in named else [named.pop(side, None) for side in sides]
        for axis, sides in zip(AXES[:dimensions], SIDES, strict=False)
    ]
    if named or any(isinstance(axis, list) and None in axis for axis in axes):
        wanted = ", ".join(side for sides in SIDES[:dimensions] for side in sides)
        problem = f"the sides must be exactly {wanted}; or the axes, {', '.join(AXES[:dimensions])}"
        raise _refusal(problem, _FIX)
    return axes


def _both_sides(written: Any) -> tuple[Any, Any]:
    if _is_by_place(written):
        (written,) = _by_name(written, 1)
    if is_list(written) and len(written) != 2:
        raise _refusal(f"{written!r:.60} is not a boundary", _FIX)
    left, right = map(_side, written if is_list(written) else [written] * 2)
    if (left == "periodic") != (right == "periodic"):
        raise _refusal("only one side is periodic", "Make both sides periodic, or neither")
    return left, right


def _side(written: Any) -> Any:
    if is_kind(plain_kind(written)):
        return plain_kind(written)
    if not isinstance(written, Mapping) or is_file_entry(written):
        return _value(written)
    return {
        key: tuple(map(_value, value)) if is_list(value) else _value(value)
        for key, value in written.items()
    }


def _value(written: Any) -> Any:
    if is_finite_number(written):
        return float(written)
    if is_file_entry(written):
        return file_entry(written, "boundary", is_series=True)
    if callable(written) or (isinstance(written, str) and varies(written)):
        return written
    raise _refusal(f"{written!r:.60} is not a boundary", _FIX)


def _is_by_place(written: Any) -> bool:
    return isinstance(written, Mapping) and (
        not written or any(plain_key(key) in PLACES for key in written)
    )


def _refusal(problem: str, fix: str) -> InputError:
    return InputError("boundary", problem, fix)
