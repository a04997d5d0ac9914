"""Table look-ups on vectors, which are the dearest part of a scalar law's step."""

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..columns import BLOCK, Column
from ..fixed.graph import Node
from ..segments import KNOT_BITS, Segments
from .ir import Array, Function, Value, bits_for, constant
from .memory import aligned_copy
from .staircases import Staircase


class _Field(NamedTuple):
    """A column of a table, whose values are signed numbers of ``bits`` bits."""

    column: Column
    bits: int


class Tables:
    """It writes look-ups into a function, and collects the ``arrays`` that they read.

    The function must have a parameter ``%tables``, which lists the addresses of those arrays.
    No row, however wrong, reads outside them.

    A gather costs a clock or two for each lane, so there are two ways around it. The look-ups
    in ``staircases`` are read as those. And neighbouring cells often read neighbouring rows, for
    which one load of ``window`` rows and a shuffle will do; a window of 0 does not try that.
    """

    def __init__(self, code: Function, window: int, staircases: Mapping[Node, Staircase]) -> None:
        self._code, self._window, self._staircases = code, window, staircases
        self.arrays: list[NDArray[Any]] = []

    def look_up(self, nodes: Sequence[Node], x: Value) -> dict[Node, Value]:
        """Return the values of look-ups that all have the operand ``x``."""
        found, plain = {}, []
        x = self._code.resized(x, min(max(x.bits, 16), 32))
        for node in nodes:
            if node in self._staircases:
                found[node] = self._climb(self._staircases[node], x)
            elif isinstance(node.settings[0], Segments):
                found[node] = self._line(node, x)
            else:
                plain.append(node)
        if plain:
            fields = [_Field(node.settings[0], node.magnitude_bits + 1) for node in plain]
            found |= zip(plain, self._read(fields, x), strict=True)
        return found

    def _climb(self, staircase: Staircase, x: Value) -> Value:
        landings, flights = (self._passed(aligned_copy(words)) for words in staircase)
        return staircase.look_up(self._code, landings, flights, self._code.resized(x, 16))

    def _line(self, node: Node, x: Value) -> Value:
        """Evaluate compact ``Segments`` as ``intercept + slope * x``, if that fits 32 bits."""
        code, table = self._code, node.settings[0]
        # A power of two that divides every slope need not be carried.
        every = int(np.bitwise_or.reduce(table.slopes)) | 1 << table.shift + KNOT_BITS
        zeros = (every & -every).bit_length() - 1
        point = table.shift + KNOT_BITS - zeros
        if (node.high - node.low).bit_length() + point > 32:
            return self._long_line(table, code.resized(x, 32))
        # A line with no bit to spare for a sign is counted from its least value.
        signed = node.magnitude_bits + point < 32
        least = 0 if signed else node.low
        bases = table.bases - (least << KNOT_BITS)
        intercepts = (bases << table.shift) - table.slopes * table.starts >> zeros
        # The terms may wrap, since their sum does not.
        row = self._row(table, x, intercepts.astype(np.int32), table.slopes >> zeros)
        bits = max(x.bits, 16 if node.magnitude_bits + point < 16 else 32)
        intercept, slope, x = (code.resized(each, bits) for each in (*row, x))
        line = code.apply("add", intercept, code.apply("mul", slope, x))
        y = code.apply("ashr" if signed else "lshr", line, point)
        y = code.resized(y, bits_for(node.low, node.high, least=bits), signed=signed)
        return code.apply("add", y, least)

    def _long_line(self, table: Segments, x: Value) -> Value:
        """Evaluate a line from the start of its row, with a 64-bit product if need be."""
        code = self._code
        if table.breaks.size:
            base, slope, start = self._row(table, x, table.bases, table.slopes, table.starts)
            run = code.apply("sub", x, start)
        else:
            base, slope = self._row(table, x, table.bases, table.slopes)
            run = code.apply("and", x, (1 << table.shift) - 1)
        most = int(table.slopes.max())
        bits = bits_for(most << table.shift, least=32)
        product = code.apply("mul", *(code.resized(v, bits, signed=False) for v in (slope, run)))
        bits = bits_for(table.bases.min(), table.bases.max() + most, least=32)
        rise = code.resized(code.apply("lshr", product, table.shift), bits)
        return code.apply("ashr", code.apply("add", code.resized(base, bits), rise), KNOT_BITS)

    def _row(self, table: Segments, x: Value, *columns: NDArray[Any]) -> list[Value]:
        """Return what some columns hold for the segment that each ``x`` lies in."""
        code = self._code
        widths = [bits_for(column.min(), column.max(), least=32) for column in columns]
        if table.starts.size == 1:
            return [constant(c[0], bits, x.lanes) for c, bits in zip(columns, widths, strict=True)]
        row = code.apply("lshr", x, min(table.shift, x.bits - 1))
        # A break beyond the operand's own range might not fit its lanes.
        for start in table.breaks[table.breaks < 2 ** (x.bits - 1)].tolist():
            row = code.apply("add", row, code.resized(code.compare(x, "sge", start), x.bits))
        return self._read(list(map(_Field, map(Column.of, columns), widths)), row)

    def _read(self, fields: Sequence[_Field], row: Value) -> list[Value]:
        """Return a row of each field. Fields that fit one word share its gather."""
        code, words = self._code, _words(fields)
        row = code.resized(row, 32)
        size = min(field.column.size for field in fields)
        arrays = [self._array(word, size) for word in words]
        read = self._nearby if self._window else self._gathered
        packed = zip(words, read(arrays, row, size), strict=True)
        return [value for word, x in packed for value in self._unpacked(word, x)]

    def _unpacked(self, word: Sequence[_Field], x: Value) -> list[Value]:
        """Undo ``_packed``."""
        if len(word) == 1:
            return [x]
        code, above = self._code, accumulate((field.bits for field in word), initial=0)
        return [
            code.apply("ashr", code.apply("shl", x, bits_above), x.bits - field.bits)
            for field, bits_above in zip(word, above, strict=False)
        ]

    def _gathered(self, arrays: Sequence[Array], row: Value, size: int) -> list[Value]:
        code = self._code
        row = code.intrinsic("umin", row, size - 1)
        return [code.gather(array, row) for array in arrays]

    def _nearby(self, arrays: Sequence[Array], row: Value, size: int) -> list[Value]:
        """Read the window around the middle lane's row, and gather only if a lane is outside it."""
        code, window = self._code, self._window
        middle = code.intrinsic("umin", code.lane(row, row.lanes // 2), size - 1)
        first = code.apply("sub", middle, window // 2)
        places = code.split(code.apply("sub", row, code.broadcast(first, row.lanes)), window)
        results = [code.variable(array.bits, row.lanes) for array in arrays]
        for result, array in zip(results, arrays, strict=True):
            rows = code.load(array, code.resized(first, 64), window)
            code.set(result, code.joined([self._permuted(rows, each) for each in places]))
        either = reduce(partial(code.apply, "or"), places)
        with code.when(code.any(code.compare(either, "uge", window)), rarely=True):
            for result, x in zip(results, self._gathered(arrays, row, size), strict=True):
                code.set(result, x)
        return [code.get(result) for result in results]

    def _permuted(self, rows: Value, places: Value) -> Value:
        """The IR has no shuffle by a variable, but LLVM makes one of this where it can."""
        code = self._code
        return code.vector([code.lane(rows, code.lane(places, k)) for k in range(places.lanes)])

    def _array(self, word: Sequence[_Field], size: int) -> Array:
        """Store the rows of a word, with room for a window to overhang either end."""
        bits = 32 if word[0].bits <= 32 else 64
        padded = np.zeros(size + 2 * self._window, f"int{bits}")
        rows = padded[self._window :]
        for start in range(0, size, BLOCK):
            stop = min(start + BLOCK, size)
            rows[start:stop] = _packed(word, start, stop, bits)
        return self._passed(rows)

    def _passed(self, array: NDArray[Any]) -> Array:
        self.arrays.append(array)
        return self._code.pointer("%tables", len(self.arrays) - 1, 8 * array.itemsize)


def _words(fields: Sequence[_Field]) -> list[list[_Field]]:
    """Group fields, in order, into words of 32 bits. A wider field is a word of its own."""
    words: list[list[_Field]] = []
    for field in fields:
        if not words or sum(each.bits for each in words[-1]) + field.bits > 32:
            words.append([])
        words[-1].append(field)
    return words


def _packed(word: Sequence[_Field], start: int, stop: int, bits: int) -> NDArray[Any]:
    """Return some rows of a word. Its first field is at the top, unless that is the only one."""
    if len(word) == 1:
        return word[0].column.window(start, stop)
    packed = np.zeros(stop - start, np.int64)
    for column, width in word:
        bits -= width
        packed |= (column.window(start, stop).astype(np.int64) & (1 << width) - 1) << bits
    return packed
