"""The ways to write a grid's boundaries."""

from collections.abc import Mapping
from typing import Any

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.golden.errors import InputError, listed

from .fields import is_finite_number, is_list, plain_choice, plain_key
from .systems import SYSTEMS, primitive_names

KINDS = ("periodic", "outflow", "wall", "fixed")
_SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))
_FIX = (
    'Use "periodic", "outflow", "wall", "fixed" or a fixed value; for each side, '
    '{ left = 1.0, right = "outflow" }; for each axis, a list of those'
)


def sides_by_axis(written: Any, dimensions: int) -> tuple[tuple[Any, Any], ...]:
    """Each side is a kind, a fixed number, or the fixed state of a system."""
    if isinstance(written, Mapping) and not _is_state(written):
        written = _by_name(written, dimensions)
    elif not is_list(written):
        written = [written] * dimensions
    elif len(written) == 2 * dimensions:
        written = list(zip(written[::2], written[1::2], strict=True))
    elif len(written) != dimensions:
        raise _refusal(f"{len(written)} entries do not suit a {dimensions}-D grid", _FIX)
    return tuple(map(_both_sides, written))


def _by_name(written: Mapping[str, Any], dimensions: int) -> list[Any]:
    named = {plain_key(key): side for key, side in written.items()}
    axes = [
        named.pop(axis) if axis in named else [named.pop(side, None) for side in sides]
        for axis, sides in zip(AXES[:dimensions], _SIDES, strict=False)
    ]
    if named or any(isinstance(axis, list) and None in axis for axis in axes):
        wanted = ", ".join(side for sides in _SIDES[:dimensions] for side in sides)
        problem = f"the sides must be exactly {wanted}; or the axes, {', '.join(AXES[:dimensions])}"
        raise _refusal(problem, _FIX)
    return axes


def _both_sides(written: Any) -> tuple[Any, Any]:
    if isinstance(written, Mapping) and not _is_state(written):
        (written,) = _by_name(written, 1)
    if is_list(written) and len(written) != 2:
        raise _refusal(f"{written!r:.60} is not a boundary", _FIX)
    left, right = map(_side, written if is_list(written) else [written] * 2)
    if (left == "periodic") != (right == "periodic"):
        raise _refusal("only one side is periodic", "Make both sides periodic, or neither")
    return left, right


def _side(written: Any) -> Any:
    if is_finite_number(written):
        return float(written)
    if isinstance(written, str) and plain_choice(written) in KINDS:
        return plain_choice(written)
    if not isinstance(written, Mapping):
        raise _refusal(f"{written!r:.60} is not a boundary", _FIX)
    state = {plain_key(key): number for key, number in written.items()}
    keys = max(SYSTEMS.values(), key=lambda keys: -len(state.keys() ^ set(keys.primitives)))
    usable = set(state) == set(keys.primitives) and all(map(is_finite_number, state.values()))
    if not usable or any(state[key] <= 0 for key in keys.positive):
        above = f", with {listed(keys.positive)} above 0" if keys.positive else ""
        fix = f"Give {listed(keys.primitives)} as numbers{above}"
        raise _refusal(f"{written!r:.80} is not the state of {keys.noun}", fix)
    return {key: float(state[key]) for key in keys.primitives}


def _is_state(written: Mapping[str, Any]) -> bool:
    return any(plain_key(key) in primitive_names() for key in written)


def _refusal(problem: str, fix: str) -> InputError:
    return InputError("boundary", problem, fix)
