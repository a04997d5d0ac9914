"""Fixed-point numbers. Each operation on one adds nodes to a graph.

They take Python's operators and the NumPy functions in ``_UFUNCS``, so one formula can run on
arrays of floats and on these. With ``p`` the arithmetic's precision, the widths and roundings are:

- ``+``, ``-``, minimum, maximum, minmod, comparisons and ``where`` are exact, once their operands
  are rounded to ``p + 6`` bits of the larger range. A comparison gives 0 or 1.
- ``*`` is exact, once each factor is rounded to ``p`` bits of its own range. A product of over 62
  bits keeps its first 58. ``abs`` is exact.
- ``/`` and roots are rounded to ``p`` bits of the largest result that is possible, and are
  within 8 units of the last of those bits. Beyond ``p = 22`` the tables add no more accuracy,
  though beyond ``p = 28`` a quotient is refined to 40 bits. The operands of ``/`` are first rounded
  as factors are. Division by zero is a fault, and so is the square root of a negative number.

Every rounding is to odd, except in ``whole``. So each treats x and -x alike, and none has a bias.
"""

import contextlib
import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from ..arrays import Ints
from ..columns import Column
from ..errors import Cause
from ..lattice import signed_bits
from ..segments import Segments
from . import wide
from .graph import MAX_MAGNITUDE_BITS, Fault, Graph, Node
from .powers import MOST_ACCURATE_BITS, MOST_STORED_BITS, PowerTable, power_table
from .settings import Setting

GUARD_BITS = 6
EXACT = 56
"""A precision at which whole numbers of up to 62 bits add and compare with no rounding."""

_QUOTIENT_ROOM = 3
_OVERFLOW_FIX = "Take more time steps, or widen quantisation.range"
_DOMAIN_FIX = "Keep the state where the law's formulas are defined"


@dataclass
class Arithmetic:
    """Makes the fixed-point numbers of one graph. ``precision`` is the module header's ``p``."""

    precision: int
    overflow_fix: str = _OVERFLOW_FIX
    graph: Graph = field(default_factory=Graph)

    def anew(self) -> "Arithmetic":
        """Return the same arithmetic, for another graph."""
        return Arithmetic(self.precision, self.overflow_fix)

    @contextlib.contextmanager
    def faults_set_aside(self) -> Iterator[list[Fault]]:
        """Collect the faults that are recorded meanwhile, and leave them out of the graph."""
        faults, raised = self.graph.faults, list[Fault]()
        known = len(faults)
        yield raised
        raised += faults[known:]
        del faults[known:]

    def input(self, name: str, low: int, high: int, point: int = 0) -> "Fixed":
        """Return a new input from ``low`` to ``high``, in units of ``2**-point``."""
        return Fixed(self, self.graph.input(name, low, high), point)

    def whole_number(self, value: int) -> "Fixed":
        """Return an integer exactly, whatever the precision."""
        return Fixed(self, self.graph.add("constant", (), [value]), 0)

    def constant(self, value: float) -> "Fixed":
        """Return a number rounded to the precision, in as few bits as that leaves."""
        if isinstance(value, Setting):
            count = round(math.ldexp(value, value.point))
            most = 2 ** max(value.bits, count.bit_length()) - 1
            span = -most * bool(value.point or count < 0), most
            return Fixed(self, self.graph.add("setting", (), span, count, value.name), value.point)
        point = self.precision - math.frexp(value)[1]
        count = round(math.ldexp(value, point))
        zeros = (count & -count).bit_length() - 1 if count else point
        return self.whole_number(count >> zeros).scaled(zeros - point)


