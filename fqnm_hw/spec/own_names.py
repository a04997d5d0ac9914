"""The user's own names: for parameters, coefficients, variables and shorthands."""

import keyword
import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import PlainValidator, TypeAdapter, ValidationError

from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.formula.vocabulary import CONSTANTS, FUNCTIONS, MODULES

from .value_types import UserTable, is_list

VARIABLES = ("u", "uL", "uR", "x", "y", "z", "t")

_RESERVED = {
    **dict.fromkeys(VARIABLES, "a variable"),
    **dict.fromkeys(CONSTANTS, "a constant"),
    **dict.fromkeys(FUNCTIONS, "a function"),
    **dict.fromkeys((*keyword.kwlist, *MODULES), "a reserved word"),
}
# A system has no use for these as they stand, and they are the usual letters for a velocity and
# for an energy.
_FREE_IN_A_SYSTEM = ("u", "uL", "uR", "e")
_MOST_NAMES = 64


def check_name(name: object, table: str, free: Collection[str] = ()) -> str:
    """Refuse what a formula could not hold as a name, or that means something there already."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        fix = "Use ASCII letters, digits and underscores, with a letter first"
        raise InputError(table, f"{name!r:.60} cannot be a name in a formula", fix)
    if name in _RESERVED and name not in free:
        problem = f"{name} is already {_RESERVED[name]}"
        raise InputError(f"{table}.{name}".lstrip("."), problem, f"Call it {name}_0, say")
    return name


def _names(value: Any) -> tuple[str, ...]:
    written = list(value) if is_list(value) else [value]
    names = tuple(check_name(name, "", _FREE_IN_A_SYSTEM) for name in written)
    if len(names) > _MOST_NAMES:
        raise InputError("", f"{len(names)} names are too many", f"Give up to {_MOST_NAMES}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError("", f"{twice[0]} is given twice", "Keep one")
    return names


def _names_by_axis(value: Any) -> tuple[Any, ...]:
    nested = is_list(value) and any(map(is_list, value))
    return tuple(map(_names, value)) if nested else tuple(_names(x)[0] for x in _listed(value))


def _listed(value: Any) -> list[Any]:
    return list(value) if is_list(value) else [value]


def by_name(kind: Any, *, or_else: Any = None) -> Any:
    """The type of a table from the user's names to ``kind``. It may be an ``or_else`` instead."""
    adapter, other = TypeAdapter(kind), or_else and TypeAdapter(or_else)

    def entry(name: Any, value: Any) -> Any:
        check_name(name, "", _FREE_IN_A_SYSTEM)
        try:
            return adapter.validate_python(value)
        except ValidationError as error:
            cause = error.errors()[0].get("ctx", {}).get("error")
            if not isinstance(cause, InputError):
                raise
            raise InputError(
                f"{name}.{cause.field}".rstrip("."), cause.problem, cause.fix
            ) from None

    def validate(table: Any) -> Any:
        if isinstance(table, Mapping):
            return UserTable({name: entry(name, value) for name, value in table.items()})
        if other:
            return other.validate_python(table)
        fix = 'Write it as a table, with entries such as a = "1 + x"'
        raise InputError("", f"{table!r:.60} is not allowed", fix)

    return Annotated[Any, PlainValidator(validate)]


Names = Annotated[Any, PlainValidator(_names)]
NamesByAxis = Annotated[Any, PlainValidator(_names_by_axis)]
