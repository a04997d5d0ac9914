"""Write one function in LLVM's intermediate representation (IR), on vectors of integers.

The instructions are portable unless a method says otherwise, so LLVM can compile the text for any
processor.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ..lattice import signed_bits
from .machine import Target

_TOWARDS_ZERO_QUIETLY = 11


class Value(NamedTuple):
    """A register or a constant: ``lanes`` integers of ``bits`` bits, or a scalar if that is 0.

    Integers are in two's complement, except that one bit is a flag of 0 or 1.
    """

    name: str
    bits: int
    lanes: int = 0

    @property
    def type(self) -> str:
        """Its type, as the IR spells it."""
        return f"<{self.lanes} x i{self.bits}>" if self.lanes else f"i{self.bits}"

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


class Array(NamedTuple):
    """A pointer to integers of ``bits`` bits."""

    name: str
    bits: int


def constant(number: int, bits: int, lanes: int = 0) -> Value:
    """Return ``number`` modulo ``2**bits``, in every lane."""
    half = 1 << bits - 1
    wrapped = (int(number) + half) % (2 * half) - half
    return Value(f"splat (i{bits} {wrapped})" if lanes else str(wrapped), bits, lanes)


def bits_for(*numbers: int, least: int = 16) -> int:
    """Return the narrowest lane, of 16, 32 or 64 bits, that holds these signed numbers."""
    needed = max(least, signed_bits(int(min(numbers)), int(max(numbers))))
    return 16 if needed <= 16 else 32 if needed <= 32 else 64


class Function:
    """A function that is being written. Each method appends instructions to it.

    Where a method takes a second operand, a Python integer stands for a constant like the first.
    """

    def __init__(self, target: Target) -> None:
        self.target = target
        """The processor that it is for, which decides the quickest way to write some things."""
        self._entry: list[str] = []
        self._body: list[str] = []
        self._declarations: dict[str, None] = {}
        self._numbers = itertools.count()

    def module(self, parameters: Sequence[str]) -> str:
        """Return the text of a module with this one function, ``run``, which returns 64 bits."""
        # Without these, LLVM splits 512-bit vectors in two on Intel's processors.
        attributes = 'nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512"'
        # Vectors that spill to an unaligned stack straddle cache lines, and load at half the rate.
        attributes += " alignstack(64)"
        head = f"define i64 @run({', '.join(parameters)}) {attributes} {{"
        body = *self._entry, *self._body, "unreachable"
        return "\n".join([*self._declarations, head, *body, "}"])

    def apply(self, instruction: str, x: Value, y: Value | int) -> Value:
        """Return the result of an instruction with two operands, such as ``add`` or ``ashr``."""
        return x._replace(name=self._assign(f"{instruction} {x}, {_like(x, y).name}"))

    def compare(self, x: Value, condition: str, y: Value | int) -> Value:
        """Return the flags of a comparison, such as ``slt`` for signed less than."""
        return Value(self._assign(f"icmp {condition} {x}, {_like(x, y).name}"), 1, x.lanes)

    def outside(self, x: Value, low: int, high: int) -> Value:
        """Return the flags of the lanes that are below ``low`` or above ``high``."""
        # As an unsigned number, a value below the range is far above it.
        return self.compare(self.apply("sub", x, low), "ugt", high - low)

    def select(self, flag: Value, x: Value | int, y: Value) -> Value:
        """Return ``x`` where the flag is set, and ``y`` elsewhere."""
        return y._replace(name=self._assign(f"select {flag}, {_like(y, x)}, {y}"))

    def intrinsic(self, name: str, x: Value, *others: Value | int) -> Value:
        """Return the result of a portable intrinsic, such as ``smax``, which is like ``x``."""
        return self.call(f"llvm.{name}.{_suffix(x)}", x, x, *(_like(x, y) for y in others))

    def call(self, name: str, result: Value, *operands: Value | str) -> Value:
        """Return what a function of LLVM's gives, which has the type of ``result``."""
        types = ", ".join(x.rsplit(" ", 1)[0] if isinstance(x, str) else x.type for x in operands)
        self._declarations[f"declare {result.type} @{name}({types})"] = None
        text = f"call {result.type} @{name}({', '.join(map(str, operands))})"
        return result._replace(name=self._assign(text))

    def float_multiply_add(self, x: Value, y: Value, addend: int, rounding: int) -> Value:
        """Return the bits of ``x * y + addend`` in single precision. It needs AVX-512.

        ``x`` and ``y`` are 16 integers of 32 bits, and ``addend`` is the bits of a float.
        ``rounding`` is the instruction's own code for a rounding mode.
        """
        floats, name = f"<{x.lanes} x float>", "llvm.x86.avx512.vfmadd.ps.512"
        terms = [self._assign(f"sitofp {factor} to {floats}") for factor in (x, y)]
        terms.append(self._assign(f"bitcast {_like(x, addend)} to {floats}"))
        self._declarations[f"declare {floats} @{name}({floats}, {floats}, {floats}, i32)"] = None
        operands = ", ".join(f"{floats} {term}" for term in terms)
        total = self._assign(f"call {floats} @{name}({operands}, i32 {rounding})")
        return x._replace(name=self._assign(f"bitcast {floats} {total} to {x.type}"))

    def float_bits(self, x: Value) -> Value:
        """Return the bits of the nearest numbers in single precision to integers of 32 bits."""
        floats = f"<{x.lanes} x float>"
        nearest = self._assign(f"sitofp {x} to {floats}")
        return x._replace(name=self._assign(f"bitcast {floats} {nearest} to {x.type}"))

    def truncated_float_bits(self, x: Value) -> Value:
        """As ``float_bits``, but round towards zero. It needs AVX-512, and 16 lanes."""
        floats, name = "<16 x float>", "llvm.x86.avx512.sitofp.round.v16f32.v16i32"
        self._declarations[f"declare {floats} @{name}({x.type}, i32)"] = None
        number = self._assign(f"call {floats} @{name}({x}, i32 {_TOWARDS_ZERO_QUIETLY})")
        return x._replace(name=self._assign(f"bitcast {floats} {number} to {x.type}"))

    def whole_part(self, x: Value) -> Value:
        """Return the integer parts of the numbers in single precision that have these bits."""
        floats = f"<{x.lanes} x float>"
        number = self._assign(f"bitcast {x} to {floats}")
        return self.frozen(x._replace(name=self._assign(f"fptosi {floats} {number} to {x.type}")))

    def resized(self, x: Value, bits: int, *, signed: bool = True) -> Value:
        """Return ``x`` extended or truncated to another width."""
        if bits == x.bits:
            return x
        how = "trunc" if bits < x.bits else "sext" if signed and x.bits > 1 else "zext"
        result = x._replace(bits=bits)
        return result._replace(name=self._assign(f"{how} {x} to {result.type}"))

    def sign_extended(self, x: Value, bits: int) -> Value:
        """Return the lowest ``bits`` bits of each lane as a signed number, in the same width."""
        spare = max(x.bits - bits, 0)
        return self.apply("ashr", self.apply("shl", x, spare), spare)

    def regrouped(self, x: Value, bits: int) -> Value:
        """Return the same bits of a vector, as lanes of another width."""
        result = Value("", bits, x.lanes * x.bits // bits)
        return result._replace(name=self._assign(f"bitcast {x} to {result.type}"))

    def frozen(self, x: Value) -> Value:
        """Return ``x``, with some definite integer wherever LLVM would leave it undefined."""
        return x._replace(name=self._assign(f"freeze {x}"))

    def any(self, flags: Value) -> Value:
        """Return one flag, which is set if that of any lane is."""
        return self.call(f"llvm.vector.reduce.or.{_suffix(flags)}", constant(0, 1), flags)

    def total(self, x: Value) -> Value:
        """Return the sum of a vector's lanes."""
        return self.call(f"llvm.vector.reduce.add.{_suffix(x)}", constant(0, x.bits), x)

    def packed(self, flags: Value) -> Value:
        """Return one integer with a bit for each lane's flag."""
        return Value(self._assign(f"bitcast {flags} to i{flags.lanes}"), flags.lanes)

    def lane(self, x: Value, index: Value | int) -> Value:
        """Return one lane of a vector, as a scalar."""
        place = constant(index, 32) if isinstance(index, int) else index
        return Value(self._assign(f"extractelement {x}, {place}"), x.bits)

    def vector(self, scalars: Sequence[Value]) -> Value:
        """Return a vector with these lanes."""
        result = Value("poison", scalars[0].bits, len(scalars))
        for index, x in enumerate(scalars):
            result = result._replace(name=self._assign(f"insertelement {result}, {x}, i32 {index}"))
        return result

    def shuffled(self, x: Value, y: Value, lanes: Sequence[int]) -> Value:
        """Return the chosen lanes of ``x`` followed by ``y``."""
        choice = f"<{len(lanes)} x i32> <{', '.join(f'i32 {lane}' for lane in lanes)}>"
        return Value(self._assign(f"shufflevector {x}, {y}, {choice}"), x.bits, len(lanes))

    def split(self, x: Value, lanes: int) -> list[Value]:
        """Return a vector in parts of so many lanes."""
        return [self.shuffled(x, x, range(at, at + lanes)) for at in range(0, x.lanes, lanes)]

    def joined(self, parts: Sequence[Value]) -> Value:
        """Undo ``split``. The number of parts is a power of two."""
        if len(parts) == 1:
            return parts[0]
        low, high = self.joined(parts[: len(parts) // 2]), self.joined(parts[len(parts) // 2 :])
        return self.shuffled(low, high, range(2 * low.lanes))

    def broadcast(self, scalar: Value, lanes: int) -> Value:
        """Return a vector with a scalar in every lane."""
        single = self.vector([scalar])
        return self.shuffled(single, single, [0] * lanes)

    def offset(self, array: Array, index: Value | int) -> Array:
        """Return the part of an array from ``index`` on."""
        place = constant(index, 64) if isinstance(index, int) else index
        name = self._assign(f"getelementptr i{array.bits}, ptr {array.name}, {place}")
        return array._replace(name=name)

    def pointer(self, pointers: str, index: int, bits: int) -> Array:
        """Return one array of a list of pointers. It is read once, as the function begins."""
        place, name = self._name(), self._name()
        self._entry.append(f"{place} = getelementptr ptr, ptr {pointers}, i64 {index}")
        self._entry.append(f"{name} = load ptr, ptr {place}")
        return Array(name, bits)

    def steady(self, array: Array) -> Value:
        """Return the first scalar of a ``pointer``'s array. It is read as the function begins."""
        self._entry.append(f"{(name := self._name())} = load i{array.bits}, ptr {array.name}")
        return Value(name, array.bits)

    def load(
        self, array: Array, index: Value | int, lanes: int = 0, *, volatile: bool = False
    ) -> Value:
        """Return the scalar at ``index``, or the vector that starts there.

        LLVM keeps ``volatile`` loads as they are written, and in their order.
        """
        result, place = Value("", array.bits, lanes), self.offset(array, index)
        text = (
            f"load {'volatile ' * volatile}{result.type}, ptr {place.name}, align {array.bits // 8}"
        )
        return result._replace(name=self._assign(text))

    def store(self, array: Array, index: Value | int, x: Value) -> None:
        """Write a scalar or a vector at ``index``."""
        place = self.offset(array, index)
        self._body.append(f"store {x}, ptr {place.name}, align {array.bits // 8}")

    def gather(self, array: Array, indices: Value) -> Value:
        """Return the entry at each lane's index."""
        result = Value("poison", array.bits, indices.lanes)
        places = self.offset(array, indices)
        pointers = f"<{indices.lanes} x ptr> {places.name}"
        operands = pointers, constant(array.bits // 8, 32), constant(1, 1, indices.lanes), result
        name = f"llvm.masked.gather.{_suffix(result)}.v{indices.lanes}p0"
        return self.call(name, result, *operands)

    def records(self, array: Array, indices: Sequence[Value], width: int) -> list[Value]:
        """Return each column of the rows at ``indices``, in an array that is ``width`` wide.

        A lane takes one load, whatever the ``width``, which is a power of two up to the lanes.
        """
        lanes, bits = len(indices), width * array.bits

        def row(first: int) -> Value:
            chosen = indices[first::width]
            if bits > 32:
                starts = (self.apply("mul", at, width) for at in chosen)
                return self.joined([self.load(array, at, width, volatile=True) for at in starts])
            # As one integer, a short row is loaded straight into its lane.
            whole = array._replace(bits=bits)
            found = self.vector([self.load(whole, at, volatile=True) for at in chosen])
            return self.regrouped(found, array.bits)

        rows = list(map(row, range(width)))
        # Each round interleaves pairs of vectors within blocks. Together they transpose the blocks.
        zipped = [k - k % width + k % width // 2 + k % 2 * lanes for k in range(lanes)]
        for _ in range(width.bit_length() - 1):
            pairs = zip(rows, rows[width // 2 :], strict=False)
            halves = [[lane + half for lane in zipped] for half in (0, width // 2)]
            rows = [self.shuffled(*pair, half) for pair in pairs for half in halves]
        return rows

    def variable(self, bits: int, lanes: int = 0) -> Value:
        """Return a variable that starts at 0, for ``get`` and ``set``. LLVM makes it a register."""
        zero, name = constant(0, bits, lanes), self._name()
        self._entry += [f"{name} = alloca {zero.type}", f"store {zero}, ptr {name}"]
        return zero._replace(name=name)

    def get(self, variable: Value) -> Value:
        """Return what a variable holds."""
        return variable._replace(name=self._assign(f"load {variable.type}, ptr {variable.name}"))

    def set(self, variable: Value, x: Value | int) -> None:
        """Change what a variable holds."""
        self._body.append(f"store {_like(variable, x)}, ptr {variable.name}")

    @contextmanager
    def when(self, flag: Value, *, rarely: bool = False) -> Iterator[None]:
        """Run what is written inside only if a scalar flag is set."""
        if rarely:
            flag = self.intrinsic("expect", flag, 0)
        then, after = self._name(), self._name()
        self._body += [f"br {flag}, label {then}, label {after}", f"{then[1:]}:"]
        yield
        self._enter(after)

    @contextmanager
    def loop(self, stop: Value, stride: int = 1) -> Iterator[Value]:
        """Run what is written inside for each index of ``range(0, stop, stride)``."""
        counter, head = self.variable(64), self._name()
        self.set(counter, 0)
        self._enter(head)
        index = self.get(counter)
        with self.when(self.compare(index, "slt", stop)):
            yield index
            self.set(counter, self.apply("add", index, stride))
            self._leave(f"br label {head}")

    def finish(self, result: Value) -> None:
        """Return from the function."""
        self._leave(f"ret {result}")

    def _enter(self, label: str) -> None:
        self._body += [f"br label {label}", f"{label[1:]}:"]

    def _leave(self, instruction: str) -> None:
        # What follows needs a block, though nothing can reach it.
        self._body += [instruction, f"{self._name()[1:]}:"]

    def _assign(self, expression: str) -> str:
        name = self._name()
        self._body.append(f"{name} = {expression}")
        return name

    def _name(self) -> str:
        return f"%v{next(self._numbers)}"


def _like(model: Value, x: Value | int) -> Value:
    return x if isinstance(x, Value) else constant(x, model.bits, model.lanes)


def _suffix(x: Value) -> str:
    return f"v{x.lanes}i{x.bits}" if x.lanes else f"i{x.bits}"
