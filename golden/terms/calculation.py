"""Work out some terms in float, and find the values that each of their parts takes."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Interval
from .term import Term, applied, in_order, made, term_of

Spans = Mapping[Term, Interval]
"""The least and the greatest value of each term, among the states that a survey saw."""

_CELLS_AT_A_TIME = 2**14


class Calculation:
    """The ``roots``, and the order in which their parts are worked out.

    Both branches of a ``where`` are always worked out. ``conditions`` gives, for each part, the
    flag that its value is used, so that ``where(h > 0, m / h, 0)`` is no fault where ``h`` is 0.
    """

    def __init__(self, roots: Iterable[Term]) -> None:
        self.roots = list(roots)
        self.order = in_order(self.roots)
        last_readers = {operand: x for x in self.order for operand in x.operands}
        self._spent: dict[Term, list[Term]] = {}
        for operand in last_readers.keys() - set(self.roots):
            self._spent.setdefault(last_readers[operand], []).append(operand)

    @cached_property
    def conditions(self) -> dict[Term, Term]:
        """For each part, a term that is 1 where its value is used, and 0 elsewhere."""
        found = dict.fromkeys(self.roots, term_of(1))
        for x in reversed(self.order):
            needs = [found[x]] * len(x.operands)
            if x.operation == "where":
                needs[1:] = (_both(found[x], flag) for flag in (x.operands[0], 1 - x.operands[0]))
            for operand, need in zip(x.operands, needs, strict=True):
                found[operand] = _either(found.get(operand, need), need)
        return found

    @np.errstate(all="ignore")
    def __call__(self, variables: Mapping[str, Any]) -> dict[Term, Any]:
        """Return the value of each root. That of a constant is one number."""
        values: dict[Term, Any] = {}
        for x in self.order:
            values[x] = _value(x, values, variables)
            for operand in self._spent.get(x, ()):
                del values[operand]
        return values

    def used_values(self, cells: Mapping[str, Floats]) -> Iterator[tuple[Term, Floats]]:
        """Yield each part with the values of it that are used, a batch of cells at a time."""
        everything = Calculation(in_order([*self.order, *self.conditions.values()]))
        for start in range(0, len(next(iter(cells.values()))), _CELLS_AT_A_TIME):
            values = everything(
                {k: row[start : start + _CELLS_AT_A_TIME] for k, row in cells.items()}
            )
            for x in self.order:
                value, used = np.broadcast_arrays(values[x], values[self.conditions[x]])
                yield x, value[used != 0]

    def spans(self, cells: Mapping[str, Floats], known: Spans | None = None) -> Spans:
        """Return the span of each part where it is finite and used, and any that is ``known``."""
        found = dict(known or {})
        for x, values in self.used_values(cells):
            if (finite := values[np.isfinite(values)]).size:
                low, high = found.get(x, (math.inf, -math.inf))
                found[x] = min(low, float(finite.min())), max(high, float(finite.max()))
        return found


def _value(x: Term, values: Mapping[Term, Any], variables: Mapping[str, Any]) -> Any:
    if x.operands:
        return applied(x.operation, (values[operand] for operand in x.operands), x.setting)
    return x.setting if x.is_constant else variables[x.setting]


def _both(a: Term, b: Term) -> Term:
    return b if a.equals(1) else made("minimum", a, b)


def _either(a: Term, b: Term) -> Term:
    return term_of(1) if a.equals(1) or b.equals(1) else made("maximum", a, b)
