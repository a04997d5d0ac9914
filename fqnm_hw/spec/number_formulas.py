"""Evaluate the formulas that a spec has in the place of numbers."""

import contextlib
import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from fqnm_hw.golden.errors import InputError

from ..golden.formula.reading import names_in
from .boundaries import KINDS, varies
from .own_names import VARIABLES
from .parameter_table import Parameters, number_of
from .value_types import is_file_entry, plain_choice, plain_key

# No key holds lists within lists deeper than this. The schema refuses what lies beyond.
_DEEPEST_LIST = 5
_OF_USERS_NAMES = "inflows", "outlets", "levees"


def with_numbers(tables: Mapping[str, Any]) -> tuple[dict[str, Any], dict[tuple[str, str], Any]]:
    """Return the tables with numbers for formulas, and what was written at each changed key."""
    evaluated, parameters, formulas = dict(tables), Parameters(), {}
    for name in tables:
        if plain_key(name) == "parameters":
            evaluated[name] = parameters = Parameters.of(tables[name])
    for name, table in tables.items():
        is_named = plain_key(name) in _OF_USERS_NAMES
        if not isinstance(table, Mapping) or not (is_named or plain_key(name) in _READERS):
            continue
        readers = (
            dict.fromkeys(map(str, table), _side) if is_named else _READERS[str(plain_key(name))]
        )
        evaluated[name] = dict(table)
        for key, written in table.items():
            place = str(plain_key(name)), str(key if is_named else plain_key(key))
            if place[1] in readers:
                read = partial(readers[place[1]], parameters=parameters, field=".".join(place))
                value = evaluated[name][key] = _each_text(written, read)
                if value is not written:
                    formulas[place] = _each_text(written, str, always_copy=True)
    return evaluated, formulas


def _each_text(
    value: Any, read: Callable[[str], Any], depth: int = 0, *, always_copy: bool = False
) -> Any:
    """Apply ``read`` to the text within lists and tables. What it leaves alone is not copied."""
    if isinstance(value, str):
        return read(value)
    if not isinstance(value, Mapping | list | tuple) or depth == _DEEPEST_LIST:
        return value
    if is_file_entry(value):
        return dict(value) if always_copy else value
    before = list(value.values() if isinstance(value, Mapping) else value)
    after = [_each_text(item, read, depth + 1, always_copy=always_copy) for item in before]
    if not always_copy and all(new is old for new, old in zip(after, before, strict=True)):
        return value
    return dict(zip(value, after, strict=True)) if isinstance(value, Mapping) else after


def _real(text: str, parameters: Parameters, field: str) -> float:
    # A number in quotes, such as "08", need not be a formula.
    with contextlib.suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    return number_of(text, parameters, field)


def _whole(text: str, parameters: Parameters, field: str) -> int:
    value = _real(text, parameters, field)
    # In floating point, 0.3 / 0.1 falls just short of 3.
    if not math.isclose(value, round(value), rel_tol=1e-12):
        problem = f"{text!r:.60} comes to {value:.12g}, which is not a whole number"
        raise InputError(field, problem, "Round it with floor() or ceil()")
    return round(value)


def _side(text: str, parameters: Parameters, field: str) -> float | str:
    """A boundary is a kind or a value. A misspelt kind is left for the schema to refuse."""
    names = names_in(text, field)
    if plain_choice(text) in KINDS or varies(text):
        return text
    try:
        return _real(text, parameters, field)
    except InputError:
        is_words = re.fullmatch(r"[A-Za-z\s_-]{3,}", text)
        if is_words and names.isdisjoint((*parameters, *VARIABLES)):
            return text
        raise


_READERS: dict[str, dict[str, Callable[..., Any]]] = {
    "law": {"gamma": _real, "alpha": _real, "viscosity": _real, "gravity": _real},
    "grid": {"cells": _whole, "domain": _real, "boundary": _side},
    "time": {"end": _real, "cfl": _real, "steps": _whole},
    "quantisation": {"bits": _whole, "delta": _real, "range": _real},
    "output": {"gauges": _real, "sections": _real},
    "hardware": dict.fromkeys(("lanes", "stages", "dsp_lanes", "multipliers", "tile"), _whole),
}
"""How the text at each key that holds numbers is read."""
