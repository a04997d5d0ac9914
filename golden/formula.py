"""A user's formula, given as text or as a callable, as a function of arrays.

Text is parsed and walked against a list of allowed operations. It is never passed to ``eval``.
"""

import ast
import difflib
import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import InputError

MAX_LENGTH = 2000

_CONSTANTS = {"pi": np.pi, "e": np.e}
_ONE_ARGUMENT = (
    "sin cos tan arcsin arccos arctan sinh cosh tanh exp log log2 log10 sqrt cbrt abs sign "
    "floor ceil square"
)
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _ONE_ARGUMENT.split()},
    **{f"a{name}": (getattr(np, f"arc{name}"), 1) for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("min", "minimum"), (np.minimum, 2)),
    **dict.fromkeys(("max", "maximum"), (np.maximum, 2)),
    **{name: (getattr(np, name), 2) for name in ("mod", "power", "heaviside")},
    "where": (np.where, 3),
    "clip": (np.clip, 3),
}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.BitAnd: np.logical_and,
    ast.Or: np.logical_or,
    ast.BitOr: np.logical_or,
    ast.Not: np.logical_not,
    ast.Invert: np.logical_not,
}

_Term = Callable[[Mapping[str, Floats]], Floats]


class Formula:
    """A function of the named ``variables``; ``field`` is where the user wrote it.

    ``text`` is a one-line ASCII description that is safe to put in a comment.
    """

    def __init__(
        self, source: str | Callable[..., Any], variables: tuple[str, ...], field: str
    ) -> None:
        self.variables = variables
        self.field = field
        self._function: Callable[..., Any]
        if callable(source):
            name = re.sub(r"\W", "", getattr(source, "__name__", ""), flags=re.ASCII)
            self.text = f"the Python callable {name}".strip()
            self._function = functools.partial(self._call_python, source)
        else:
            self.text, term = self._parse(source)
            self._function = lambda *values: term(dict(zip(variables, values, strict=True)))

    def __call__(self, *arguments: ArrayLike) -> Floats:
        """Values in the arguments' shape. They may be NaN or infinite; see ``finite``."""
        arrays = np.broadcast_arrays(*(np.asarray(a, dtype=np.float64) for a in arguments))
        with np.errstate(all="ignore"):
            values = np.asarray(self._function(*arrays), dtype=np.float64)
        shape = arrays[0].shape
        return values if values.shape == shape else np.full(shape, values)

    def finite(self, *arguments: ArrayLike, fix: str) -> Floats:
        """Like calling the formula, but a NaN or an infinity is an ``InputError``."""
        values = self(*arguments)
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size:
            arrays = np.broadcast_arrays(*arguments)
            place = ", ".join(
                f"{name} = {array.flat[bad[0]]:.6g}"
                for name, array in zip(self.variables, arrays, strict=True)
            )
            raise InputError(self.field, f"{self.text} is not finite at {place}", fix)
        return values

    def _call_python(self, function: Callable[..., Any], *arrays: Floats) -> Floats:
        def one_value(*values: float) -> float:
            try:
                return float(function(*values))
            except (ArithmeticError, ValueError):
                return np.nan

        try:
            try:
                # Copies, so that a callable which works in place cannot spoil the caller's data.
                values = np.asarray(function(*(a.copy() for a in arrays)), dtype=np.float64)
            except (TypeError, ValueError):
                # Written for scalars, with math.sin or an `if`.
                values = np.vectorize(one_value, otypes=[np.float64])(*arrays)
            return np.broadcast_to(values, arrays[0].shape).copy()
        except Exception as error:
            raise InputError(
                self.field,
                f"the callable failed with {error!r}",
                f"Make it take {', '.join(self.variables)} and return one number for each value",
            ) from error

    def _parse(self, source: str) -> tuple[str, _Term]:
        too_big = InputError(
            self.field,
            f"the formula is over {MAX_LENGTH} characters long or nested too deeply",
            "Simplify it, or pass a callable through the Python API",
        )
        if len(source) > MAX_LENGTH:
            raise too_big
        text = " ".join(re.sub("[\u2013\u2212]", "-", source).replace("^", "**").split())
        text = re.sub(r"\b(?:np|numpy|math)\.", "", text)
        try:
            tree = ast.parse(text, mode="eval").body
            term = self._compile(tree)
            return ast.unparse(tree), term
        except (SyntaxError, OverflowError):
            raise InputError(
                self.field,
                f"{source!r} is not a formula",
                f"Check the brackets and write every product with *, as in 2*{self.variables[0]}",
            ) from None
        except (RecursionError, MemoryError):
            raise too_big from None

    def _compile(self, node: ast.expr) -> _Term:
        match node:
            case ast.Constant(value=int() | float() as number):
                return _constant(number)
            case ast.Name(id=name) if name in self.variables:
                return lambda values: values[name]
            case ast.Name(id=name) if name in _CONSTANTS:
                return _constant(_CONSTANTS[name])
            case ast.Name(id=name):
                raise self._unknown("name", name, [*self.variables, *_CONSTANTS])
            case ast.UnaryOp(op=op, operand=operand):
                return _apply(_OPERATORS[type(op)], self._compile(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _apply(_OPERATORS[type(op)], self._compile(left), self._compile(right))
            case ast.BoolOp(op=op, values=operands):
                return _fold(_OPERATORS[type(op)], [self._compile(o) for o in operands])
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                terms = [self._compile(o) for o in (node.left, *node.comparators)]
                links = [
                    _apply(_OPERATORS[type(op)], *terms[i : i + 2]) for i, op in enumerate(ops)
                ]
                return _fold(np.logical_and, links)
            case ast.IfExp(test=test, body=body, orelse=orelse):
                return _apply(np.where, *map(self._compile, (test, body, orelse)))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise self._unknown("function", name, list(_FUNCTIONS))
                function, count = _FUNCTIONS[name]
                if len(arguments) != count:
                    problem = f"{name}() has {len(arguments)} arguments"
                    raise InputError(self.field, problem, f"Give it {count}")
                return _apply(function, *map(self._compile, arguments))
        raise InputError(
            self.field,
            f"{ast.unparse(node)!r} is not allowed in a formula",
            "Use numbers, arithmetic, comparisons and functions such as sin() and where()",
        )

    def _unknown(self, kind: str, name: str, known: list[str]) -> InputError:
        close = difflib.get_close_matches(name.lower(), known, n=1)
        return InputError(
            self.field, f"unknown {kind} {name!r}", f"Use {', '.join(close or known)} instead"
        )


def _constant(number: float) -> _Term:
    # A float, so that 9**9**9 overflows at once instead of growing a huge integer.
    value = np.asarray(float(number))
    return lambda _: value


def _apply(function: Callable[..., Any], *terms: _Term) -> _Term:
    return lambda values: np.asarray(function(*[t(values) for t in terms]), dtype=np.float64)


def _fold(function: Callable[..., Any], terms: list[_Term]) -> _Term:
    return functools.reduce(lambda left, right: _apply(function, left, right), terms)
