"""A formula's text as a list of allowed operations on a stack.

Nothing here recurses, so how deep a formula may be does not depend on Python's own stack.
"""

import ast
import difflib
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled.registers import Registers
from ..errors import InputError
from ..terms.term import Term
from .reading import syntax_tree
from .vocabulary import CONSTANTS, FUNCTIONS, OPERATORS, Binding, Operator


class _Operation(NamedTuple):
    """One node of a formula: what it computes from its operands, and how it is printed."""

    action: Callable[..., Any] | str
    """A function of the operands, or the name of a variable."""
    template: str
    """Its text, with ``{}`` for each operand."""
    binding: Binding = Binding.ATOM
    operands: Sequence[tuple[ast.expr, int]] = ()
    """Each operand, and the loosest binding that it may have without brackets."""


class Program:
    """The checked form of ``source``, a formula in ``variables`` and the named ``parameters``.

    ``text`` is the formula printed anew from its operations, with each parameter's value in place
    of its name. It therefore holds none of the user's own characters.
    """

    def __init__(
        self, source: str, variables: Sequence[str], parameters: Mapping[str, float], field: str
    ) -> None:
        self._variables, self._parameters, self._field = variables, parameters, field
        self._operations: list[_Operation] = []
        pending = [syntax_tree(source, field)]
        while pending:
            self._operations.append(self._operation(pending.pop()))
            pending += [node for node, _ in self._operations[-1].operands]
        self._operations.reverse()
        self.text = self._printed()

    def __call__(self, *arguments: Any) -> Any:
        """Run it on arrays, or on terms or registers, which record it."""
        values = dict(zip(self._variables, arguments, strict=True))
        stack: list[Any] = []
        for action, _, _, operands in self._operations:
            result = values[action] if isinstance(action, str) else action(*_pop(stack, operands))
            is_recorded = isinstance(result, Term | Registers)
            stack.append(result if is_recorded else np.asarray(result, np.float64))
        return stack[0]

    def _printed(self) -> str:
        stack: list[tuple[str, Binding]] = []
        for _, template, binding, operands in self._operations:
            printed = zip(_pop(stack, operands), operands, strict=True)
            texts = [text if has >= needs else f"({text})" for (text, has), (_, needs) in printed]
            stack.append((template.format(*texts), binding))
        return stack[0][0]

    def _operation(self, node: ast.expr) -> _Operation:
        match node:
            case ast.Constant(value=int() | float() as number):
                try:
                    return _constant(float(number), ast.unparse(node))
                except OverflowError:
                    problem = "one of its numbers is too large"
                    raise InputError(self._field, problem, "Keep them below 1e308") from None
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=op, operand=operand):
                function, symbol, binding = OPERATORS[type(op)]
                return _Operation(function, f"{symbol}{{}}", binding, [(operand, binding)])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                function, symbol, binding = OPERATORS[type(op)]
                # A power groups from the right, and every other operator from the left.
                is_power = binding == Binding.POWER
                operands = [(left, binding + is_power), (right, binding + (not is_power))]
                return _Operation(function, f"{{}} {symbol} {{}}", binding, operands)
            case ast.BoolOp(op=op, values=terms):
                return _all_or_any(OPERATORS[type(op)], terms)
            case ast.Compare(ops=ops) if all(type(op) in OPERATORS for op in ops):
                return _chain([OPERATORS[type(op)] for op in ops], [node.left, *node.comparators])
            case ast.IfExp(test=test, body=body, orelse=orelse):
                operands = [(body, Binding.OR), (test, Binding.OR), (orelse, Binding.CHOICE)]
                return _Operation(_choose, "{} if {} else {}", Binding.CHOICE, operands)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name, arguments)
        try:
            part = f"{ast.unparse(node)!r:.80}"
        except RecursionError:
            part = "part of it"
        raise InputError(
            self._field,
            f"{part} is not allowed in a formula",
            "Use numbers, arithmetic, comparisons and functions such as sin() and where()",
        )

    def _name(self, name: str) -> _Operation:
        if name in self._variables:
            return _Operation(name, name)
        if name in CONSTANTS:
            return _constant(CONSTANTS[name], name)
        if name in self._parameters:
            value = float(self._parameters[name])
            return _constant(value, repr(value))
        known = [*self._variables, *self._parameters, *CONSTANTS]
        fix = f"{_use_instead(name, known)}, or define it under [parameters]"
        raise InputError(self._field, f"unknown name {name!r}", fix)

    def _call(self, name: str, arguments: list[ast.expr]) -> _Operation:
        if name not in FUNCTIONS:
            fix = _use_instead(name, list(FUNCTIONS))
            raise InputError(self._field, f"unknown function {name!r}", fix)
        function, count = FUNCTIONS[name]
        if len(arguments) != count:
            problem = f"{name}() has {len(arguments)} arguments"
            raise InputError(self._field, problem, f"Give it {count}")
        template = f"{name}({', '.join(['{}'] * count)})"
        return _Operation(function, template, operands=[(a, Binding.CHOICE) for a in arguments])


def _pop(stack: list[Any], operands: Sequence[object]) -> list[Any]:
    return [stack.pop() for _ in operands][::-1]


def _use_instead(name: str, known: list[str]) -> str:
    close = [other for other in known if other.lower() == name.lower()]
    close = close or difflib.get_close_matches(name.lower(), known, n=1)
    return f"Use {', '.join(close or known)} instead"


def _constant(number: float, text: str) -> _Operation:
    # It is a float, so that 9**9**9 overflows at once instead of growing a huge integer.
    is_negative = math.copysign(1, number) < 0
    return _Operation(lambda: number, text, Binding.SIGN if is_negative else Binding.ATOM)


def _choose(if_true: Floats, test: Floats, if_false: Floats) -> Floats:
    return np.where(test, if_true, if_false)


def _all_or_any(operator: Operator, terms: list[ast.expr]) -> _Operation:
    return _Operation(
        lambda *values: functools.reduce(operator.function, values),
        f" {operator.symbol} ".join(["{}"] * len(terms)),
        operator.binding,
        # Later terms are bracketed more freely, as Python prints them: a or (b and c).
        [(term, min(operator.binding + n, Binding.BAR)) for n, term in enumerate(terms, 1)],
    )


def _chain(comparisons: list[Operator], terms: list[ast.expr]) -> _Operation:
    """``a < b <= c`` holds where each of its comparisons does."""

    def holds(*values: Floats) -> Any:
        links = (link.function(*values[i : i + 2]) for i, link in enumerate(comparisons))
        return functools.reduce(np.logical_and, links)

    template = "{}" + "".join(f" {link.symbol} {{}}" for link in comparisons)
    return _Operation(holds, template, Binding.COMPARISON, [(t, Binding.BAR) for t in terms])
