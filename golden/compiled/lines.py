"""Evaluate compact tables, whose rows are straight lines, on vectors."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..fixed.graph import Node
from ..segments import KNOT_BITS, Segments
from .ir import Function, Value, bits_for


class Line(NamedTuple):
    """A compact look-up: the columns that it reads, and how it works out its value."""

    columns: Sequence[Ints]
    evaluate: Callable[..., Value]
    """It takes the function, the operand, and what each column holds for the operand's row."""

    @classmethod
    def of(cls, node: Node) -> "Line":
        """Return a look-up as ``intercept + slope * x`` if that fits 32 bits, or else in full."""
        table = node.settings[0]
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
            intercept, slope, x = (code.resized(each, bits) for each in (*row, x))
            line = code.apply("add", intercept, code.apply("mul", slope, x))
            y = code.apply("ashr" if signed else "lshr", line, point)
            y = code.resized(y, bits_for(node.low, node.high, least=bits), signed=signed)
            return code.apply("add", y, least)

        # The terms may wrap, since their sum does not.
        return cls([intercepts.astype(np.int32), table.slopes >> zeros], evaluate)


def _long_line(table: Segments) -> Line:
    """Evaluate a line from the start of its row, with a 64-bit product if need be."""
    most = int(table.slopes.max())

    def evaluate(code: Function, x: Value, base: Value, slope: Value, *start: Value) -> Value:
        x = code.resized(x, 32)
        run = code.apply("sub", x, *start) if start else code.apply("and", x, 2**table.shift - 1)
        bits = bits_for(most << table.shift, least=32)
        product = code.apply("mul", *(code.resized(v, bits, signed=False) for v in (slope, run)))
        bits = bits_for(table.bases.min(), table.bases.max() + most, least=32)
        rise = code.resized(code.apply("lshr", product, table.shift), bits)
        return code.apply("ashr", code.apply("add", code.resized(base, bits), rise), KNOT_BITS)

    return Line([table.bases, table.slopes, *[table.starts] * bool(table.breaks.size)], evaluate)


def shared_rows(code: Function, tables: Sequence[Segments], x: Value) -> tuple[Ints, Value]:
    """Cut the operand's range wherever any table starts a row, so that one read serves them all.

    Return the operand at which each of those rows starts, and the row of each ``x``.
    """
    shift = min(table.shift for table in tables)
    starts = reduce(np.union1d, (table.starts for table in tables))
    # The table with the shortest rows may end before another does.
    starts = np.union1d(starts, np.arange(0, starts[-1], 2**shift))
    row = code.apply("lshr", x, min(shift, x.bits - 1))
    # A break beyond the operand's own range might not fit its lanes.
    for start in starts[(starts % 2**shift != 0) & (starts < 2 ** (x.bits - 1))].tolist():
        row = code.apply("add", row, code.resized(code.compare(x, "sge", start), x.bits))
    return starts, row
