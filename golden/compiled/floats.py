"""Machine code for the formulas of a float scheme, which pilots, surveys and baselines repeat.

A formula is run once on arrays of a single cell, whose elements are registers, and each NumPy call
writes its line of code. The arithmetic is NumPy's, in the same order and so to the last bit.
Functions such as ``exp`` are the C library's, and may differ from NumPy's in that bit.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from .cost import has_compiler
from .registers import Register, Registers

_LANES = 8
_VECTOR, _FLAGS = f"<{_LANES} x double>", f"<{_LANES} x i1>"

_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {
    "less": "olt", "less_equal": "ole", "greater": "ogt", "greater_equal": "oge",
    "equal": "oeq", "not_equal": "une",
}  # fmt: skip
_INTRINSICS = {"absolute": "fabs"} | {x: x for x in ("sqrt", "floor", "minimum", "maximum")}
_LIBRARY = {"power": "pow"} | {f"arc{x}": f"a{x}" for x in ("sin", "cos", "tan")}
_LIBRARY |= {x: x for x in ("sin", "cos", "tan", "tanh", "exp", "exp2", "log", "log2", "cbrt")}


class Pointwise:
    """A ``formula`` in NumPy, which is compiled at its first call.

    It takes states of one shape, and then any numbers. It returns an array or a tuple of them, in
    which each cell depends on that cell alone. A formula that branches on a value stays in NumPy.
    """

    def __init__(self, formula: Callable[..., Any]) -> None:
        self._formula = formula
        self._program: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if (first := arguments[0]).size < _LANES * len(first):
            return self._formula(*arguments)
        self._program = self._program or _program_of(self._formula, arguments) or self._formula
        return self._program(*arguments)


def pointwise_scalar(formula: Callable[..., Floats]) -> Callable[..., Floats]:
    """Return the same as ``Pointwise``, for states that have no index for a row."""
    with_a_row = Pointwise(lambda *states: formula(*(u[0] for u in states))[None])
    return lambda *states: with_a_row(*[u[None] for u in states])[0]


def _program_of(formula: Callable[..., Any], arguments: Sequence[Any]) -> "_Program | None":
    try:
        return _Program(formula, arguments) if has_compiler() else None
    except (TypeError, ValueError):
        return None


class _Program:
    def __init__(self, formula: Callable[..., Any], arguments: Sequence[Any]) -> None:
        from .machine import compiled, host

        self._states = sum(np.ndim(each) > 0 for each in arguments)
        self._given_rows, *grid = arguments[0].shape
        cell, code = (1,) * len(grid), _Code(len(arguments) - self._states)
        given = [code.loaded(n) for n in range(self._states * self._given_rows)]
        states = code.array(given).reshape(self._states, -1, *cell)
        numbers = (code.array([code.setting(n)]).reshape(cell) for n in range(code.numbers))
        found = formula(*states, *numbers)
        self._is_tuple = isinstance(found, tuple)
        parts = [np.asarray(x, object) for x in (found if self._is_tuple else [found])]
        if any(x.shape[1:] != cell for x in parts):
            raise TypeError("it has values of its own for each cell")
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        self._parts, self._rows = list(map(slice, ends, ends[1:])), ends[-1]
        self._run = compiled(code.text(np.concatenate(parts).ravel()), host())
        self._settings = np.array([0.0] * code.numbers + list(code.constants))
        self._tables = np.concatenate([[], *code.tables])
        self._addresses = self._settings.ctypes.data, self._tables.ctypes.data

    def __call__(self, *arguments: Any) -> Floats | tuple[Floats, ...]:
        given = np.array(arguments[: self._states], np.float64, order="C")
        assert given.shape[1] == self._given_rows
        self._settings[: len(arguments) - self._states] = arguments[self._states :]
        found = np.empty((self._rows, *given.shape[2:]))
        self._run(given.ctypes.data, *self._addresses, found.ctypes.data, found[0].size)
        return tuple(found[part] for part in self._parts) if self._is_tuple else found


class _Code:
    """The body of a loop over cells. A flag is the number 0 or 1.

    Most constants are read from an array of settings, after the formula's own ``numbers``. So one
    program serves every time step and every size of cell.
    """

    def __init__(self, numbers: int) -> None:
        self.numbers = numbers
        self.constants: dict[float, Register] = {}
        self.tables: list[Floats] = []
        self._lines: dict[str, Register] = {}
        self._functions: dict[str, str] = {}

    def array(self, elements: Any) -> Any:
        found = np.asarray(elements, object).view(Registers)
        found.code = self
        return found

    def _line(self, instruction: str) -> Register:
        return self._lines.setdefault(instruction, Register(f"%r{len(self._lines)}"))

    def _place(self, array: str, row: int) -> Register:
        first = self._line(f"mul i64 %cells, {row}")
        return self._line(f"getelementptr double, ptr %{array}, i64 {first}")

    def loaded(self, row: int) -> Register:
        return self._line(f"load {_VECTOR}, ptr {self._place('from', row)}, align 8")

    def setting(self, number: int) -> Register:
        place = self._line(f"getelementptr double, ptr %settings, i64 {number}")
        value = self._line(f"load double, ptr {place}")
        first = self._line(f"insertelement {_VECTOR} poison, double {value}, i32 0")
        everywhere = f"<{_LANES} x i32> zeroinitializer"
        return self._line(f"shufflevector {_VECTOR} {first}, {_VECTOR} poison, {everywhere}")

    def looked_up(self, table: Floats, row: Register) -> Register:
        """Write a read of a table. Whatever the row, it stays within that table."""
        earlier = list(itertools.takewhile(lambda each: each is not table, self.tables))
        self.tables[len(earlier) : len(earlier) + 1] = [table]
        whole, pointers = f"<{_LANES} x i64>", f"<{_LANES} x ptr>"
        gather = f"{_VECTOR} @llvm.masked.gather.v{_LANES}f64.v{_LANES}p0"
        self._functions["gather"] = f"declare {gather}({pointers}, i32, {_FLAGS}, {_VECTOR})"
        do, last = self.applied, f"splat (double {len(table) - 1}.0)"
        row = do("where", do("greater", row, 0), do("minimum", row, Register(last)), 0)
        rows = self._line(f"fptosi {_VECTOR} {row} to {whole}")
        start = self._line(f"getelementptr double, ptr %tables, i64 {sum(map(len, earlier))}")
        places = self._line(f"getelementptr double, ptr {start}, {whole} {rows}")
        every = f"{_FLAGS} splat (i1 true), {_VECTOR} poison"
        return self._line(f"call {gather}({pointers} {places}, i32 8, {every})")

    def _operand(self, x: Register | float) -> Register:
        if isinstance(x, Register):
            return x
        if abs(x := float(x)) in (0, 0.5, 1, 2, 4):
            return Register(f"splat (double {x})")
        if x not in self.constants:
            self.constants[x] = self.setting(self.numbers + len(self.constants))
        return self.constants[x]

    def applied(self, name: str, *arguments: Register | float) -> Register:
        """Write the NumPy function of this name."""
        do: Callable[..., Register] = self.applied
        first, *others = arguments
        match name, *others:
            case ["square"] | ["power", int(2) | float(2)]:
                return do("multiply", first, first)
            case ["power", float(0.5)]:
                return do("sqrt", first)
            case ["sign"]:
                positive = do("where", do("greater", first, 0), 1, first)
                return do("where", do("less", first, 0), -1, positive)
            case ["bitwise_and" | "logical_and", other]:
                return do("where", first, do("not_equal", other, 0), 0)
            case ["logical_or", other]:
                return do("where", first, 1, do("not_equal", other, 0))
            case ["logical_not"]:
                return do("equal", first, 0)
            case ["isfinite"]:
                return do("less", do("absolute", first), math.inf)
            case ["clip", low, high]:
                return do("minimum", do("maximum", first, low), high)
            case ["logaddexp2", other]:
                rest = do("exp2", do("negative", do("absolute", do("subtract", first, other))))
                return do("add", do("maximum", first, other), do("log2", do("add", rest, 1)))
            case ["floor_divide" | "remainder", int(by)] if by.bit_count() == 1:
                whole = do("floor", do("divide", first, by))
                is_whole = name == "floor_divide"
                return whole if is_whole else do("subtract", first, do("multiply", whole, by))
        return self._instruction(name, [self._operand(x) for x in arguments])

    def _instruction(self, name: str, operands: list[Register]) -> Register:
        plain, typed = ", ".join(map(str, operands)), [f"{_VECTOR} {x}" for x in operands]
        if name in _INSTRUCTIONS or name == "negative":
            return self._line(f"{_INSTRUCTIONS.get(name, 'fneg')} {_VECTOR} {plain}")
        if name in _COMPARISONS:
            flags = self._line(f"fcmp {_COMPARISONS[name]} {_VECTOR} {plain}")
            return self._line(f"uitofp {_FLAGS} {flags} to {_VECTOR}")
        if name == "where":
            flags = self._line(f"fcmp une {typed[0]}, zeroinitializer")
            return self._line(f"select {_FLAGS} {flags}, {typed[1]}, {typed[2]}")
        if name in _INTRINSICS:
            function = f"{_VECTOR} @llvm.{_INTRINSICS[name]}.v{_LANES}f64"
            self._functions[name] = f"declare {function}({', '.join([_VECTOR] * len(typed))})"
        elif name in _LIBRARY:
            function = f"{_VECTOR} @each_{name}"
            self._functions[name] = _lane_by_lane(function, _LIBRARY[name], len(typed))
        else:
            raise TypeError(f"there is no code for {name}")
        return self._line(f"call {function}({', '.join(typed)})")

    def text(self, results: Any) -> str:
        """Return the module. Its last vector overlaps the one before, so as to end with the row."""
        stores = [
            f"store {_VECTOR} {self._operand(x)}, ptr {self._place('to', row)}, align 8"
            for row, x in enumerate(results)
        ]
        return "\n".join([
            *self._functions.values(),
            "declare i64 @llvm.umin.i64(i64, i64)",
            "define i64 @run(ptr %given, ptr %settings, ptr %tables, ptr %found, i64 %cells) {",
            "start:", f"%last = sub i64 %cells, {_LANES}", "br label %loop",
            "loop:", "%count = phi i64 [0, %start], [%next, %loop]",
            "%cell = call i64 @llvm.umin.i64(i64 %count, i64 %last)",
            "%from = getelementptr double, ptr %given, i64 %cell",
            "%to = getelementptr double, ptr %found, i64 %cell",
            *(f"{register} = {line}" for line, register in self._lines.items()), *stores,
            f"%next = add i64 %count, {_LANES}", "%more = icmp ult i64 %count, %last",
            "br i1 %more, label %loop, label %end", "end:", "ret i64 0", "}",
        ])  # fmt: skip


def _lane_by_lane(function: str, name: str, count: int) -> str:
    """Define a ``function`` of ``count`` vectors by the C library's function of this ``name``."""
    lines, found = list[str](), "poison"
    for lane in range(_LANES):
        lines += (
            f"%a{k}_{lane} = extractelement {_VECTOR} %a{k}, i32 {lane}" for k in range(count)
        )
        values = ", ".join(f"double %a{k}_{lane}" for k in range(count))
        lines.append(f"%b{lane} = call double @{name}({values}) nobuiltin")
        lines.append(f"%c{lane} = insertelement {_VECTOR} {found}, double %b{lane}, i32 {lane}")
        found = f"%c{lane}"
    vectors = ", ".join(f"{_VECTOR} %a{k}" for k in range(count))
    return "\n".join([
        f"declare double @{name}({', '.join(['double'] * count)})",
        f"define internal {function}({vectors}) noinline nounwind {{",
        *lines, f"ret {_VECTOR} {found}", "}",
    ])  # fmt: skip
