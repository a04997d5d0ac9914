"""Products and shifts whose exact results would not fit a graph's 62 bits.

A small signal on a large background needs a wide state. These are built from a graph's ordinary
operations, so no evaluator knows of them.
"""

from dataclasses import replace
from typing import Any

from .graph import MAX_MAGNITUDE_BITS

Fixed = Any
"""A fixed-point number. Their module uses this one."""

PRODUCT_BITS = 58


def product(a: Fixed, b: Fixed, span: list[int]) -> Fixed:
    """Return ``a * b`` in ``PRODUCT_BITS`` bits, within 4 units of the last.

    ``span`` bounds the exact product of the two integers. Each factor is split into a head and a
    tail, and the product of the two tails is too small to keep.
    """
    widths = a.node.magnitude_bits, b.node.magnitude_bits
    half = PRODUCT_BITS // 2
    (a_head, a_tail), (b_head, b_tail) = (
        _split(x, max(half, PRODUCT_BITS - other))
        for x, other in zip((a, b), widths[::-1], strict=True)
    )
    found = a_head.exact_product(b_head)
    for head, tail in ((a_head, b_tail), (b_head, a_tail)):
        found = found.offset(head.exact_product(tail).at(found.point))
    dropped = a.point + b.point - found.point
    return found.clipped_integer(min(span) >> dropped, -(-max(span) >> dropped))


def _split(x: Fixed, head_bits: int) -> tuple[Fixed, Fixed]:
    """Return two numbers whose sum is ``x``. Both change sign with it."""
    if (tail_bits := x.node.magnitude_bits - head_bits) <= 0:
        return x, x.lifted(0)
    head = x.at(x.point - tail_bits)
    taken = head.at(x.point)
    span = x.node.low - taken.node.high, x.node.high - taken.node.low
    tail = x.derived("subtract", span, taken)
    bounds = -(2**tail_bits), 2**tail_bits - 1
    return head, tail.derived("signed_bits", bounds, settings=(tail_bits + 1,))


def shifted(x: Fixed, point: int, by: Fixed, bits: int) -> Fixed:
    """Return ``x.at(point)``, with its integer shifted right ``by`` places, and rounded to odd.

    If the number before the shift is too wide, the result saturates at ``bits`` bits.
    """
    up = point - x.point
    if x.node.magnitude_bits + up <= MAX_MAGNITUDE_BITS:
        return x.at(point).shifted_right(by)
    top, most = 2**bits - 1, MAX_MAGNITUDE_BITS - 1 - bits
    net = replace(by, point=0).with_precision(x.arithmetic.precision) - up
    x, left = x.shifted_right(net.maximum(0)).clipped_integer(-top, top), (-net).maximum(0)
    for done in range(0, up, most):
        short_by = (done + most - left).clipped_integer(0, most)
        x = x.at(x.point + most).shifted_right(short_by).clipped_integer(-top, top)
    return replace(x, point=point)
