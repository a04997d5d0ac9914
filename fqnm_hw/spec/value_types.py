"""Value types of a spec, which accept the spellings that people use."""

import contextlib
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter

from fqnm_hw.golden.errors import InputError, listed


class UserTable(dict[str, Any]):
    """A table of the user's own names. It can be hashed, as the rest of a spec can."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def plain_key(key: object) -> object:
    """Return a key in its one spelling: lower case, with underscores for hyphens."""
    if not isinstance(key, str):
        return key
    return key.strip().lower().replace("-", "_").replace("quantization", "quantisation")


def plain_choice(value: object) -> object:
    """Return a named choice in its one spelling: lower case, with hyphens between its words."""
    if not isinstance(value, str):
        return value
    return re.sub(r"[\s_\-\u2010-\u2015\u2212]+", "-", value.strip().lower())


def _rule_name(value: object) -> object:
    # Engquist and Osher's rule is the upwind rule, extended to waves that go both ways.
    name = plain_choice(value)
    return "engquist-osher" if isinstance(name, str) and name == "upwind" else name


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("", f"{str(value).lower()} is not a number", "Give a number")
    return value


def is_finite_number(value: Any) -> bool:
    """Return whether a value is a real number of a usable size. ``True`` is not one."""
    is_number = bool(isinstance(value, numbers.Real) and not isinstance(value, bool))
    return is_number and abs(value) < 1e300


def _formula(value: object) -> object:
    if is_finite_number(value):
        return str(value)
    if isinstance(value, str) or callable(value):
        return value
    raise InputError("", f"{value!r:.60} is not a formula", "Write one formula, in quotes")


def is_file_entry(value: object) -> bool:
    """Return whether a value is a table such as ``{ file = "a.csv" }``."""
    return isinstance(value, Mapping) and "file" in map(plain_key, value)


def file_entry(value: Any, field: str = "", *, is_series: bool = False) -> dict[str, Any]:
    """Check a table that names a file. Each number read is times ``scale``, plus ``offset``."""
    entry: dict[Any, Any] = {plain_key(key): item for key, item in value.items()}
    others = ("layer",) if is_series else ("start", "day_first")
    known = [key for key in _FILE_KEYS if key not in others]
    for key, item in entry.items():
        if key not in known:
            fix = f"The keys that go with a file are {listed(known)}"
            raise InputError(field, f"{key!r:.60} is an unknown key", fix)
        is_sound, wanted = _FILE_KEYS[key]
        if not is_sound(item):
            raise InputError(field, f"{key} = {item!r:.60} is not allowed", f"Give {wanted}")
    if "units" in entry:
        entry["units"] = _UNITS[str(plain_choice(entry["units"]))]
    if "nodata" in entry:
        entry["nodata"] = plain_choice(entry["nodata"])
    if "start" in entry:
        entry["start"] = _instant(entry["start"])
    return UserTable(entry, file=Path(entry["file"]))


def _instant(value: Any) -> str | None:
    """Return a date, a time of day or both in ISO's form, or None for anything else."""
    for kind in (datetime, time):
        with contextlib.suppress(ValueError):
            return (
                kind.fromisoformat(str(value)).isoformat()
                if isinstance(value, str | date | time)
                else None
            )
    return None


_UNITS = dict.fromkeys(("metres", "meters", "metre", "meter", "m"), "metres")
_UNITS |= dict.fromkeys(("degrees", "degree", "deg"), "degrees") | {"si": "si", "own": "own"}
_FILE_KEYS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "file": (lambda item: isinstance(item, str | os.PathLike), "a path, in quotes"),
    "column": (lambda item: isinstance(item, str), "its name in the file's header, in quotes"),
    "scale": (is_finite_number, "a number"),
    "offset": (is_finite_number, "a number"),
    "nodata": (
        lambda item: is_finite_number(item) or str(plain_choice(item)) == "nearest",
        'the number to put where the file has no data, or "nearest"',
    ),
    "units": (
        lambda item: str(plain_choice(item)) in _UNITS,
        '"metres", "degrees", "SI" or "own"; scale converts the values',
    ),
    "layer": (lambda item: isinstance(item, str), "its name, in quotes"),
    "start": (lambda item: bool(_instant(item)), "a date and a time, such as 2024-03-15T06:00:00"),
    "day_first": (lambda item: isinstance(item, bool), "true or false"),
}


