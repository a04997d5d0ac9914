"""Value types of a spec, which accept the spellings that people use."""

import numbers
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from fqnm_hw.golden.errors import InputError

_BOUNDARY_KINDS = ("periodic", "outflow", "wall")


def plain_key(key: object) -> object:
    if not isinstance(key, str):
        return key
    return key.strip().lower().replace("-", "_").replace("quantization", "quantisation")


def plain_choice(value: object) -> object:
    if not isinstance(value, str):
        return value
    return re.sub(r"[\s_\-\u2010-\u2015\u2212]+", "-", value.strip().lower())


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("", f"{str(value).lower()} is not a number", "Give a number")
    return value


def _is_finite_number(value: Any) -> bool:
    is_number = bool(isinstance(value, numbers.Real) and not isinstance(value, bool))
    return is_number and abs(value) < 1e300


def _formula(value: object) -> object:
    if _is_finite_number(value):
        return str(value)
    if isinstance(value, list) and len(value) == 1:
        return _formula(value[0])
    if isinstance(value, str) or callable(value):
        return value
    raise InputError("", f"{value!r:.60} is not a formula", "Write one formula, in quotes")


def _profile(value: object) -> object:
    if not isinstance(value, np.ndarray | list | tuple):
        return _formula(value)
    try:
        samples = np.asarray(value).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("", "the list is not all numbers", "Give one number a cell") from None
    samples.flags.writeable = False
    return samples


def _interval(value: object) -> tuple[float, float]:
    ends: list[Any] = list(value) if isinstance(value, list | tuple | np.ndarray) else []
    if len(ends) != 2 or not all(map(_is_finite_number, ends)) or ends[0] >= ends[1]:
        raise InputError(
            "", f"{value!r:.60} is not an interval", "Give [low, high], with low below high"
        )
    return float(ends[0]), float(ends[1])


def _boundary(value: Any) -> tuple[str | float, str | float]:
    fix = (
        'Use "periodic", "outflow", "wall" or a number for a fixed value; '
        'for each side, { left = 1.0, right = "outflow" }'
    )
    if isinstance(value, Mapping):
        named = {plain_key(key): side for key, side in value.items()}
        if set(named) != {"left", "right"}:
            raise InputError("", "the sides must be exactly left and right", fix)
        value = named["left"], named["right"]
    sides = [plain_choice(s) for s in (value if isinstance(value, list | tuple) else [value] * 2)]
    if len(sides) != 2 or not all(_is_finite_number(s) or s in _BOUNDARY_KINDS for s in sides):
        raise InputError("", f"{value!r:.60} is not a boundary", fix)
    if sides.count("periodic") == 1:
        raise InputError("", "only one side is periodic", "Make both sides periodic, or neither")
    left, right = (side if isinstance(side, str) else float(side) for side in sides)  # type: ignore[arg-type]
    return left, right


Choice = BeforeValidator(plain_choice)
Count = Annotated[int, BeforeValidator(_number), Field(ge=1)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0)]
Positive = Annotated[float, BeforeValidator(_number), Field(gt=0, allow_inf_nan=False)]
FormulaSource = Annotated[str | Callable[..., Any], PlainValidator(_formula)]
Profile = Annotated[Any, PlainValidator(_profile)]
Interval = Annotated[tuple[float, float], PlainValidator(_interval)]
Sides = Annotated[tuple[str | float, str | float], PlainValidator(_boundary)]
