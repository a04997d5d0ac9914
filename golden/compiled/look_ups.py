"""Table look-ups on vectors, which are the dearest part of a scalar law's step."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..columns import BLOCK, Column
from ..fixed.graph import Node
from ..segments import Segments
from .ir import Array, Function, Value, bits_for, constant
from .lines import Line, shared_rows
from .memory import aligned_copy
from .staircases import Staircase

MOST_RECORDS = 2**18
"""A larger table is not stored a second time, row by row: it would miss the cache either way."""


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
        found, compact, plain = {}, [], []
        x = self._code.resized(x, min(max(x.bits, 16), 32))
        for node in nodes:
            if node in self._staircases:
                found[node] = self._climb(self._staircases[node], x)
            elif isinstance(node.settings[0], Segments):
                compact.append(node)
            else:
                plain.append(node)
        found |= self._lines(compact, x)
        if plain:
            fields = [_Field(node.settings[0], node.magnitude_bits + 1) for node in plain]
            found |= zip(plain, self._read(fields, x), strict=True)
        return found

    def _climb(self, staircase: Staircase, x: Value) -> Value:
        landings, flights = (self._passed(aligned_copy(words)) for words in staircase)
        return staircase.look_up(self._code, landings, flights, self._code.resized(x, 16))

    def _lines(self, nodes: Sequence[Node], x: Value) -> dict[Node, Value]:
        """Return the values of compact look-ups. One that is a single line reads no memory."""
        code, lines = self._code, {node: Line.of(node) for node in nodes}
        curved = {node: node.settings[0] for node in nodes if node.settings[0].starts.size > 1}
        read: Iterator[Value] = iter(())
        if curved:
            starts, row = shared_rows(code, list(curved.values()), x)
            columns = [
                column[np.searchsorted(table.starts, starts, side="right") - 1]
                for node, table in curved.items()
                for column in lines[node].columns
            ]
            read = iter(self._read([_Field(Column.of(c), _width(c)) for c in columns], row))

        def value(node: Node, column: Ints) -> Value:
            return next(read) if node in curved else constant(column[0], _width(column), x.lanes)

        return {
            node: line.evaluate(code, x, *(value(node, column) for column in line.columns))
            for node, line in lines.items()
        }

    def _read(self, fields: Sequence[_Field], row: Value) -> list[Value]:
        """Return a row of each field. Fields that fit one word share its gather."""
        code, words = self._code, _words(fields)
        row = code.resized(row, 32)
        size = min(field.column.size for field in fields)
        arrays = [self._stored(word, size) for word in words]
        read = self._nearby if self._window else self._gathered
        packed = zip(words, read(arrays, row), strict=True)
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

    def _gathered(self, arrays: Sequence[NDArray[Any]], row: Value) -> list[Value]:
        """Read any rows. Several words are stored side by side, so that a lane needs one load."""
        code, size = self._code, arrays[0].size
        row = code.intrinsic("umin", row, size - 1)
        width, is_narrow = 1 << (len(arrays) - 1).bit_length(), all(a.itemsize == 4 for a in arrays)
        # Before AVX-512, a load for each lane is quicker than a gather even of a single word.
        least = 1 if code.target.has_only_avx2 else 2
        if not (least <= width <= row.lanes and size <= MOST_RECORDS and is_narrow):
            return [code.gather(self._passed(array), row) for array in arrays]
        records = np.pad(np.column_stack(arrays), ((0, 0), (0, width - len(arrays))))
        table = self._passed(aligned_copy(records.ravel()))
        return code.records(table, code.apply("mul", row, width), width)[: len(arrays)]

    def _nearby(self, words: Sequence[NDArray[Any]], row: Value) -> list[Value]:
        """Read the window around the middle lane's row, and gather only if a lane is outside it."""
        code, window, size = self._code, self._window, words[0].size
        arrays = list(map(self._passed, words))
        middle = code.intrinsic("umin", code.lane(row, row.lanes // 2), size - 1)
        first = code.apply("sub", middle, window // 2)
        places = code.split(code.apply("sub", row, code.broadcast(first, row.lanes)), window)
        results = [code.variable(array.bits, row.lanes) for array in arrays]
        for result, array in zip(results, arrays, strict=True):
            rows = code.load(array, code.resized(first, 64), window)
            code.set(result, code.joined([self._permuted(rows, each) for each in places]))
        either = reduce(partial(code.apply, "or"), places)
        with code.when(code.any(code.compare(either, "uge", window)), rarely=True):
            for result, x in zip(results, self._gathered(words, row), strict=True):
                code.set(result, x)
        return [code.get(result) for result in results]

    def _permuted(self, rows: Value, places: Value) -> Value:
        """The IR has no shuffle by a variable, but LLVM makes one of this where it can."""
        code = self._code
        return code.vector([code.lane(rows, code.lane(places, k)) for k in range(places.lanes)])

    def _stored(self, word: Sequence[_Field], size: int) -> NDArray[Any]:
        """Store the rows of a word, with room for a window to overhang either end."""
        bits = 32 if word[0].bits <= 32 else 64
        padded = np.zeros(size + 2 * self._window, f"int{bits}")
        rows = padded[self._window :][:size]
        for start in range(0, size, BLOCK):
            stop = min(start + BLOCK, size)
            rows[start:stop] = _packed(word, start, stop, bits)
        return rows

    def _passed(self, array: NDArray[Any]) -> Array:
        self.arrays.append(array)
        return self._code.pointer("%tables", len(self.arrays) - 1, 8 * array.itemsize)


def _width(column: Ints) -> int:
    return bits_for(column.min(), column.max(), least=32)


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
