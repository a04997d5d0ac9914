"""A golden graph in exact whole numbers: as logic beside the hardware, or as a solver's integers.

This shares no code with the hardware's operations, and trusts none of the ranges of the nodes.
"""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from amaranth.hdl import Const, Module, Mux, Signal, Value

from fqnm_hw.golden.fixed.graph import Graph, Node

from .properties import below


class Numbers(Protocol):
    """Whole numbers that never overflow. They take ``+`` and ``-``, also with Python's integers."""

    def named(self, x: Any) -> Any:
        """Return the same number, in a form that is written out once however often it is used."""

    def if_less(self, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        """Return ``then if a < b else otherwise``."""

    def shifted(self, x: Any, by: int) -> Any:
        """Return ``x * 2**by``, rounded down."""


class Logic:
    """Numbers as Amaranth's values, which grow as wide as they need."""

    def __init__(self, m: Module) -> None:
        self._m = m

    def named(self, x: Any) -> Value:
        if isinstance(value := Value.cast(x), Const | Signal):
            return value
        wire = Signal(value.shape(), name="exact")
        self._m.d.comb += wire.eq(value)
        return wire

    def if_less(self, a: Any, b: Any, then: Any, otherwise: Any) -> Value:
        return self.named(Mux(below(a, b), then, otherwise))

    def shifted(self, x: Any, by: int) -> Value:
        return self.named(self.named(x).shift_left(by))


class SmtInteger(str):
    """An integer in SMT-LIB."""

    @classmethod
    def of(cls, x: "SmtInteger | int") -> "SmtInteger":
        return x if isinstance(x, SmtInteger) else cls(f"(- {-x})" if x < 0 else x)

    def __add__(self, other: "SmtInteger | int") -> "SmtInteger":  # type: ignore[override]
        return SmtInteger(f"(+ {self} {SmtInteger.of(other)})")

    def __sub__(self, other: "SmtInteger | int") -> "SmtInteger":
        return SmtInteger(f"(- {self} {SmtInteger.of(other)})")

    def __rsub__(self, other: int) -> "SmtInteger":
        return SmtInteger.of(other) - self

    __radd__ = __add__


class Integers:
    """Numbers in linear arithmetic, where a solver's work does not grow with their width.

    ``lines`` is the script that defines them.
    """

    def __init__(self) -> None:
        self.lines = ["(set-option :produce-models true)", "(set-logic QF_LIA)"]

    def unknown(self) -> SmtInteger:
        """Declare an integer that the solver may choose freely, and return it."""
        name = SmtInteger(f"n{len(self.lines)}")
        self.lines.append(f"(declare-const {name} Int)")
        return name

    def assume(self, fact: str) -> None:
        self.lines.append(f"(assert {fact})")

    def named(self, x: Any) -> SmtInteger:
        name = SmtInteger(f"n{len(self.lines)}")
        self.lines.append(f"(define-fun {name} () Int {SmtInteger.of(x)})")
        return name

    def if_less(self, a: Any, b: Any, then: Any, otherwise: Any) -> SmtInteger:
        return self.named(
            SmtInteger("(ite (< {} {}) {} {})".format(*map(SmtInteger.of, (a, b, then, otherwise))))
        )

    def shifted(self, x: Any, by: int) -> SmtInteger:
        form = (
            f"(* {SmtInteger.of(x)} {2**by})" if by >= 0 else f"(div {SmtInteger.of(x)} {2**-by})"
        )
        return self.named(SmtInteger(form))


def maximum(n: Numbers, x: Any, y: Any) -> Any:
    """Return the greater of two numbers, in the arithmetic ``n``."""
    return n.if_less(x, y, y, x)


def minimum(n: Numbers, x: Any, y: Any) -> Any:
    """Return the lesser of two numbers, in the arithmetic ``n``."""
    return n.if_less(x, y, x, y)


# Each says what the entry of the golden `OPERATIONS` says. A scalar law's face needs no others.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "constant": lambda n, value: value,
    "add": lambda n, x, y: x + y,
    "subtract": lambda n, x, y: x - y,
    "absolute": lambda n, x: n.if_less(x, 0, 0 - x, x),
    "maximum": maximum,
    "minimum": minimum,
    "minmod": lambda n, x, y: maximum(n, minimum(n, x, y), minimum(n, maximum(n, x, y), 0)),
    "less": lambda n, x, y: n.if_less(x, y, 1, 0),
    "select": lambda n, flag, x, y: n.if_less(0, flag, x, y),
    "shift_left": lambda n, x, by: n.shifted(x, by),
    "round_to_nearest": lambda n, x, by: n.shifted(x + 2 ** (by - 1) - n.if_less(x, 0, 1, 0), -by),
}


def is_linear(graph: Graph) -> bool:
    """Return whether ``evaluated`` knows all of a graph's operations."""
    return all(node.operation in _OPERATIONS for node in graph.nodes)


def evaluated(numbers: Numbers, graph: Graph, inputs: Mapping[str, Any]) -> dict[Node, Any]:
    """Return the value of every node."""
    values = {node: numbers.named(inputs[name]) for name, node in graph.inputs.items()}
    for node in graph.nodes:
        operands = [values[operand] for operand in node.operands]
        value = _OPERATIONS[node.operation](numbers, *operands, *node.settings)
        values[node] = numbers.named(value)
    return values
