"""Fixed-point numbers, written with ordinary operators. Each one adds nodes to a graph."""

import math
from dataclasses import dataclass, field, replace

from ..errors import Cause
from .graph import Fault, Graph, Node

_GUARD_BITS = 6
_OVERFLOW_FIX = "Take more time steps, or widen quantisation.range; near a vacuum, use hlle"


@dataclass
class Arithmetic:
    """Factors are rounded to ``precision`` bits and a sign; terms of a sum keep a few bits more."""

    precision: int
    graph: Graph = field(default_factory=Graph)
    rounded: dict[tuple[Node, int], Node] = field(default_factory=dict)

    def input(self, name: str, low: int, high: int, point: int = 0) -> "Fixed":
        return Fixed(self, self.graph.input(name, low, high), point)

    def constant(self, value: float) -> "Fixed":
        point = self.precision - math.frexp(value)[1]
        count = round(math.ldexp(value, point))
        zeros = (count & -count).bit_length() - 1 if count else point
        count >>= zeros
        return Fixed(self, self.graph.add("constant", (), [count], count), point - zeros)


@dataclass(frozen=True, eq=False)
class Fixed:
    """The number ``node / 2**point``."""

    arithmetic: Arithmetic
    node: Node
    point: int

    def __add__(self, other: "Fixed | float") -> "Fixed":
        a, b = self._aligned(other)
        return a.derived("add", (a.node.low + b.node.low, a.node.high + b.node.high), b)

    def __sub__(self, other: "Fixed | float") -> "Fixed":
        a, b = self._aligned(other)
        return a.derived("subtract", (a.node.low - b.node.high, a.node.high - b.node.low), b)

    def __rsub__(self, other: float) -> "Fixed":
        return self.arithmetic.constant(other) - self

    def __mul__(self, other: "Fixed | float") -> "Fixed":
        factor = self._lifted(other)
        if factor.node.low == factor.node.high == 1:
            return replace(self, point=self.point + factor.point)
        a, b = self.shortened(), factor.shortened()
        span = [x * y for x in (a.node.low, a.node.high) for y in (b.node.low, b.node.high)]
        if a.node is b.node:
            span = [0, max(span)]
        return replace(a.derived("multiply", span, b), point=a.point + b.point)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Fixed":
        return self * (1 / divisor)

    def __abs__(self) -> "Fixed":
        return self.derived("absolute", (0, max(self.node.high, -self.node.low)))

    def maximum(self, other: "Fixed | float") -> "Fixed":
        a, b = self._aligned(other)
        return a.derived("maximum", (max(a.node.low, b.node.low), max(a.node.high, b.node.high)), b)

    def minimum(self, other: "Fixed | float") -> "Fixed":
        a, b = self._aligned(other)
        return a.derived("minimum", (min(a.node.low, b.node.low), min(a.node.high, b.node.high)), b)

    def named(self, name: str) -> "Fixed":
        self.arithmetic.graph.names.setdefault(self.node, name)
        return self

    def at(self, point: int) -> "Fixed":
        """With ``point`` fractional bits, rounded to odd if that is fewer."""
        by, ends = self.point - point, (self.node.low, self.node.high)
        if by == 0:
            return self
        if by < 0:
            wider = self.derived("shift_left", [end << -by for end in ends], settings=(-by,))
            return replace(wider, point=point)
        known = self.arithmetic.rounded
        if (self.node, by) not in known:
            span = [end >> by | (end >> by << by != end) for end in ends]
            known[self.node, by] = self.derived("round_to_odd", span, settings=(by,)).node
        return Fixed(self.arithmetic, known[self.node, by], point)

    def shortened(self, spare: int = 0) -> "Fixed":
        """Rounded to the arithmetic's precision, and ``spare`` bits more."""
        excess = self.node.magnitude_bits - self.arithmetic.precision - spare
        return self.at(self.point - max(excess, 0))

    def whole(self) -> "Fixed":
        """The nearest integer. Halves go away from zero, so that a mirror image is exact."""
        if self.point <= 0:
            return self.at(0)
        span = self.node.low >> self.point, -(-self.node.high >> self.point)
        return replace(self.derived("round_to_nearest", span, settings=(self.point,)), point=0)

    def within(self, bound: float, name: str, *, signed: bool = True) -> "Fixed":
        """Narrowed to the bits that ``bound`` takes. To exceed those is a fault."""
        bits = max(math.ceil(math.log2(bound) + self.point), 1)
        low, high = -(2**bits - 1) * signed, 2**bits - 1
        if low <= self.node.low and self.node.high <= high:
            return self.named(name)
        problem = f"{name.replace('_', ' ')} overflows"
        self._require(low - signed, high, problem, _OVERFLOW_FIX, "overflow")
        if signed:
            return self.derived("signed_bits", (low - 1, high), settings=(bits + 1,)).named(name)
        return self.bits(0, bits).named(name)

    def positive(self, problem: str, fix: str) -> "Fixed":
        """The same number without its sign bit. Zero or less is a fault."""
        self._require(1, self.node.high, problem, fix, "positivity")
        return self.bits(0, self.node.high.bit_length())

    def at_most(self, limit: float, problem: str, fix: str) -> None:
        """A speed above ``limit`` is a fault."""
        most = math.floor(math.ldexp(limit, self.point))
        self._require(self.node.low, most, problem, fix, "speed")

    def bits(self, start: int, count: int) -> "Fixed":
        """A field of the integer, in its own place."""
        part = self.derived("bits", (0, 2**count - 1), settings=(start, count))
        return replace(part, point=self.point - start)

    def derived(
        self, operation: str, span: object, *others: "Fixed", settings: tuple[object, ...] = ()
    ) -> "Fixed":
        operands = self.node, *(other.node for other in others)
        return replace(self, node=self.arithmetic.graph.add(operation, operands, span, *settings))

    def _require(self, low: int, high: int, problem: str, fix: str, cause: Cause) -> None:
        flag = self.derived("outside", (0, 1), settings=(low, high)).node
        self.arithmetic.graph.faults.append(Fault(flag, problem, fix, cause))

    def _lifted(self, other: "Fixed | float") -> "Fixed":
        return other if isinstance(other, Fixed) else self.arithmetic.constant(other)

    def _aligned(self, other: "Fixed | float") -> tuple["Fixed", "Fixed"]:
        """Both with one point. Bits far below the larger's precision are rounded off first."""
        a, b = self, self._lifted(other)
        top = max(x.node.magnitude_bits - x.point for x in (a, b))
        point = min(max(a.point, b.point), self.arithmetic.precision + _GUARD_BITS - top)
        return a.at(point), b.at(point)
