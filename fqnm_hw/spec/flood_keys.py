"""The types of a flood's own keys: its rain and losses, and the places where things are."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import PlainValidator

from fqnm_hw.golden.errors import InputError, listed

from .value_types import (
    UserTable,
    file_entry,
    is_file_entry,
    is_finite_number,
    is_list,
    plain_key,
    profile,
)

Reader = Callable[[Any], Any]

_MOST_ENTRIES = 256


def _refused(value: Any, kind: str, fix: str) -> InputError:
    return InputError("", f"{value!r:.60} is not {kind}", fix)


def _series(value: Any) -> Any:
    if is_file_entry(value):
        return file_entry(value, is_series=True)
    if not (is_finite_number(value) or isinstance(value, str) or callable(value)):
        raise _refused(value, "a series", 'Give a number, a formula in t, or { file = "a.csv" }')
    return float(value) if is_finite_number(value) else value


def _positive(value: Any) -> float:
    if not (is_finite_number(value) and value > 0):
        raise _refused(value, "a number above 0", "Give one")
    return float(value)


def _numbers(value: Any) -> tuple[float, ...]:
    numbers = list(value) if is_list(value) else [value]
    if not numbers or not all(map(is_finite_number, numbers)):
        raise _refused(value, "a number or a list of them", "Give finite numbers")
    return tuple(map(float, numbers))


def _line(value: Any) -> Any:
    if is_file_entry(value):
        return file_entry(value)
    points = [*value] if is_list(value) else []
    is_sound = all(is_list(x) and len(x) == 2 and all(map(is_finite_number, x)) for x in points)
    if not is_sound or len({*(line := tuple(map(_numbers, points)))}) < 2:
        fix = 'Give two points or more, [[x, y], [x, y]], or { file = "a.geojson" }'
        raise _refused(value, "a line", fix)
    return line


def _within(key: Any, read: Reader, value: Any) -> Any:
    try:
        return read(value)
    except InputError as error:
        raise InputError(f"{key}.{error.field}".rstrip("."), error.problem, error.fix) from None


def _table(readers: Mapping[str, Reader], needs: Collection[Collection[str]], table: Any) -> Any:
    """A table with just one key of each group that it ``needs``."""
    keys = f"The keys here are {listed(readers)}"
    if not isinstance(table, Mapping):
        raise _refused(table, "a table", keys)
    found = {plain_key(key): value for key, value in table.items() if value is not None}
    for key in found.keys() - readers.keys():
        raise InputError(str(key), "unknown key", keys)
    for group in needs:
        if len(given := [key for key in group if key in found]) > 1:
            raise InputError("", f"both {listed(given)} are set", "Keep one")
        if not given:
            raise InputError("", f"it has no {listed(group, 'or')}", "Add it")
    return UserTable(
        {key: _within(key, readers[key], found[key]) for key in readers if key in found}
    )


def _named(read: Reader, table: Any) -> UserTable:
    if not isinstance(table, Mapping):
        raise _refused(table, "a table", "Give each entry a name, as in bridge = ...")
    if len(table) > _MOST_ENTRIES:
        raise InputError("", f"{len(table)} entries are too many", f"Give up to {_MOST_ENTRIES}")
    return UserTable({str(name): _within(name, read, entry) for name, entry in table.items()})


def _inflow(table: Any) -> Any:
    readers = {"at": _numbers, "radius": _positive, "line": _line, "discharge": _series}
    found = _table(readers, [("at", "line"), ("discharge",)], table)
    if "radius" in found and "line" in found:
        raise InputError("radius", "it is only for an inflow at a point", "Remove it")
    return found


def _levee(table: Any) -> Any:
    found = _table({"line": _line, "crest": _numbers}, [("line",)], table)
    line, heights = found["line"], len(found.get("crest", ()))
    if heights not in ({int("column" not in line)} if is_file_entry(line) else {1, len(line)}):
        fix = "Give one elevation, or one for each point. A file may have a column of them instead"
        raise InputError("crest", f"{heights} heights do not suit the line", fix)
    return found


_outlet = partial(
    _table,
    {"line": _line, "slope": _positive, "surface": _series},
    [("line",), ("slope", "surface")],
)
_losses = partial(_table, {"initial": profile, "continuing": profile}, ())

Series = Annotated[Any, PlainValidator(_series)]
Losses = Annotated[Any, PlainValidator(lambda table: _losses(table))]
Inflows = Annotated[Any, PlainValidator(lambda table: _named(_inflow, table))]
Outlets = Annotated[Any, PlainValidator(lambda table: _named(_outlet, table))]
Levees = Annotated[Any, PlainValidator(lambda table: _named(_levee, table))]
Sections = Annotated[Any, PlainValidator(lambda table: _named(_line, table))]
