"""A graph's operations as vector instructions, each in the narrowest lanes that its range allows.

Lanes that hold no real cell can hold any integers at all. So no operation may trap, or leave its
result undefined, when an operand is outside its range.
"""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import takewhile
from typing import NamedTuple

from ..fixed.graph import Graph, Node
from ..rule import Read
from .halves import FLOAT_BITS, Halves, in_halves, shifted_product, sticky
from .ir import Array, Function, Value, bits_for, constant
from .look_ups import TableReader
from .rewriting import FROM_BELOW, rewritten

_EXPONENT_OF_A_HALF = 126


class FaceWindow(NamedTuple):
    """How the graph of a face is joined to its neighbours along its axis."""

    reads: Mapping[str, Read]
    from_below: Callable[[Value], Value]
    """It takes a value at these faces, and gives what that was at the next face down."""


class Evaluator:
    """Writes a graph's operations into a function, on vectors of ``lanes`` cells.

    No value is held in fewer than ``least_bits``, since a change of width costs an instruction.
    With ``halves``, wide values are held in two narrow vectors wherever that can be done.
    """

    def __init__(
        self,
        code: Function,
        tables: TableReader,
        lanes: int,
        least_bits: int,
        *,
        halves: bool = False,
    ) -> None:
        self._halves = halves
        self._code, self._tables, self._lanes, self._least_bits = code, tables, lanes, least_bits

    def bits(self, node: Node) -> int:
        """Return the width of the lanes that hold a node."""
        return bits_for(node.low, node.high, least=self._least_bits)

    def values(
        self,
        graph: Graph,
        inputs: Mapping[str, Value],
        window: FaceWindow | None = None,
        sources: Mapping[str, Array] | None = None,
    ) -> dict[Node, Value]:
        """Return the value of each output and of each fault's flag. A comparison's has one bit.

        A face's graph that is given its ``window`` does not repeat the work of the face below.
        ``sources`` says where in memory the inputs were loaded from.
        """
        code = self._code
        quick = rewritten(graph, window.reads if window else {}, code.target)
        values = {n: code.resized(inputs[name], self.bits(n)) for name, n in quick.inputs.items()}
        stored = {n: sources[k] for k, n in quick.inputs.items() if sources and k in sources}
        wide: dict[Node, Halves] = {}
        branches = _branches(quick)

        def write(node: Node) -> None:
            if window and node.operation == FROM_BELOW:
                above = code.resized(values[node.operands[0]], self.bits(node))
                values[node] = window.from_below(above)
            if node in values:
                return
            if node in branches:
                flag, chosen, usual = node.operands
                result = code.variable(bits := self.bits(node), self._lanes)
                code.set(result, otherwise := code.resized(values[usual], bits))
                with code.when(code.any(flags := _flag(code, values[flag])), rarely=True):
                    for each in branches[node]:
                        write(each)
                    code.set(
                        result, code.select(flags, code.resized(values[chosen], bits), otherwise)
                    )
                values[node] = code.get(result)
                return
            found = in_halves(code, node, values, wide) if self._is_halved(node) else None
            if isinstance(found, Halves) and self.bits(node) == 64:
                # It is written in whole lanes as well, which LLVM drops if nothing reads them.
                wide[node], found = found, None
            elif isinstance(found, Halves):
                found = found.low
            results = {node: found} if found else self._results(quick, node, values, stored)
            for each, x in results.items():
                values[each] = x if x.bits == 1 else code.resized(x, self.bits(each))

        for node in branches[None]:
            write(node)
        return {own: values[node] for own, node in zip(graph.results, quick.results, strict=True)}

    def faulty(self, graph: Graph, values: Mapping[Node, Value]) -> Value:
        """Return the flags of the lanes in which any fault is raised."""
        flags = (_flag(self._code, values[fault.flag]) for fault in graph.faults)
        return reduce(partial(self._code.apply, "or"), flags, constant(0, 1, self._lanes))

    def _results(
        self, graph: Graph, node: Node, values: Mapping[Node, Value], stored: Mapping[Node, Array]
    ) -> dict[Node, Value]:
        """Work out a node, and with a look-up, all the others that read the same row."""
        operands = [values[operand] for operand in node.operands]
        if node.operation in ("constant", "setting"):
            return {node: self._constant(int(node.settings[0]), self.bits(node))}
        if node.operation == "look_up":
            alike = [each for each in graph.look_ups if each.operands == node.operands]
            return self._tables.look_up(alike, operands[0], stored.get(node.operands[0]))
        if self._is_shortened_product(node):
            factors = (self._code.resized(values[x], 32) for x in node.operands[0].operands)
            return {node: _shortened_product(self._code, *node.settings, *factors)}
        if node.operation in _MODULAR:
            bits = self.bits(node)
        else:
            bits = max(map(self.bits, (node, *node.operands)))
        operands = [self._code.resized(x, bits) for x in operands]
        return {node: _OPERATIONS[node.operation](self._code, node, *operands)}

    def _constant(self, number: int, bits: int) -> Value:
        """A law's own numbers are read from memory, so that one program serves many values."""
        if min((abs(number) + k).bit_count() for k in (0, 1)) < 2 or not self._halves:
            return constant(number, bits, self._lanes)
        return self._code.broadcast(self._tables.number(number, bits), self._lanes)

    def _is_halved(self, node: Node) -> bool:
        """Whether to try a node in halves.

        Without AVX-512, a shortened product is quicker whole.
        """
        is_direct = self._is_shortened_product(node) and not self._code.target.has_avx512
        return self._halves and not is_direct

    def _is_shortened_product(self, node: Node) -> bool:
        """Whether it rounds a 64-bit product of two 32-bit numbers back to 32 bits."""
        if node.operation != "round_to_odd" or node.settings[0] > 32:
            return False
        (product,) = node.operands
        narrow = all(self.bits(each) <= 32 for each in (node, *product.operands))
        return product.operation == "multiply" and self.bits(product) == 64 and narrow


