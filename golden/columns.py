"""Arrays over the levels of a lattice that are computed a block at a time.

At 24 bits one array over the levels takes 128 MB, and building a rule goes through dozens. A
``Column`` holds the recipe for such an array in place of its values. Arithmetic on columns gives
a new column, with exactly the values that NumPy would give for whole arrays.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from .arrays import Floats, Ints

# Small enough that a chain of operations on one block stays in the processor's cache.
BLOCK = 2**14
# Up to this size, which takes 8 MB, keeping a column costs less than computing it again.
_LARGEST_KEPT = 2**20

Values = NDArray[Any]


class Column(NDArrayOperatorsMixin):
    """A lazy array: ``compute(start, stop)`` gives that slice of its ``size`` values.

    ``start`` is always a multiple of ``BLOCK``. The last block is remembered, so a column that
    feeds several others is computed once, provided that those are read side by side.
    """

    def __init__(self, size: int, compute: Callable[[int, int], Values]) -> None:
        self.size = size
        self._compute = compute
        self._last: tuple[int, int, Values] = (-1, -1, np.empty(0))
        self._whole: Values | None = None
        self._offsets: tuple[int, Values] | None = None

    @classmethod
    def of(cls, values: "Values | Column") -> "Column":
        """Return a column as it is, or an array as a column."""
        if isinstance(values, Column):
            return values
        column = cls(values.size, lambda start, stop: values[start:stop])
        column._whole = values
        return column

    @classmethod
    def counting(cls, size: int, first: int = 0) -> "Column":
        """Return the column ``first, first + 1, ...``."""
        return cls(size, lambda start, stop: np.arange(first + start, first + stop))

    @classmethod
    def zeros(cls, size: int) -> "Column":
        return cls(size, lambda start, stop: np.zeros(stop - start))

    def window(self, start: int, stop: int) -> Values:
        """Return the values from ``start``, which is a multiple of ``BLOCK``, up to ``stop``."""
        last_start, last_stop, values = self._last
        if start != last_start or stop > last_stop:
            values = self._compute(start, stop)
            self._last = start, stop, values
        return values[: stop - start]

    def blocks(self) -> Iterator[Values]:
        """Yield the values in order, ``BLOCK`` at a time."""
        for start in range(0, self.size, BLOCK):
            yield self.window(start, min(start + BLOCK, self.size))

    def array(self) -> Values:
        """Return all the values. They are kept, and the recipe, with what it holds, is let go."""
        if self._whole is None:
            whole = np.empty(self.size, dtype=next(self.blocks()).dtype)
            for number, block in enumerate(self.blocks()):
                whole[number * BLOCK : (number + 1) * BLOCK] = block
            self._whole, self._compute = whole, lambda start, stop: whole[start:stop]
        return self._whole

    def look_up(self, indices: Ints) -> Ints:
        """Read a table of integers quickly, however often.

        A large table is kept in 32 bits, as offsets from its first value, to halve its memory.
        """
        if self._whole is not None or self.size <= _LARGEST_KEPT:
            return self.array()[indices]
        if self._offsets is None:
            start_value = self[0]
            # A stable rule's table changes by about one from a level to the next.
            narrow = (self - start_value).map(lambda block: block.astype(np.int32)).array()
            self._offsets = start_value, narrow
            # The recipe is let go, and with it the samples of the flux that it holds.
            self._compute = lambda start, stop: narrow[start:stop].astype(np.int64) + start_value
        first, offsets = self._offsets
        return offsets[indices].astype(np.int64) + first

    def kept_if_small(self) -> "Column":
        """Store the values of a column that is read many times, unless it is too large."""
        return Column.of(self.array()) if self.size <= _LARGEST_KEPT else self

    def __reduce__(self) -> tuple[Any, ...]:
        return Column.of, (self.array(),)

    def __getitem__(self, index: int) -> Any:
        index = range(self.size)[index]
        return self.window(index - index % BLOCK, index + 1)[-1]

    def take(self, indices: Ints) -> Values:
        """Return the values at some indices, computing only the blocks that hold them."""
        values, block_of = np.empty(indices.shape, dtype=self[0].dtype), indices // BLOCK
        for number in np.unique(block_of).tolist():
            block = self.window(number * BLOCK, min((number + 1) * BLOCK, self.size))
            values[block_of == number] = block[indices[block_of == number] % BLOCK]
        return values

    def map(self, function: Callable[[Any], Values]) -> "Column":
        """Apply a function that treats each value on its own."""
        return Column(self.size, lambda start, stop: function(self.window(start, stop)))

    def minimum(self, other: "Column | float") -> "Column":
        return self.__array_ufunc__(np.minimum, "__call__", self, other)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented

        def compute(start: int, stop: int) -> Values:
            return ufunc(*[x.window(start, stop) if isinstance(x, Column) else x for x in inputs])

        return Column(self.size, compute)

    def diff(self) -> "Column":
        """Return the step from each value to the next."""

        def compute(start: int, stop: int) -> Values:
            values = self.window(start, stop + 1)
            return values[1:] - values[:-1]

        return Column(self.size - 1, compute)

    def running_sum(self) -> "Column":
        """Return 0 and then each partial sum. The terms are added in order, as by ``cumsum``."""
        before_block = [0]
        for block in self.blocks():
            before_block.append(np.append(before_block[-1], block).cumsum()[-1])

        def compute(start: int, stop: int) -> Values:
            return np.append(before_block[start // BLOCK], self.window(start, stop - 1)).cumsum()

        return Column(self.size + 1, compute)

    def max(self) -> Any:
        return np.max([block.max() for block in self.blocks()])

    def argmax(self) -> int:
        peaks = [(block.max(), block.argmax()) for block in self.blocks()]
        number = int(np.argmax([peak for peak, _ in peaks]))
        return number * BLOCK + int(peaks[number][1])

    def nonzero(self) -> Iterator[Ints]:
        """Yield the indices of the values that are not zero, for each block that has some."""
        for number, block in enumerate(self.blocks()):
            if block.any():
                yield number * BLOCK + np.flatnonzero(block)

    def any(self) -> bool:
        return any(block.any() for block in self.blocks())


def spans(*columns: Column) -> Values:
    """Return a row for each column, with its least and its greatest value, in one pass."""
    side_by_side = zip(*(column.blocks() for column in columns), strict=True)
    found = np.array([[(block.min(), block.max()) for block in row] for row in side_by_side])
    return np.stack([found[..., 0].min(axis=0), found[..., 1].max(axis=0)], axis=1)


def crossings(
    blocks: Iterable[Floats],
    count: int,
    threshold: Callable[[Ints], Values],
    side: Literal["left", "right"] = "left",
) -> NDArray[np.int32]:
    """Return where a sequence first reaches each of ``count`` thresholds, which are 1 apart.

    With ``side = "right"``, return where it first passes them. A threshold that it never meets
    gets the sequence's length, as from ``searchsorted``.
    """
    places, met, start = np.empty(count, dtype=np.int32), 0, 0
    lowest = threshold(np.zeros(1, dtype=np.int64))[0]
    for block in blocks:
        highest = np.maximum.accumulate(block)
        within_reach = np.arange(met, min(int(highest[-1] - lowest) + 2, count))
        found = np.searchsorted(highest, threshold(within_reach), side)
        found = found[found < block.size]
        places[met : met + found.size] = start + found
        met, start = met + found.size, start + block.size
    places[met:] = start
    return places
