"""A real expression, as a graph of a few kinds of operation.

Terms take Python's operators and NumPy's functions, so running a formula on terms records it.
Equal expressions are one object, which is how a shorthand comes to be worked out only once.
"""

import functools
import math
import operator
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

TABULATED = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "tanh", "exp", "log", "power")
"""The functions that have no arithmetic form. The exponent of a ``power`` is its ``setting``."""

_BY_NAME = "add subtract multiply divide absolute minimum maximum floor sqrt cbrt"
MEANINGS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in (*_BY_NAME.split(), *TABULATED)},
    "less": lambda x, y: np.less(x, y) * 1.0,
    "where": np.where,
}
"""What each operation does to floats. Every other function is written in terms of these."""

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "less": "<"}
_SPELLINGS = {"absolute": "abs", "minimum": "min", "maximum": "max"}
_DEPTH_OF_TEXT = 4
# A higher power is one table, and not a long chain of products.
_MOST_FACTORS = 16

_KNOWN: "weakref.WeakValueDictionary[tuple[Any, ...], Term]" = weakref.WeakValueDictionary()


class Term(NDArrayOperatorsMixin):
    """One node of an expression: an ``operation`` on its ``operands``.

    The ``setting`` is a variable's name or a constant's value. ``variables`` are the names that
    the term depends on. ``is_flag`` says that it is always 0 or 1.
    """

    def __init__(self, operation: str, operands: tuple["Term", ...], setting: Any) -> None:
        self.operation, self.operands, self.setting = operation, operands, setting
        own = {setting} if operation == "variable" else set()
        self.variables: frozenset[str] = frozenset(own.union(*(x.variables for x in operands)))
        logical = operation in ("minimum", "maximum") or (
            operation == "subtract" and operands[0].equals(1)
        )
        self.is_flag: bool = (
            operation == "less"
            or (operation == "constant" and setting in (0, 1))
            or (logical and all(x.is_flag for x in operands))
        )

    # The mixin's `==` would record a comparison, and terms are the keys of dictionaries.
    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return _unique, (self.operation, self.operands, self.setting)

    @property
    def is_constant(self) -> bool:
        return self.operation == "constant"

    def equals(self, number: float) -> bool:
        """Return whether it is the constant ``number``."""
        return self.is_constant and bool(self.setting == number)

    def __bool__(self) -> NoReturn:
        raise TypeError("a formula cannot branch on a value; use numpy.where")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        options.pop("out", None)  # `a += b` gives a new term, as it does for numbers.
        if method != "__call__" or options:
            return NotImplemented
        if ufunc.__name__ in _REWRITTEN:
            return _REWRITTEN[ufunc.__name__](*map(term_of, inputs))
        return made(ufunc.__name__, *inputs) if ufunc.__name__ in MEANINGS else NotImplemented

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if options or len(arguments) != 3 or function not in (np.where, np.clip):
            return NotImplemented
        a, b, c = map(term_of, arguments)
        return made("where", _truth(a), b, c) if function is np.where else _clip(a, b, c)


def variable(name: str) -> Term:
    """Return the term that stands for the variable ``name``."""
    return _unique("variable", (), name)


def term_of(value: Any) -> Term:
    """Return a term as it is, and a number as a constant."""
    return value if isinstance(value, Term) else _unique("constant", (), float(value) + 0.0)


def made(operation: str, *arguments: Any, setting: Any = None) -> Term:
    """Return an operation on terms or numbers, in its simplest form."""
    operands = tuple(map(term_of, arguments))
    if all(x.is_constant for x in operands):
        with np.errstate(all="ignore"):
            return term_of(applied(operation, [x.setting for x in operands], setting))
    simpler = _simplified(operation, *operands)
    return _unique(operation, operands, setting) if simpler is None else simpler


def applied(operation: str, values: Iterable[Any], setting: Any) -> Any:
    """Return an operation's result for floats."""
    return MEANINGS[operation](*values, *([] if setting is None else [setting]))


def in_order(roots: Iterable[Term]) -> list[Term]:
    """Return all that some terms are made of, each after its operands, and earlier roots first."""
    done: dict[Term, None] = {}
    pending = list(roots)[::-1]
    while pending:
        if missing := [x for x in pending[-1].operands if x not in done]:
            pending += missing[::-1]
        else:
            done[pending.pop()] = None
    return list(done)


def substituted(root: Term, replacements: Mapping[Term, Any]) -> Term:
    """Return the term with others, or numbers, in the place of some of its parts."""
    new = {old: term_of(value) for old, value in replacements.items()}
    for x in in_order([root]):
        if x not in new:
            operands = [new[operand] for operand in x.operands]
            new[x] = made(x.operation, *operands, setting=x.setting) if operands else x
    return new[root]


