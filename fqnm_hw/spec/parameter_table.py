"""The ``[parameters]`` table: the user's own names for numbers."""

import graphlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.formula import Formula
from fqnm_hw.golden.formula.reading import names_in

from .boundaries import KINDS
from .own_names import VARIABLES, check_name
from .value_types import is_finite_number, plain_choice


class Parameters(Mapping[str, float]):
    """The value of each parameter. It cannot be changed, since other numbers follow from it.

    ``as_written`` holds each one's number or formula. A formula may use any other parameter,
    whether that comes before or after it.
    """

    def __init__(self, written: Mapping[str, Any] | None = None) -> None:
        self.as_written = dict(written or {})
        for name, value in self.as_written.items():
            _check(name, value)
        # Those that are not known yet are there too, so that an error can offer their names.
        known = dict.fromkeys(self.as_written, math.nan)
        for name in _evaluation_order(self.as_written):
            known[name] = number_of(self.as_written[name], known, f"parameters.{name}")
        self._values = known

    @classmethod
    def of(cls, table: Any) -> "Parameters":
        if isinstance(table, cls):
            return table
        if table is not None and not isinstance(table, Mapping):
            fix = "Write it as a table, [parameters], with lines such as k = 0.5"
            raise InputError("parameters", f"{table!r:.60} is not allowed", fix)
        return cls(table)

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return repr(self._values)


def number_of(written: str | float, parameters: Mapping[str, float], field: str) -> float:
    """Return the finite value of a number, or of a formula that has no variables."""
    if not isinstance(written, str):
        return float(written)
    if varying := [name for name in VARIABLES if name in names_in(written, field)]:
        problem = f"{written!r:.60} depends on {varying[0]}, and this value cannot vary"
        raise InputError(field, problem, "Give a number, or a formula of numbers and parameters")
    value = float(Formula(written, (), field, parameters)())
    if not math.isfinite(value):
        raise InputError(field, f"{written!r:.60} comes to {value}", "Make it a finite number")
    return value


def _check(name: object, value: object) -> None:
    field = f"parameters.{check_name(name, 'parameters')}"
    if plain_choice(name) in KINDS:
        raise InputError(field, f"{name} is already a kind of boundary", f"Call it {name}_0, say")
    if not (isinstance(value, str) or is_finite_number(value)):
        fix = "Give one finite number, or a formula in quotes"
        raise InputError(field, f"{value!r:.60} is not a number", fix)


def _evaluation_order(written: Mapping[str, Any]) -> list[str]:
    """Put each parameter after those that it uses."""
    uses = {
        name: sorted(names_in(value, name) & written.keys()) if isinstance(value, str) else []
        for name, value in written.items()
    }
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        problem = f"it is defined by itself, as {' uses '.join(cycle)}"
        raise InputError(f"parameters.{cycle[0]}", problem, "Make one of these a number") from None