def _branches(graph: Graph) -> dict[Node | None, list[Node]]:
    """Return the nodes that only each seldom choice needs, and under None all the others."""
    paths: dict[Node, tuple[Node, ...]] = dict.fromkeys([*graph.results, *graph.look_ups], ())
    for node in reversed(graph.nodes):
        for place, operand in enumerate(node.operands):
            path = paths[node] + (node,) * (
                node.operation == "select" and place == 1 and len(node.settings)
            )
            both = zip(path, paths.get(operand, path), strict=False)
            paths[operand] = tuple(a for a, _ in takewhile(lambda pair: pair[0] is pair[1], both))
    found: dict[Node | None, list[Node]] = {None: []}
    for node in graph.nodes:
        found.setdefault(paths[node][-1] if paths[node] else None, []).append(node)
    return found


def _flag(code: Function, x: Value) -> Value:
    return x if x.bits == 1 else code.compare(x, "ne", 0)


def _shifted_right(code: Function, x: Value, by: int) -> Value:
    """Shift right by at most the width less one, beyond which LLVM's result is undefined."""
    return code.apply("ashr", x, min(by, x.bits - 1))


def _made_odd(code: Function, kept: Value, lost: Value) -> Value:
    return code.select(lost, code.apply("or", kept, 1), kept)


def _round_to_odd(code: Function, node: Node, x: Value) -> Value:
    (by,) = node.settings
    if by >= x.bits - 1:
        # Only the sign is left.
        return code.intrinsic("smax", code.intrinsic("smin", x, 1), -1)
    if by == 1:
        return code.apply("or", code.apply("ashr", x, 1), code.apply("and", x, 1))
    return code.apply("ashr", sticky(code, x, by), by)


def _shortened_product(code: Function, by: int, x: Value, y: Value) -> Value:
    """Return ``x * y`` rounded to odd. The bits that are lost are those of the narrow product."""
    lost = code.apply("and", code.apply("mul", x, y), 2**by - 1)
    return code.apply("or", shifted_product(code, x, y, by), code.intrinsic("umin", lost, 1))


def _shift_to_odd(code: Function, node: Node, x: Value, by: Value) -> Value:
    if node.operands[1].high >= x.bits:
        by = code.intrinsic("umin", by, x.bits - 1)
    kept = code.frozen(code.apply("ashr", x, by))
    return _made_odd(code, kept, code.compare(code.frozen(code.apply("shl", kept, by)), "ne", x))


def _round_to_nearest(code: Function, node: Node, x: Value) -> Value:
    (by,) = node.settings
    half = 1 << by - 1
    x = code.resized(x, bits_for(half, node.operands[0].high + half, least=x.bits))
    minus_one_if_negative = _shifted_right(code, x, x.bits)
    raised = code.apply("add", code.apply("add", x, half), minus_one_if_negative)
    return _shifted_right(code, raised, by)


