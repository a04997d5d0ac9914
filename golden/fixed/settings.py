"""Settings: constants of a rule that its hardware keeps in registers.

A graph that is recorded with them has the same shape whatever their values are, so one image on a
board serves every problem that differs only in those.
"""

import operator
from collections.abc import Callable
from typing import Any

# In quanta, the logarithms of a flow's scales are well within this many octaves.
_LOGARITHM_BITS, _LOGARITHM_POINT = 21, 15


def _operation(function: Callable[..., float], form: str) -> Callable[..., Any]:
    def method(self: "Setting", *others: Any) -> Any:
        if not all(isinstance(each, int | float) for each in others):
            return NotImplemented
        names = (getattr(each, "name", each) for each in (self, *others))
        value = function(*map(float, (self, *others)))
        return Setting(form.format(*names), value, self.bits, self.point)

    return method


class Setting(float):
    """A number that a graph holds in ``bits`` bits and a sign, with ``point`` of them fractional.

    Its ``name`` stands for it in every problem. Sums and products of settings are settings too.
    """

    name: str
    bits: int
    point: int

    def __new__(
        cls, name: str, value: float, bits: int = _LOGARITHM_BITS, point: int = _LOGARITHM_POINT
    ) -> "Setting":
        self = super().__new__(cls, value)
        self.name, self.bits, self.point = name, bits, point
        return self

    __add__ = __radd__ = _operation(operator.add, "({} + {})")
    __mul__ = __rmul__ = _operation(operator.mul, "({} * {})")
    __sub__ = _operation(operator.sub, "({} - {})")
    __rsub__ = _operation(lambda x, y: y - x, "({1} - {0})")
    __truediv__ = _operation(operator.truediv, "({} / {})")
    __neg__ = _operation(operator.neg, "-{}")
