"""Arrays that stand in for floats, so that NumPy's calls on them write a formula's code."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ..arrays import Floats

# The functions that only move elements about.
_ARRANGING = np.stack, np.concatenate, np.zeros_like, np.ones_like, np.ndim
# A search is a comparison with each entry.
_MOST_SEARCHED = 32


@dataclass(frozen=True, eq=False)
class Register:
    """A value in the code. Outside the arrays that write the code, nothing can be done with it."""

    name: str

    def __str__(self) -> str:
        return self.name

    def _unknown(self, *_: object) -> NoReturn:
        raise TypeError("the formula looks at a value")

    __bool__ = __eq__ = __ne__ = _unknown


class Registers(np.ndarray):
    """An array whose elements are registers of some ``code``, or constants."""

    code: Any

    def __array_finalize__(self, source: Any) -> None:
        self.code = getattr(source, "code", None)

    def _applied(self, name: str, operands: Sequence[Any]) -> Any:
        each = np.frompyfunc(partial(self.code.applied, name), len(operands), 1)
        return self.code.array(each(*(np.asarray(x, object) for x in operands)))

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        target = options.pop("out", None)
        if method != "__call__" or options:
            return NotImplemented
        found = self._applied(ufunc.__name__, operands)
        if target and not isinstance(target[0], Registers):
            return NotImplemented
        if target:
            target[0][...] = found
        return target[0] if target else found

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in (np.where, np.clip) and not options:
            return self._applied(function.__name__, arguments)
        if function is np.searchsorted and arguments[2:] == ("right",):
            entries, values, _ = arguments
            if len(entries) <= _MOST_SEARCHED:
                return sum((values >= x for x in entries), np.zeros_like(values))
        if function not in _ARRANGING:
            return NotImplemented
        first, *others = arguments
        plain = np.asarray(first) if isinstance(first, np.ndarray) else list(map(np.asarray, first))
        found = function(plain, *others, **options)
        return self.code.array(found) if isinstance(found, np.ndarray) else found


def looked_up(table: Floats, rows: Floats) -> Floats:
    """Return a table's entries at some ``rows``, which are whole numbers in float."""
    if not isinstance(rows, Registers):
        return table[rows.astype(np.int64)]
    return rows.code.array(
        np.frompyfunc(partial(rows.code.looked_up, table), 1, 1)(np.asarray(rows))
    )