def text_of(term: Term, names: Mapping[Term, str], depth: int = 0) -> str:
    """Write a term for a message, with the ``names`` of shorthands, and deep parts left out."""
    if not term.operands:
        return f"{term.setting:.6g}" if term.is_constant else str(term.setting)
    if depth and term in names:
        return names[term]
    if depth == _DEPTH_OF_TEXT:
        return "..."
    parts = [text_of(x, names, depth + 1) for x in term.operands]
    if term.operation in _SIGNS:
        text = f" {_SIGNS[term.operation]} ".join(parts)
        return f"({text})" if depth else text
    parts += [] if term.setting is None else [f"{term.setting:.6g}"]
    bare = (part[1:-1] if part.startswith("(") else part for part in parts)
    return f"{_SPELLINGS.get(term.operation, term.operation)}({', '.join(bare)})"


def _unique(operation: str, operands: tuple[Term, ...], setting: Any) -> Term:
    key = operation, setting, *map(id, operands)
    if (term := _KNOWN.get(key)) is None:
        term = _KNOWN[key] = Term(operation, operands, setting)
    return term


def _simplified(operation: str, a: Term, *others: Term) -> Term | None:
    """Return a simpler term that equals an operation, or None if there is none.

    Derivatives are full of zeros and ones, and each product that goes saves a multiplier.
    """
    match operation, others:
        case "add", (b,) if a.equals(0) or b.equals(0):
            return b if a.equals(0) else a
        case "subtract", (b,) if a is b or b.equals(0):
            return term_of(0) if a is b else a
        case "subtract", (b,) if a.equals(0):
            return made("multiply", -1, b)
        case "multiply", (b,):
            return _simpler_product(a, b)
        case "divide", (b,) if b.is_constant or a.equals(0):
            return made("multiply", made("divide", 1, b), a) if b.is_constant else a
        case "minimum" | "maximum", (b,) if a is b:
            return a
        case "absolute", () if a.operation in ("absolute", "sqrt"):
            return a
        case "absolute", () if _factored(a)[0] != 1:
            return made("multiply", abs(_factored(a)[0]), made("absolute", _factored(a)[1]))
        case "where", (b, c) if a.is_constant or b is c:
            return c if a.equals(0) else b
    return None


def _factored(x: Term) -> tuple[float, Term]:
    """Return a term as a number times the rest."""
    if x.is_constant:
        return x.setting, term_of(1)
    if x.operation == "multiply" and x.operands[0].is_constant:
        return x.operands[0].setting, x.operands[1]
    return 1.0, x


def _simpler_product(a: Term, b: Term) -> Term:
    """Gather the constant factors into one, which stands first."""
    (first, a), (second, b) = _factored(a), _factored(b)
    rest = b if a.equals(1) else a if b.equals(1) else _unique("multiply", (a, b), None)
    factor = term_of(first * second)
    if factor.equals(0) or factor.equals(1):
        return factor if factor.equals(0) else rest
    return _unique("multiply", (factor, rest), None)


def _truth(x: Term) -> Term:
    return x if x.is_flag else made("less", 0, made("absolute", x))


def _clip(x: Term, low: Term, high: Term) -> Term:
    return made("minimum", made("maximum", x, low), high)


def _power(x: Term, exponent: Term) -> Term:
    if not exponent.is_constant:
        return made("exp", exponent * made("log", x))
    k = exponent.setting
    for degree, root in ((1, ""), (2, "sqrt"), (3, "cbrt")):
        if abs(k) <= _MOST_FACTORS and math.isclose(count := round(k * degree), k * degree):
            whole, parts = divmod(abs(count), degree)
            factors = [_whole_power(x, whole), *[made(root, x) for _ in range(parts)]]
            product = functools.reduce(operator.mul, factors)
            return product if count >= 0 else made("divide", 1, product)
    return made("power", x, setting=k)


def _whole_power(x: Term, count: int) -> Term:
    if count < 2:
        return x if count else term_of(1)
    half = _whole_power(x, count // 2)
    return half * half * _whole_power(x, count % 2)


def _differs(a: Term, b: Term) -> Term:
    return made("maximum", a < b, b < a)


_REWRITTEN: dict[str, Callable[..., Term]] = {
    "positive": lambda x: x,
    "negative": lambda x: -1 * x,
    "square": lambda x: x * x,
    "power": _power,
    "sinh": lambda x: (np.exp(x) - np.exp(-x)) / 2,
    "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "sign": lambda x: (x > 0) - (x < 0),
    "heaviside": lambda x, at_zero: np.where(x, x > 0, at_zero),
    "ceil": lambda x: -np.floor(-x),
    "floor_divide": lambda a, b: np.floor(a / b),
    "remainder": lambda a, b: a - b * np.floor(a / b),
    "greater": lambda a, b: made("less", b, a),
    "less_equal": lambda a, b: 1 - made("less", b, a),
    "greater_equal": lambda a, b: 1 - made("less", a, b),
    "not_equal": _differs,
    "equal": lambda a, b: 1 - _differs(a, b),
    "logical_and": lambda a, b: made("minimum", _truth(a), _truth(b)),
    "logical_or": lambda a, b: made("maximum", _truth(a), _truth(b)),
    "logical_not": lambda x: 1 - _truth(x),
}
"""NumPy's functions that are not operations of their own, by name."""