def _minmod(code: Function, node: Node, x: Value, y: Value) -> Value:
    """Return minmod, which is the median of x, y and 0."""
    least, greatest = code.intrinsic("smin", x, y), code.intrinsic("smax", x, y)
    return code.intrinsic("smax", least, code.intrinsic("smin", greatest, 0))


def _bits(code: Function, node: Node, x: Value) -> Value:
    start, count = node.settings
    return code.apply("and", _shifted_right(code, x, start), (1 << count) - 1)


def _bit_length(code: Function, node: Node, x: Value) -> Value:
    if x.bits == 32 and code.target.has_only_avx2:
        # AVX2 cannot count zeros, but a float's exponent is that count.
        if node.operands[0].magnitude_bits > FLOAT_BITS:
            # With no two neighbouring bits set, it cannot round up to the next power of two.
            x = code.apply("and", x, code.apply("xor", code.apply("lshr", x, 1), -1))
        exponent = code.apply("lshr", code.float_bits(x), FLOAT_BITS - 1)
        return code.intrinsic("smax", code.apply("sub", exponent, _EXPONENT_OF_A_HALF), 0)
    zeros = code.intrinsic("ctlz", x, constant(0, 1))
    return code.apply("sub", constant(x.bits, x.bits, x.lanes), zeros)


def _rough_log(code: Function, node: Node, x: Value) -> Value:
    """A float's exponent and fraction are just that."""
    (point,), x = node.settings, code.resized(x, 32)
    if node.operands[0].magnitude_bits <= FLOAT_BITS:
        bits = code.float_bits(x)
    elif code.target.has_avx512:
        bits = code.joined([*map(code.truncated_float_bits, code.split(x, 16))])
    else:
        # A bit that is cleared below those that count keeps the rounding from reaching them.
        mask = code.apply("xor", code.apply("lshr", x, point + 2), -1)
        bits = code.float_bits(code.apply("and", x, mask))
    bits = code.apply("lshr", bits, FLOAT_BITS - 1 - point)
    return code.intrinsic("smax", code.apply("sub", bits, _EXPONENT_OF_A_HALF << point), 0)


def _rough_exp(code: Function, node: Node, x: Value) -> Value:
    (point,) = node.settings
    biased = code.apply("add", code.resized(x, 32), _EXPONENT_OF_A_HALF << point)
    return code.whole_part(code.apply("shl", biased, FLOAT_BITS - 1 - point))


def _outside(code: Function, node: Node, x: Value) -> Value:
    (operand,), (low, high) = node.operands, node.settings
    low, high = max(low, operand.low), min(high, operand.high)
    if low > high:
        return constant(1, 1, x.lanes)
    return code.outside(x, low, high)


_OPERATIONS: dict[str, Callable[..., Value]] = {
    "add": lambda code, node, x, y: code.apply("add", x, y),
    "subtract": lambda code, node, x, y: code.apply("sub", x, y),
    "multiply": lambda code, node, x, y: code.apply("mul", x, y),
    "absolute": lambda code, node, x: code.intrinsic("abs", x, constant(0, 1)),
    "maximum": lambda code, node, x, y: code.intrinsic("smax", x, y),
    "minimum": lambda code, node, x, y: code.intrinsic("smin", x, y),
    "minmod": _minmod,
    "less": lambda code, node, x, y: code.compare(x, "slt", y),
    "select": lambda code, node, flag, x, y: code.select(_flag(code, flag), x, y),
    "shift_left": lambda code, node, x: code.apply("shl", x, *node.settings),
    "round_to_odd": _round_to_odd,
    "round_to_nearest": _round_to_nearest,
    "shift_to_odd": _shift_to_odd,
    "bits": _bits,
    "signed_bits": lambda code, node, x: code.sign_extended(x, *node.settings),
    "bit_length": _bit_length,
    "rough_log": _rough_log,
    "rough_exp": _rough_exp,
    "outside": _outside,
}
"""Each takes the function, the node, and its operands, which all have one width."""

_MODULAR = {"add", "subtract", "multiply", "select", "shift_left", "signed_bits"}
"""The low bits of these depend only on their operands' low bits, so the result's width will do."""
