"""Evaluate compact tables, whose rows are straight lines, on vectors."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..fixed.graph import Node
from ..segments import KNOT_BITS, Segments
from .bytewise import byte_products
from .ir import Function, Value, bits_for, constant
from .rows import TableRows


class Line(NamedTuple):
    """A compact look-up: the columns that it reads, and how it works out its value."""

    columns: Sequence[Ints]
    evaluate: Callable[..., Value]
    """It takes the function, the operand, and what each column holds for the operand's row."""

    @classmethod
    def of(cls, node: Node, *, short: bool = False) -> "Line":
        """Return a look-up as ``intercept + slope * x`` if that fits 32 bits, or else in full.

        With ``short``, which needs AVX2, it keeps to 16 bits if it can.
        """
        table = node.settings[0]
        if short and is_short(node):
            return _short_line(table)
        # A power of two that divides every slope need not be carried.
        every = int(np.bitwise_or.reduce(table.slopes)) | 1 << table.shift + KNOT_BITS
        zeros = (every & -every).bit_length() - 1
        point = table.shift + KNOT_BITS - zeros
        if (node.high - node.low).bit_length() + point > 32:
            return _long_line(table)
        # A line with no bit to spare for a sign is counted from its least value.
        signed = node.magnitude_bits + point < 32
        least = 0 if signed else node.low
        bases = table.bases - (least << KNOT_BITS)
        intercepts = (bases << table.shift) - table.slopes * table.starts >> zeros

        def evaluate(code: Function, x: Value, *row: Value) -> Value:
            bits = max(x.bits, 16 if node.magnitude_bits + point < 16 else 32)
            intercept, slope = (code.resized(each, bits) for each in row)
            x = code.resized(x, bits, signed=False)
            line = code.apply("add", intercept, code.apply("mul", slope, x))
            y = code.apply("ashr" if signed else "lshr", line, point)
            y = code.resized(y, bits_for(node.low, node.high, least=bits), signed=signed)
            return code.apply("add", y, least)

        # The terms may wrap, since their sum does not.
        return cls([intercepts.astype(np.int32), table.slopes >> zeros], evaluate)


def is_straight(node: Node) -> bool:
    """Whether a look-up is a single line, which reads no memory."""
    table = node.settings[0]
    return isinstance(table, Segments) and table.starts.size == 1


def is_short(node: Node) -> bool:
    """Whether a compact look-up fits 16 bits, and each row's slope and fraction fit a byte."""
    table = node.settings[0]
    fits_bytes = table.shift + KNOT_BITS <= 8 and table.slopes.max() < 2**8
    return bool(fits_bytes and node.magnitude_bits < 16)


def _short_line(table: Segments) -> Line:
    """Evaluate a line in 16-bit lanes, backwards from the next multiple of ``2**shift``.

    There its value is a whole number less a fraction. With the high bits of x set, its low byte is
    minus the way back, and its high byte is -1. So one instruction, which adds the products of
    two pairs of bytes, takes off both the fall and the fraction.
    """
    length, point = 2**table.shift, table.shift + KNOT_BITS
    ends = (table.bases << table.shift) + table.slopes * (length - table.starts % length)
    wholes, fractions = -(-ends >> point), -ends % 2**point

    def evaluate(code: Function, x: Value, whole: Value, pair: Value) -> Value:
        whole, pair, x = (code.resized(each, 16) for each in (whole, pair, x))
        change = byte_products(code, pair, code.apply("or", x, -length))
        return code.apply("add", whole, code.apply("ashr", change, point))

    # A whole number may wrap, since the sum does not.
    return Line([c.astype(np.int16) for c in (wholes, fractions << 8 | table.slopes)], evaluate)


def _long_line(table: Segments) -> Line:
    """Evaluate a line from the start of its row, with a 64-bit product if need be."""
    most = int(table.slopes.max())

    def evaluate(code: Function, x: Value, base: Value, slope: Value, *start: Value) -> Value:
        x = code.resized(x, 32, signed=False)
        run = code.apply("sub", x, *start) if start else code.apply("and", x, 2**table.shift - 1)
        bits = bits_for(most << table.shift, least=32)
        product = code.apply("mul", *(code.resized(v, bits, signed=False) for v in (slope, run)))
        bits = bits_for(table.bases.min(), table.bases.max() + most, least=32)
        rise = code.resized(code.apply("lshr", product, table.shift), bits)
        return code.apply("ashr", code.apply("add", code.resized(base, bits), rise), KNOT_BITS)

    return Line([table.bases, table.slopes, *[table.starts] * bool(table.breaks.size)], evaluate)


def shared_rows(
    code: Function, tables: Sequence[Segments], operand: TableRows
) -> tuple[Ints, TableRows]:
    """Cut the operand's range wherever any table starts a row, so that one read serves them all.

    Return the operand at which each of those rows starts, and the row of each lane.
    """
    x, shift = operand.vector, min(table.shift for table in tables)
    starts = reduce(np.union1d, (table.starts for table in tables))
    # The table with the shortest rows may end before another does.
    starts = np.union1d(starts, np.arange(0, starts[-1], 2**shift))
    row = code.apply("lshr", x, shift) if shift < x.bits else constant(0, x.bits, x.lanes)
    breaks = starts[starts % 2**shift != 0]
    if operand.source and shift < min(x.bits, operand.source.bits) and not breaks.size:
        return starts, TableRows(row, operand.source, shift)
    # A break beyond the operand's own range might not fit its lanes.
    for start in breaks[breaks < 2**x.bits].tolist():
        row = code.apply("add", row, code.resized(code.compare(x, "uge", start), x.bits))
    return starts, TableRows(row)
