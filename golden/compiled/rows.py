"""The rows of a table that a vector's lanes read, as the scalars that loads take for addresses."""

from typing import NamedTuple

from .ir import Array, Function, Value


class TableRows(NamedTuple):
    """A ``vector`` of unsigned rows.

    If they are numbers in memory, less their lowest ``shift`` bits, then ``source`` is where those
    are. To read them again is much quicker than to take the vector apart.
    """

    vector: Value
    source: Array | None = None
    shift: int = 0

    def reach(self, size: int) -> int:
        """Return the rows to which a table of ``size`` is padded, so that no index is beyond it."""
        # A mask of the whole lane costs least, and so few rows cost little memory.
        bits = 16 - self.shift if self.vector.bits == 16 else (size - 1).bit_length()
        return 1 << (min(bits, self.source.bits - self.shift) if self.source else bits)

    def one(self, code: Function, lane: int, size: int) -> Value:
        """Return one lane's row. However wrong that is, it is within the table's ``reach``."""
        if self.source is None:
            return self._masked(code, code.lane(self.vector, lane), 0, size)
        return self._masked(code, code.load(self.source, lane, volatile=True), self.shift, size)

    def every(self, code: Function, size: int) -> list[Value]:
        """Return every lane's row. They are fetched 64 bits at a time, since loads are scarce."""
        source = self.source
        if source is None:
            source = Array(
                code.variable(self.vector.bits, self.vector.lanes).name, self.vector.bits
            )
            code.store(source, 0, self.vector)
        # LLVM would turn ordinary loads into shuffles of the vector, which cost more.
        count, wide = self.vector.lanes * source.bits // 64, source._replace(bits=64)
        words = [code.load(wide, k, volatile=True) for k in range(count)]
        starts = range(self.shift, 64, source.bits)
        return [self._masked(code, word, start, size) for word in words for start in starts]

    def _masked(self, code: Function, x: Value, start: int, size: int) -> Value:
        x = code.apply("lshr", code.resized(x, 64, signed=False), start)
        return code.apply("and", x, self.reach(size) - 1)
