"""Table look-ups on vectors, which are the slowest part of a scalar law's step."""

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
from .bytewise import any_bits, within_halves
from .ir import Array, Function, Value, bits_for, constant
from .lines import Line, is_straight, shared_rows
from .memory import aligned_copy
from .rows import TableRows
from .staircases import Staircase

MOST_RECORDS = 2**18
"""A larger table is not stored a second time, row by row: it would miss the cache either way."""


class _Field(NamedTuple):
    """A column of a table, whose values are signed numbers of ``bits`` bits."""

    column: Column
    bits: int


_Windowed = tuple[Value, list[Value]]
"""A flag that is set if any lane misses its window, and otherwise what each array holds."""


class TableReader:
    """Writes table look-ups into a function, and collects the ``arrays`` that they read.

    The function must have a parameter ``%tables``, which lists the addresses of those arrays.
    No row, however wrong, reads outside them.

    A gather costs a clock or two for each lane, so there are two ways around it. The look-ups
    in ``staircases`` are read as those. And neighbouring cells often read neighbouring rows, for
    which one load of ``window`` rows and a shuffle will do; a window of 0 does not try that.

    With ``short``, rows and words take 16 bits wherever they fit. That needs AVX2, whole registers
    of such lanes, and a window of 0 or of half a register.
    """

    def __init__(
        self,
        code: Function,
        window: int,
        staircases: Mapping[Node, Staircase],
        *,
        short: bool = False,
    ) -> None:
        self._code, self._window, self._staircases, self._short = code, window, staircases, short
        self.arrays: list[NDArray[Any]] = []

    def look_up(
        self, nodes: Sequence[Node], x: Value, source: Array | None = None
    ) -> dict[Node, Value]:
        """Return the values of look-ups that all have the operand ``x``.

        ``source`` is where ``x`` was loaded from, if it was.
        """
        found, compact, plain = {}, [], []
        # A row is never negative, so it needs no bit for a sign.
        is_short = self._short and nodes[0].operands[0].high < 2**16
        x = self._code.resized(x, 16 if is_short else min(max(x.bits, 16), 32))
        for node in nodes:
            if node in self._staircases:
                found[node] = self._climb(self._staircases[node], x)
            elif isinstance(node.settings[0], Segments):
                compact.append(node)
            else:
                plain.append(node)
        found |= self._lines(compact, TableRows(x, source))
        if plain:
            fields = [_Field(node.settings[0], node.magnitude_bits + 1) for node in plain]
            found |= zip(plain, self._read(fields, TableRows(x, source)), strict=True)
        return found

    def number(self, value: int, bits: int) -> Value:
        """Return a scalar that is no part of the function's text."""
        return self._code.steady(self._passed(np.array([value], f"int{bits}")))

    def _climb(self, staircase: Staircase, x: Value) -> Value:
        landings, flights = (self._passed(aligned_copy(words)) for words in staircase)
        return staircase.look_up(self._code, landings, flights, self._code.resized(x, 16))

    def _lines(self, nodes: Sequence[Node], operand: TableRows) -> dict[Node, Value]:
        """Return the values of compact look-ups. One that is a single line reads no memory."""
        code, x = self._code, operand.vector
        lines = {node: Line.of(node, short=self._short) for node in nodes}
        curved = {node: node.settings[0] for node in nodes if not is_straight(node)}
        read: Iterator[Value] = iter(())
        if curved:
            starts, rows = shared_rows(code, list(curved.values()), operand)
            columns = [
                column[np.searchsorted(table.starts, starts, side="right") - 1]
                for node, table in curved.items()
                for column in lines[node].columns
            ]
            read = iter(self._read([_Field(Column.of(c), _width(c)) for c in columns], rows))

        def value(node: Node, column: Ints) -> Value:
            return next(read) if node in curved else constant(column[0], _width(column), x.lanes)

        return {
            node: line.evaluate(code, x, *(value(node, column) for column in line.columns))
            for node, line in lines.items()
        }

    def _read(self, fields: Sequence[_Field], rows: TableRows) -> list[Value]:
        """Return a row of each field. Fields that fit one word share its gather."""
        is_short = self._short and max(rows.vector.bits, *(field.bits for field in fields)) <= 16
        bits = 16 if is_short else 32
        rows = rows._replace(vector=self._code.resized(rows.vector, bits, signed=False))
        words, size = _words(fields, bits), min(field.column.size for field in fields)
        arrays = [self._stored(word, size, rows) for word in words]
        read = self._nearby if self._window else self._gathered
        packed = zip(words, read(arrays, rows), strict=True)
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

    def _gathered(self, arrays: Sequence[NDArray[Any]], rows: TableRows) -> list[Value]:
        """Read any rows. Several words are stored side by side, so that a lane needs one load."""
        code, size, row = self._code, arrays[0].size, rows.vector
        width, is_narrow = 1 << (len(arrays) - 1).bit_length(), all(a.itemsize <= 4 for a in arrays)
        # Before AVX-512, a load for each lane is quicker than a gather even of a single word.
        least = 1 if code.target.has_only_avx2 else 2
        if not (least <= width <= row.lanes and size <= MOST_RECORDS and is_narrow):
            row = code.intrinsic("umin", code.resized(row, 32, signed=False), size - 1)
            return [code.gather(self._passed(array), row) for array in arrays]
        padding = (0, max(rows.reach(size) - size, 0)), (0, width - len(arrays))
        table = self._passed(aligned_copy(np.pad(np.column_stack(arrays), padding).ravel()))
        return code.records(table, rows.every(code, size), width)[: len(arrays)]

    def _nearby(self, words: Sequence[NDArray[Any]], rows: TableRows) -> list[Value]:
        """Read windows around some lanes' rows, and gather only if a lane is outside its own."""
        code, arrays = self._code, list(map(self._passed, words))
        read = self._window_for_each_half if rows.vector.bits == 16 else self._one_window
        missed, found = read(arrays, words[0].size, rows)
        results = [code.variable(array.bits, rows.vector.lanes) for array in arrays]
        for result, x in zip(results, found, strict=True):
            code.set(result, x)
        with code.when(missed, rarely=True):
            for result, x in zip(results, self._gathered(words, rows), strict=True):
                code.set(result, x)
        return [code.get(result) for result in results]

    def _one_window(self, arrays: Sequence[Array], size: int, rows: TableRows) -> _Windowed:
        """Read the window around the middle lane's row."""
        code, window, row = self._code, self._window, rows.vector
        first = code.apply("sub", rows.one(code, row.lanes // 2, size), window // 2)
        firsts = code.broadcast(code.resized(first, row.bits), row.lanes)
        places = code.split(code.apply("sub", row, firsts), window)
        loaded = (code.load(array, first, window) for array in arrays)
        found = [code.joined([self._permuted(words, at) for at in places]) for words in loaded]
        return self._missed(places), found

    def _window_for_each_half(
        self, arrays: Sequence[Array], size: int, rows: TableRows
    ) -> _Windowed:
        """AVX2 shuffles 16-bit lanes within half a register, so each half has its own window."""
        code, window, row = self._code, self._window, rows.vector
        middles = [lane - lane % window + window // 2 for lane in range(row.lanes)]
        from_middle = code.apply("sub", row, code.shuffled(row, row, middles))
        places = code.apply("add", from_middle, window // 2)
        firsts = [
            code.apply("sub", rows.one(code, k, size), window // 2) for k in middles[::window]
        ]
        loaded = (code.joined([code.load(array, at, window) for at in firsts]) for array in arrays)
        found = [within_halves(code, words, places) for words in loaded]
        return self._missed(code.split(places, 2 * window)), found

    def _missed(self, places: Sequence[Value]) -> Value:
        """Return a flag that is set if any lane's place is outside its window."""
        code = self._code
        either = reduce(partial(code.apply, "or"), places)
        if code.target.has_only_avx2 and either.bits * either.lanes == 256:
            return any_bits(code, either, -self._window)
        return code.any(code.compare(either, "uge", self._window))

    def _permuted(self, rows: Value, places: Value) -> Value:
        """Return the lane of ``rows`` that each lane of ``places`` names.

        The IR has no shuffle by a variable, but LLVM makes one of this where it can.
        """
        code = self._code
        return code.vector([code.lane(rows, code.lane(places, k)) for k in range(places.lanes)])

    def _stored(self, word: Sequence[_Field], size: int, rows: TableRows) -> NDArray[Any]:
        """Store the rows of a word, with padding for the window around any index."""
        bits = rows.vector.bits if word[0].bits <= rows.vector.bits else 64
        padded = max(rows.reach(size), size) + 2 * self._window if self._window else size
        stored = np.zeros(padded, f"int{bits}")[self._window :][:size]
        for start in range(0, size, BLOCK):
            stop = min(start + BLOCK, size)
            stored[start:stop] = _packed(word, start, stop, bits)
        return stored

    def _passed(self, array: NDArray[Any]) -> Array:
        self.arrays.append(array)
        return self._code.pointer("%tables", len(self.arrays) - 1, 8 * array.itemsize)


def _width(column: Ints) -> int:
    """Return the bits that a column is read in: 32 at least, unless its line has chosen 16."""
    return 16 if column.dtype == np.int16 else bits_for(column.min(), column.max(), least=32)


def _words(fields: Sequence[_Field], bits: int) -> list[list[_Field]]:
    """Group fields, in order, into words of ``bits``. A wider field is a word of its own."""
    words: list[list[_Field]] = []
    for field in fields:
        if not words or sum(each.bits for each in words[-1]) + field.bits > bits:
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
