"""Wide values as two vectors of 32-bit lanes.

Most wide values are products, or numbers that are being normalised, and are soon shortened again.
In lanes of 64 bits each operation on them takes two registers, and shuffles on the way in and out.
In halves no lane moves, and LLVM drops whichever half is not read.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..fixed.graph import Node
from .ir import Function, Value, constant

LANES = 16
"""With AVX-512, a vector has a multiple of this many lanes."""
FLOAT_BITS = 24
"""Single precision holds every integer of this many bits."""

# The bits of 1.5 * 2**55 in single precision, whose last place is 2**32.
_BIAS = (127 + 55) << 23 | 1 << 22
_ROUND_DOWN_QUIETLY = 9


class Halves(NamedTuple):
    """The number ``high * 2**32 + low``, in which ``low`` has no sign."""

    low: Value
    high: Value


def in_halves(
    code: Function, node: Node, values: Mapping[Node, Value], wide: Mapping[Node, Halves]
) -> Halves | Value | None:
    """Return a node's value without 64-bit lanes, or None if it needs them, or is narrow anyway.

    ``wide`` has the halves of earlier nodes. A result that is always narrow is one ``Value``.
    """
    if not node.operands:
        return None
    if node.operation in _EXTREMES and node.magnitude_bits < 32:
        is_narrow = all(each.magnitude_bits < 32 for each in node.operands)
        return None if is_narrow else _saturated(code, node, values, wide)
    first, *others = node.operands
    if any(each.magnitude_bits >= 32 for each in others):
        return None
    operands = [code.resized(values[each], 32) for each in others]
    if first in wide and node.operation in _NARROWING:
        return _NARROWING[node.operation](code, node, wide[first], *operands)
    if first.magnitude_bits < 32 <= node.magnitude_bits and node.operation in _WIDENING:
        return _WIDENING[node.operation](code, node, code.resized(values[first], 32), *operands)
    return None


def sticky(code: Function, x: Value, by: Value | int) -> Value:
    """Set bit ``by`` of ``x`` if any bit below it is set, which prepares a rounding to odd.

    Adding ``2**by - 1`` carries into that bit in just that case.
    """
    bit = code.apply("shl", constant(1, x.bits, x.lanes), by)
    carried = code.apply("and", code.apply("add", x, code.apply("sub", bit, 1)), bit)
    return code.apply("or", x, carried)


def shifted_product(code: Function, x: Value, y: Value, by: int) -> Value:
    """Return 32 bits of ``x * y`` from bit ``by``. Even and odd lanes take turns, so none moves."""
    pairs = [code.regrouped(each, 64) for each in (x, y)]
    evens = (code.apply("ashr", code.apply("shl", pair, 32), 32) for pair in pairs)
    odds = (code.apply("ashr", pair, 32) for pair in pairs)
    even = code.regrouped(code.apply("lshr", code.apply("mul", *evens), by), 32)
    odd = code.regrouped(code.apply("shl", code.apply("mul", *odds), 32 - by), 32)
    return code.shuffled(even, odd, [k + k % 2 * x.lanes for k in range(x.lanes)])


def _saturated(
    code: Function, node: Node, values: Mapping[Node, Value], wide: Mapping[Node, Halves]
) -> Value | None:
    """Return the number of 32 bits that is nearest to a node. That keeps the order of any two."""
    if node in wide:
        low, high = wide[node]
        end = code.apply("xor", code.apply("ashr", high, 31), 2**31 - 1)
        return code.select(code.compare(high, "eq", code.apply("ashr", low, 31)), low, end)
    if node in values and node.magnitude_bits < 32:
        return code.resized(values[node], 32)
    if node.operation not in _EXTREMES:
        return None
    x, y = (_saturated(code, each, values, wide) for each in node.operands)
    return code.intrinsic(_EXTREMES[node.operation], x, y) if x and y else None


def _multiply(code: Function, node: Node, x: Value, y: Value) -> Halves | None:
    """Return a 64-bit product as halves, or None if its factors are too wide for a float.

    AVX-512 gets the high half from a fused multiply-add in float. That rounds only once, and if it
    rounds down, its last bits are the high half.
    """
    if not code.target.has_avx512:
        return Halves(code.apply("mul", x, y), shifted_product(code, x, y, 32))
    if any(each.magnitude_bits > FLOAT_BITS for each in node.operands):
        return None
    pairs = zip(code.split(x, LANES), code.split(y, LANES), strict=True)
    sums = [code.float_multiply_add(*pair, _BIAS, _ROUND_DOWN_QUIETLY) for pair in pairs]
    return Halves(code.apply("mul", x, y), code.apply("sub", code.joined(sums), _BIAS))


def _shift_left(code: Function, node: Node, x: Value) -> Halves | None:
    (by,) = node.settings
    return Halves(code.apply("shl", x, by), code.apply("ashr", x, 32 - by)) if by < 32 else None


def _shifted(code: Function, x: Halves, by: Value | int) -> Halves:
    return Halves(code.intrinsic("fshr", x.high, x.low, by), code.apply("ashr", x.high, by))


def _round_to_odd(code: Function, node: Node, x: Halves) -> Halves | None:
    (by,) = node.settings
    return _to_odd(code, x, by) if by < 32 else None


def _shift_to_odd(code: Function, node: Node, x: Halves, by: Value) -> Halves | None:
    shifted, most = node.operands[0], node.operands[1].high
    if most >= 32:
        return None
    is_exact = shifted.operation == "shift_left" and shifted.settings[0] >= most
    # A lane that holds no real cell may ask for any shift at all.
    return (_shifted if is_exact else _to_odd)(code, x, code.apply("and", by, 31))


def _to_odd(code: Function, x: Halves, by: Value | int) -> Halves:
    return _shifted(code, Halves(sticky(code, x.low, by), x.high), by)


def _bits(code: Function, node: Node, x: Halves) -> Value | None:
    start, count = node.settings
    if max(start, count) >= 32:
        return None
    return code.apply("and", _shifted(code, x, start).low, (1 << count) - 1)


def _signed_bits(code: Function, node: Node, x: Halves) -> Halves | Value:
    (count,) = node.settings
    if count <= 32:
        return code.sign_extended(x.low, count)
    return Halves(x.low, code.sign_extended(x.high, count - 32))


def _outside(code: Function, node: Node, x: Halves) -> Value | None:
    low, high = node.settings
    if low <= high and low % 2**32 == 0 and (high + 1) % 2**32 == 0:
        return code.outside(x.high, low >> 32, high >> 32)
    if not -(2**31) <= low <= high < 2**31:
        return None
    is_wide = code.compare(x.high, "ne", code.apply("ashr", x.low, 31))
    return code.apply("or", is_wide, code.outside(x.low, low, high))


_EXTREMES = {"minimum": "smin", "maximum": "smax"}
_Operation = Callable[..., Halves | Value | None]
_WIDENING: dict[str, _Operation] = {"multiply": _multiply, "shift_left": _shift_left}
_NARROWING: dict[str, _Operation] = {
    "round_to_odd": _round_to_odd,
    "shift_to_odd": _shift_to_odd,
    "bits": _bits,
    "signed_bits": _signed_bits,
    "outside": _outside,
}
