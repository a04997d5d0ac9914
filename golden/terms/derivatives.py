"""The derivative of a term with respect to a variable, as another term."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .term import Term, in_order, made, term_of


def derivative(root: Term, by: Term) -> Term:
    """Differentiate. At a kink the slope is that of one side, or the mean of the two."""
    slopes: dict[Term, Term] = {}
    for x in in_order([root]):
        if x is by or by.setting not in x.variables:
            slopes[x] = term_of(x is by)
        elif x.operation in _OF_ONE_OPERAND:
            (operand,) = x.operands
            slopes[x] = _OF_ONE_OPERAND[x.operation](operand, x) * slopes[operand]
        else:
            slopes[x] = _of_several(x, *(slopes[operand] for operand in x.operands))
    return slopes[root]


def _of_several(x: Term, da: Term, db: Term, dc: Any = None) -> Term:
    a, b, *_ = x.operands
    match x.operation:
        case "add" | "subtract":
            return made(x.operation, da, db)
        case "multiply":
            return 2 * a * da if a is b else da * b + a * db
        case "divide":
            return (da - x * db) / b
        case "minimum":
            return made("where", a < b, da, db)
        case "maximum":
            return made("where", b < a, da, db)
        case "where":
            return made("where", a, db, dc)
    assert x.operation == "less", x.operation
    return term_of(0)


def _of_a_root(degree: int) -> Callable[[Term, Term], Any]:
    # The slope at 0 is infinite. It counts as 0, which is right for x * sqrt(x) and its like.
    return lambda x, y: made("where", abs(y) > 0, 1 / degree / y ** (degree - 1), 0)


_OF_ONE_OPERAND: dict[str, Callable[[Term, Term], Any]] = {
    "absolute": lambda x, y: np.sign(x),
    "floor": lambda x, y: 0,
    "sqrt": _of_a_root(2),
    "cbrt": _of_a_root(3),
    "sin": lambda x, y: np.cos(x),
    "cos": lambda x, y: -np.sin(x),
    "tan": lambda x, y: 1 + y * y,
    "arcsin": lambda x, y: 1 / np.sqrt(1 - x * x),
    "arccos": lambda x, y: -1 / np.sqrt(1 - x * x),
    "arctan": lambda x, y: 1 / (1 + x * x),
    "tanh": lambda x, y: 1 - y * y,
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "power": lambda x, y: made("where", x > 0, y.setting * (y / x), 0),
}
"""The slope of ``y``, a function of ``x``."""