@dataclass(frozen=True, eq=False)
class Fixed:
    """The fixed-point number ``node / 2**point``, where ``node`` is an integer of a graph.

    It holds no value. Arithmetic on it records operations, which an evaluator runs later.
    """

    arithmetic: Arithmetic
    node: Node
    point: int

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value that it can have."""
        return math.ldexp(self.node.low, -self.point), math.ldexp(self.node.high, -self.point)

    @property
    def magnitude(self) -> float:
        """The greatest absolute value that it can have."""
        return max(map(abs, self.bounds))

    def __add__(self, other: "Operand") -> "Fixed":
        a, b = self._aligned(other)
        if a._is_zero or b._is_zero:
            return b if a._is_zero else a
        return a.derived("add", (a.node.low + b.node.low, a.node.high + b.node.high), b)

    def __sub__(self, other: "Operand") -> "Fixed":
        a, b = self._aligned(other)
        if b._is_zero:
            return a
        return a.derived("subtract", (a.node.low - b.node.high, a.node.high - b.node.low), b)

    def __rsub__(self, other: float) -> "Fixed":
        return self.lifted(other) - self

    def __neg__(self) -> "Fixed":
        return 0 - self

    def __mul__(self, other: "Operand") -> "Fixed":
        factor = self.lifted(other)
        if factor.node.low == factor.node.high == 1:
            return self.scaled(-factor.point)
        a, b = self.shortened(), factor.shortened()
        span = a._product_span(b)
        fits = max(*span, ~min(span)).bit_length() <= MAX_MAGNITUDE_BITS
        return a.exact_product(b) if fits else wide.product(a, b, span)

    __radd__, __rmul__ = __add__, __mul__

    def exact_product(self, other: "Fixed") -> "Fixed":
        """Multiply with no rounding, whatever the precision."""
        found = self.derived("multiply", self._product_span(other), other)
        return replace(found, point=self.point + other.point)

    def _product_span(self, other: "Fixed") -> list[int]:
        a, b = self.node, other.node
        span = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        return [0, max(span)] if a is b else span

    def __truediv__(self, divisor: "Operand") -> "Fixed":
        return self.divided(divisor) if isinstance(divisor, Fixed) else self * (1 / divisor)

    def __rtruediv__(self, dividend: float) -> "Fixed":
        return self.lifted(dividend).divided(self)

    def __pow__(self, exponent: float) -> "Fixed":
        """Raise it to a whole number of halves or of thirds."""
        if exponent <= 0:
            return 1 / self**-exponent if exponent else self.lifted(1)
        for root in (1, 2, 3):
            if math.isclose(count := round(exponent * root), exponent * root):
                whole, parts = divmod(count, root)
                first, *others = [self] * whole + ([self.root(root)] * parts if parts else [])
                return math.prod(others, start=first)
        raise ValueError(f"the power {exponent} has no arithmetic form")

    def __abs__(self) -> "Fixed":
        return self.derived("absolute", (0, max(self.node.high, -self.node.low)))

    def __lt__(self, other: "Operand") -> "Fixed":
        a, b = self._aligned(other)
        span = a.node.high < b.node.low, a.node.low < b.node.high
        return replace(a.derived("less", span, b), point=0)

    def __gt__(self, other: "Operand") -> "Fixed":
        return self.lifted(other) < self

    def __le__(self, other: "Operand") -> "Fixed":
        return 1 - (self > other)

    def __ge__(self, other: "Operand") -> "Fixed":
        return 1 - (self < other)

    def __bool__(self) -> NoReturn:
        raise TypeError("a formula cannot branch on a value; use numpy.where")

    def maximum(self, other: "Operand") -> "Fixed":
        a, b = self._aligned(other)
        return a.derived("maximum", (max(a.node.low, b.node.low), max(a.node.high, b.node.high)), b)

    def minimum(self, other: "Operand") -> "Fixed":
        a, b = self._aligned(other)
        return a.derived("minimum", (min(a.node.low, b.node.low), min(a.node.high, b.node.high)), b)

    def minmod(self, other: "Operand") -> "Fixed":
        """Return the one that is nearer to 0, or 0 if their signs differ."""
        a, b = self._aligned(other)
        span = min(max(a.node.low, b.node.low), 0), max(min(a.node.high, b.node.high), 0)
        return a.derived("minmod", span, b)

    def clamped(self, bound: float) -> "Fixed":
        """Saturate the number at the ends of the bits that ``bound`` takes. Nothing is rounded."""
        top = 2 ** max(math.ceil(math.log2(bound) + self.point), 1) - 1
        return self.clipped_integer(-top, top)

    def clipped_integer(self, low: int, high: int) -> "Fixed":
        """Saturate the underlying integer, and not the real value, at ``low`` and ``high``."""
        x = self
        for operation, end, pick in (("minimum", high, min), ("maximum", low, max)):
            span = pick(x.node.low, end), pick(x.node.high, end)
            if span != (x.node.low, x.node.high):
                x = x.derived(operation, span, self.arithmetic.whole_number(end))
        return x

    def offset(self, by: "Fixed | int") -> "Fixed":
        """Add to the integer itself. Unlike ``+``, this never rounds, whatever the precision."""
        other = by if isinstance(by, Fixed) else self.arithmetic.whole_number(by)
        span = self.node.low + other.node.low, self.node.high + other.node.high
        return self if other._is_zero else self.derived("add", span, other)

    def select(self, if_true: "Operand", if_false: "Operand", *, seldom: bool = False) -> "Fixed":
        """Choose between two numbers. As in NumPy, any value but 0 counts as true.

        If it is ``seldom`` true, the compiled engine puts off the work that only that choice needs.
        """
        is_flag = self.point == 0 and self.node.low >= 0 and self.node.high <= 1
        flag = self if is_flag else abs(self) > 0
        a, b = self.lifted(if_true)._aligned(if_false)
        if flag.node.low == flag.node.high:
            return a if flag.node.low else b
        span = a.node.low, a.node.high, b.node.low, b.node.high
        return replace(flag.derived("select", span, a, b, settings=(1,) * seldom), point=a.point)

    def divided(
        self, divisor: "Fixed", bound: float | None = None, name: str | None = "a quotient"
    ) -> "Fixed":
        """Divide. A ``bound`` on the result's size gives it more bits, and to pass it is a fault.

        Without one, the bound follows from the ranges. If the divisor's range reaches 0, that
        bound is so large that few bits are left for ordinary values.
        """
        dividend, divisor = self.shortened(), divisor.shortened()
        if divisor.node.low == divisor.node.high != 0:
            return dividend / divisor.bounds[0]
        low, high = divisor.bounds
        if divisor.node.low < 0:
            dividend, divisor = (divisor < 0).select(-dividend, dividend), abs(divisor)
        if low <= 0 <= high:
            divisor.require(1, divisor.node.high, "it divides by zero", _DOMAIN_FIX, "positivity")
        if dividend._is_zero or divisor._is_zero:
            return self.lifted(0)
        inverse = Inverse.of(divisor, "divisor")
        if bound or low <= 0 <= high:
            largest = math.ldexp(dividend.magnitude, divisor.point)
            return inverse.times(dividend, bound or 1.001 * largest, name)
        ends = [x / abs(y) for x in dividend.bounds for y in (low, high)]
        return inverse.unguarded(dividend, max(map(abs, ends)))._near(min(ends), max(ends))

    def root(self, degree: int = 2) -> "Fixed":
        """Return the square root or the cube root."""
        x = self.shortened(GUARD_BITS)
        if x.node.low < 0 and degree == 3:
            size = abs(x).root(3)
            return (x < 0).select(-size, size)
        if x.node.low < 0:
            problem = "it takes the square root of a negative number"
            x.require(0, x.node.high, problem, _DOMAIN_FIX, "positivity")
            x = x.maximum(0)
        if x.node.low == x.node.high:
            return x.lifted(x.bounds[0] ** (1 / degree))
        f, exponent, point = x._normalised(degree, "root")
        most = -(-x.at(point).node.high.bit_length() // degree)
        mantissa = f._interpolated(
            power_table(degree, x.arithmetic.precision, inverse=False), "root"
        )
        distance = (most - exponent).bits(0, most.bit_length())
        return (
            mantissa.shifted_right(distance)
            .scaled(most - point // degree)
            ._near(*(end ** (1 / degree) for end in x.bounds))
        )

    def lifted(self, other: "Operand") -> "Fixed":
        """Return ``other`` as a number of the same graph."""
        return other if isinstance(other, Fixed) else self.arithmetic.constant(other)

    def named(self, name: str | None) -> "Fixed":
        """Give its signal a name in hardware, unless it has one."""
        if name:
            self.arithmetic.graph.names.setdefault(self.node, name)
        return self

    def with_precision(self, precision: int) -> "Fixed":
        """Return the same number, to be the first operand of operations at another precision."""
        return replace(self, arithmetic=replace(self.arithmetic, precision=precision))

    def normalised(self) -> tuple["Fixed", "Fixed"]:
        """Return the ``f`` and ``e`` of the integer as ``f * 2**e``. ``f`` is 0, or 1/2 to 1."""
        return self._normalised(1, "leading")[:2]

    def scaled(self, power: int) -> "Fixed":
        """Return it times ``2**power``, which costs nothing."""
        return replace(self, point=self.point - power)

    def at(self, point: int) -> "Fixed":
        """Return it with ``point`` fractional bits, rounded to odd if that is fewer."""
        by, ends = self.point - point, (self.node.low, self.node.high)
        if by == 0 or self._is_zero:
            return replace(self, point=point)
        if by < 0:
            wider = self.derived("shift_left", [end << -by for end in ends], settings=(-by,))
            return replace(wider, point=point)
        # Beyond the number's own width, a longer shift gives the same.
        by = min(by, self.node.magnitude_bits + 1)
        span = [end >> by | (end >> by << by != end) for end in ends]
        return replace(self.derived("round_to_odd", span, settings=(by,)), point=point)

    def shortened(self, spare: int = 0) -> "Fixed":
        """Return it rounded to the arithmetic's precision, and ``spare`` bits more."""
        excess = self.node.magnitude_bits - self.arithmetic.precision - spare
        return self.at(self.point - max(excess, 0))

    def whole(self) -> "Fixed":
        """Return the nearest integer. Halves go away from zero, so that a mirror image is exact."""
        if self.point <= 0:
            return self.at(0)
        if self.point > self.node.magnitude_bits + 1:
            return self.arithmetic.whole_number(0)
        span = self.node.low >> self.point, -(-self.node.high >> self.point)
        return replace(self.derived("round_to_nearest", span, settings=(self.point,)), point=0)

    def within(self, bound: float, name: str | None = None, *, signed: bool = True) -> "Fixed":
        """Return it in the bits that ``bound`` takes. To exceed those is a fault."""
        bits = max(math.ceil(math.log2(bound) + self.point), 1)
        low, high = -(2**bits - 1) * signed, 2**bits - 1
        if low <= self.node.low and self.node.high <= high:
            return self.named(name)
        problem = f"{(name or 'it').replace('_', ' ')} overflows"
        self.require(low - signed, high, problem, self.arithmetic.overflow_fix, "overflow")
        if signed:
            return self.derived("signed_bits", (low - 1, high), settings=(bits + 1,)).named(name)
        return self.bits(0, bits).named(name)

    def positive(self, problem: str, fix: str) -> "Fixed":
        """Return the same number without its sign bit. Zero or less is a fault."""
        self.require(1, self.node.high, problem, fix, "positivity")
        return self.bits(0, self.node.high.bit_length())

    def at_most(self, limit: float, problem: str, fix: str) -> None:
        """Make a speed above ``limit`` a fault."""
        most = math.floor(math.ldexp(limit, self.point))
        self.require(self.node.low, most, problem, fix, "speed")

    def at_least(self, limit: float, problem: str) -> None:
        """Make a value below ``limit`` a fault, as one outside a function's domain."""
        least = math.floor(math.ldexp(limit, self.point))
        self.require(least, self.node.high, problem, _DOMAIN_FIX, "positivity")

    def bits(self, start: int, count: int) -> "Fixed":
        """Return ``count`` bits of the integer from bit ``start``, each with its own weight."""
        return self.derived("bits", (0, 2**count - 1), settings=(start, count)).scaled(start)

    def look_up(
        self, table: Column | Segments, span: tuple[int, int], rows_in_use: Ints | None = None
    ) -> "Fixed":
        """Return the whole number in a table's row. ``span`` must hold all that it can read."""
        assert self.node.low >= 0 and self.node.high < table.size, "a row is outside the table"
        return replace(self.derived("look_up", span, settings=(table, rows_in_use)), point=0)

    def derived(
        self, operation: str, span: Any, *others: "Fixed", settings: tuple[object, ...] = ()
    ) -> "Fixed":
        """Record one operation, with this number as its first operand, and keep the point."""
        operands = self.node, *(other.node for other in others)
        return replace(self, node=self.arithmetic.graph.add(operation, operands, span, *settings))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc not in _UFUNCS:
            return NotImplemented
        first, *others = (x if isinstance(x, Fixed | Setting) else float(x) for x in inputs)
        return _UFUNCS[ufunc](self.lifted(first), *others)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is not np.where or len(arguments) != 3:
            return NotImplemented
        condition, if_true, if_false = arguments
        return self.lifted(condition).select(if_true, if_false)

    @property
    def _is_zero(self) -> bool:
        return self.node.low == self.node.high == 0

    def require(self, low: int, high: int, problem: str, fix: str, cause: Cause) -> None:
        """Make it a fault for the integer itself to be below ``low`` or above ``high``."""
        low, high = max(low, self.node.low), min(high, self.node.high)
        if (low, high) != (self.node.low, self.node.high):
            flag = self.derived("outside", (low > high, 1), settings=(low, high)).node
            self.arithmetic.graph.faults.append(Fault(flag, problem, fix, cause))

    def _aligned(self, other: "Operand") -> tuple["Fixed", "Fixed"]:
        """Return both with one point. Bits far below the larger's precision are rounded off."""
        a, b = self, self.lifted(other)
        sized = [x for x in (a, b) if not x._is_zero] or [a]
        top = max(x.node.magnitude_bits - x.point for x in sized)
        point = min(max(x.point for x in sized), self.arithmetic.precision + GUARD_BITS - top)
        return a.at(point), b.at(point)

    def _near(self, low: float, high: float) -> "Fixed":
        """Narrow the range of a quotient or a root to its true ends, and twice its error."""
        accuracy = min(self.arithmetic.precision, MOST_ACCURATE_BITS)
        error = 2.0 ** (math.ceil(math.log2(max(-low, high))) - accuracy + 4)
        least = max(math.floor(math.ldexp(low - error, self.point)), self.node.low)
        greatest = min(math.ceil(math.ldexp(high + error, self.point)), self.node.high)
        settings = (signed_bits(least, greatest),)
        return self.derived("signed_bits", (least, greatest), settings=settings)

    def shifted_right(self, by: "Fixed") -> "Fixed":
        """Shift the integer by another, round it to odd, and keep the point."""
        return self.derived("shift_to_odd", (min(self.node.low, 0), max(self.node.high, 0)), by)

    def _normalised(self, root: int, name: str) -> tuple["Fixed", "Fixed", int]:
        """Return ``f``, ``e`` and ``point`` such that it is ``f * 2**(root * e - point)``.

        ``f`` is from ``2**-root`` to 1, or else 0, and ``point`` is a multiple of ``root``.
        """
        x = self.at(self.point + -self.point % root)
        most, width = x.node.high.bit_length(), self.arithmetic.precision + 1
        exponent = distance = replace(x.derived("bit_length", (0, most)), point=0)
        if root == 2:
            exponent = replace((exponent + 1).bits(1, (most + 1).bit_length() - 1), point=0)
            distance = exponent.at(1)
        elif root > 2:
            rounded_up = -(-np.arange(most + 1) // root)
            exponent = exponent.look_up(Column.of(rounded_up), (0, int(rounded_up[-1])))
            distance = exponent.at(1).scaled(1) + exponent
        normal = wide.shifted(x, x.point + width, distance, width)
        f = replace(normal.bits(0, width), point=width).named(f"{name}_normal")
        return f, exponent.named(f"{name}_exponent"), x.point

    def _interpolated(self, table: PowerTable, name: str) -> "Fixed":
        """Return the table's value for this number, which is from 0 to 1."""
        run_bits, point = self.point - table.row_bits, table.point
        row, run = self.bits(run_bits, table.row_bits), self.bits(0, run_bits)
        in_use = np.arange(table.first_row, table.bases.size)
        word = row.look_up(table.words, (0, table.words.max()), in_use).named(f"{name}_row")
        change = word.bits(point, int(table.changes.max()).bit_length())
        change = replace(change, point=point - table.row_bits) * run
        base, rises = word.bits(0, point).scaled(-point), table.bases[-1] > table.bases[-2]
        # A chord is followed more finely than its ends are stored, so a small change still counts.
        point = max(point, self.arithmetic.precision + 2)
        value = base + change.at(point) if rises else base - change.at(point)
        return value.bits(0, point).shortened()


Operand = Fixed | float


@dataclass(frozen=True)
class Inverse:
    """``x**(-1/root)`` of a positive x, as ``mantissa / 2**exponent``.

    It keeps the full precision however small x is, and one inverse can serve several quotients.
    """

    mantissa: Fixed
    exponent: Fixed

    @classmethod
    def of(cls, x: Fixed, name: str, root: int = 1) -> "Inverse":
        """Record ``x**(-1/root)``. Its signals in hardware are named after ``name``."""
        f, exponent, point = x._normalised(root, name)
        half = f._interpolated(power_table(root, x.arithmetic.precision, inverse=True), name)
        if root == 1 and x.arithmetic.precision > MOST_STORED_BITS:
            # A step of Newton's doubles the table's bits, which the pressure of a fast gas needs.
            miss = (1 - (f * half).scaled(1)).clamped(2.0 ** (3 - MOST_ACCURATE_BITS))
            half = (half + half * miss).maximum(0).shortened()
        return cls(half.scaled(1 + point // root).named(name), exponent)

    def times(self, x: Fixed, bound: float, name: str | None) -> Fixed:
        """Return the product, to full precision if it is as large as ``bound``. More is a fault."""
        return self.unguarded(x, bound).within(bound, name, signed=x.node.low < 0)

    def unguarded(self, x: Fixed, bound: float) -> Fixed:
        """Return the same product, with no fault. Far beyond ``bound``, it may saturate."""
        point = x.arithmetic.precision - math.ceil(math.log2(bound))
        bits = x.arithmetic.precision + _QUOTIENT_ROOM
        return wide.shifted(x * self.mantissa, point, self.exponent, bits)


_UFUNCS: dict[np.ufunc, Callable[..., Fixed]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.square: lambda x: x * x,
    np.sqrt: lambda x: x.root(2),
    np.cbrt: lambda x: x.root(3),
    np.absolute: operator.abs,
    np.sign: lambda x: (x > 0) - (x < 0),
    np.minimum: Fixed.minimum,
    np.maximum: Fixed.maximum,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: lambda x, y: (x <= y).minimum(x >= y),
    np.not_equal: lambda x, y: (x < y).maximum(x > y),
}
