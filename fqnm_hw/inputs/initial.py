"""A system's data on its grid: the coefficients, and the keys of ``[initial]``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..golden.arrays import Floats
from ..golden.errors import InputError, listed
from ..spec.schema import Spec
from ..spec.systems import SystemKeys
from .data_source import Advise
from .earlier import FIELD, initial_data, keys_also_in_file
from .fields import made_from
from .on_grid import place_of, sampled
from .tables.heading_names import matching
from .tables.text_table import TextTable


def coefficient_fields(spec: Spec, advise: Advise, wanted: str | None = None) -> dict[str, Floats]:
    """Return each coefficient's value in each cell, or those that one is made from.

    A formula may use those before it.
    """
    fields: dict[str, Floats] = {}
    for name in made_from(spec, wanted) if wanted else spec.coefficients:
        fields[name] = sampled(
            spec.coefficients[name], f"coefficients.{name}", spec, advise, fields
        )
    return fields


def initial_primitives(
    spec: Spec, keys: SystemKeys, coefficients: Mapping[str, Floats], advise: Advise
) -> list[Floats]:
    """Return each part of each primitive. Those that have no key are read from ``initial.file``."""
    axes, given, file = len(spec.grid.counts), dict(spec.initial), spec.initial.file
    if file and (hiding := keys_also_in_file(spec, zeros=False)):
        fix = (
            f"To start from the file, remove {listed(hiding)}. To use only some of its columns, "
            f'remove initial.file, and give {{ file = "{file.name}" }} for each of their keys'
        )
        raise InputError(f"initial.{hiding[0]}", f"it would hide the values in {file.name}", fix)
    written: dict[str, tuple[Any, str]] = {}
    for key in keys.primitives:
        names, field = keys.parts(key, axes), f"initial.{key}"
        if (key in spec.initial.model_fields_set and given[key] is not None) or not file:
            parts = _parts(given[key], len(names), field)
            written |= {name: (part, field) for name, part in zip(names, parts, strict=True)}
    every = {name: key for key in keys.primitives for name in keys.parts(key, axes)}
    if missing := [name for name in every if name not in written]:
        assert file is not None
        written |= _from_file(spec, every, missing)
    elif file:
        raise InputError("initial.file", "every variable has a key of its own", "Remove the file")
    found = {name: sampled(*written[name], spec, advise, coefficients, name) for name in every}
    for name in keys.positive:
        if (least := found[name].min()) <= 0:
            problem = f"it is {least:g} at {place_of(int(found[name].argmin()), spec)}"
            field = written[name][1]
            raise InputError(
                field, problem.replace("it", name, field == "initial.file"), "Keep it above 0"
            )
    return list(found.values())


def _parts(written: Any, count: int, field: str) -> list[Any]:
    """Return a vector's part along each axis. One number for them all can only be 0."""
    if count == 1 and not isinstance(written, tuple):
        return [written]
    if isinstance(written, str) and written in ("0", "0.0"):
        return [written] * count
    if isinstance(written, tuple | np.ndarray) and len(written) == count:
        return [str(part) if isinstance(part, float) else part for part in written]
    fix = f"Give a list of {count} formulas, x first" if count > 1 else "Give one formula"
    raise InputError(field, "it does not suit the grid's axes", fix)


def _from_file(spec: Spec, keys: Mapping[str, str], names: list[str]) -> dict[str, tuple[Any, str]]:
    """A table needs a heading for each name. An array has a row for each, or for every key."""
    file, shape = spec.initial.file, spec.grid.counts[::-1]
    assert file is not None
    data = None if len(keys) == 1 else initial_data(spec, names[0])
    if data is None or isinstance(data, TextTable):
        for name in (x for x in names if data and not matching(x, data.labels, spec._data_names)):
            fix = f'Head a column "{name}", or give initial.{keys[name]}'
            raise InputError(FIELD, f"{file.name} has no column for {name}", fix)
        return dict.fromkeys(names, ({"file": file}, FIELD))
    for held in (list(keys), names):
        forms = (len(held), *shape), (len(held), int(np.prod(shape)))
        if data.shape in [tuple(n for n in form if n > 1) or (1,) for form in forms]:
            return {name: (data.reshape(forms[0])[held.index(name)], FIELD) for name in names}
    problem = f"{file.name} has the shape {data.shape}, where {(len(names), *shape)} is needed"
    fix = f"Index it [row][z][y][x], with the rows {listed(names)}, or change grid.cells"
    raise InputError(FIELD, problem, fix)