def with_files(value: Any, moved: Callable[[Path], Path]) -> Any:
    """Return a copy of a value in which the path of each file entry is ``moved``."""
    if isinstance(value, Mapping):
        return {
            key: moved(Path(item))
            if plain_key(key) == "file" and isinstance(item, str | os.PathLike)
            else with_files(item, moved)
            for key, item in value.items()
        }
    return [with_files(x, moved) for x in value] if isinstance(value, list | tuple) else value


def _profiles(value: Any) -> object:
    """One profile, or one for each axis. A list of numbers alone is an array."""
    if isinstance(value, list | tuple) and len(value) <= 3:
        named = (isinstance(x, str | Mapping) or callable(x) or np.ndim(x) > 1 for x in value)
        if any(named) or (value and all(isinstance(x, np.ndarray) for x in value)):
            return tuple(map(profile, value)) if len(value) > 1 else profile(value[0])
    return profile(value)


def profile(value: object) -> object:
    """Check a field in space: a formula, an array or a file."""
    if is_file_entry(value):
        return file_entry(value)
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
    if len(ends) != 2 or not all(map(is_finite_number, ends)) or ends[0] >= ends[1]:
        raise InputError(
            "", f"{value!r:.60} is not an interval", "Give [low, high], with low below high"
        )
    return float(ends[0]), float(ends[1])


def _intervals(value: Any) -> Any:
    """One interval, or a list of them."""
    if is_list(value) and len(value) and all(map(is_list, value)):
        return tuple(map(_interval, value)) if len(value) > 1 else _interval(value[0])
    return _interval(value)


def _gauges(table: Any) -> dict[str, tuple[float, ...]]:
    if not isinstance(table, Mapping):
        fix = "Write it as a table of points, such as { harbour = [4.5, 1.2] }"
        raise InputError("", f"{table!r:.60} is not allowed", fix)
    points = {str(name): list(at) if is_list(at) else [at] for name, at in table.items()}
    for name, point in points.items():
        if not all(map(is_finite_number, point)):
            raise InputError(name, f"{point!r:.60} is not a point", "Give a number for each axis")
    return UserTable({name: tuple(map(float, point)) for name, point in points.items()})


def is_list(value: object) -> bool:
    """Return whether a value is a list, as TOML or Python may give one."""
    return isinstance(value, list | tuple | np.ndarray)


def one_of(choices: Callable[[], Iterable[str]]) -> Any:
    """The type of a key that names one of a list, to which a law may add."""

    def validate(value: Any) -> str:
        if not (isinstance(value, str) and value in choices()):
            fix = f"It should be {listed(map(repr, choices()), 'or')}"
            raise InputError("", f"{value!r:.60} is not allowed", fix)
        return value

    return PlainValidator(validate)


def one_or_more(kind: Any) -> Any:
    """The type of a key that holds one ``kind``, or a list with one for each axis or component."""
    adapter = TypeAdapter(kind)

    def validate(value: Any) -> Any:
        if not is_list(value):
            return adapter.validate_python(value)
        values = tuple(map(adapter.validate_python, value))
        if not values:
            raise InputError("", "the list is empty", "Give a value")
        return values[0] if len(values) == 1 else values

    return PlainValidator(validate)


Choice = BeforeValidator(plain_choice)
RuleName = BeforeValidator(_rule_name)
Count = Annotated[int, BeforeValidator(_number), Field(ge=1)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0)]
Positive = Annotated[float, BeforeValidator(_number), Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, BeforeValidator(_number), Field(ge=0, allow_inf_nan=False)]
FormulaSource = Annotated[str | Callable[..., Any], PlainValidator(_formula)]
Profile = Annotated[Any, PlainValidator(profile)]
Profiles = Annotated[Any, PlainValidator(_profiles)]
Gauges = Annotated[Any, PlainValidator(_gauges)]
Finite = Annotated[float, BeforeValidator(_number), Field(allow_inf_nan=False)]
Intervals = Annotated[Any, PlainValidator(_intervals)]
