"""Each operation of a graph in hardware, with at most one adder or multiplier between registers.

Look-ups are in ``tables.py``, because lanes and nodes share their ROMs.
"""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Shape, Signal, Value, ValueLike

from fqnm_hw.golden.fixed.graph import Node

from ..blocks.beats import delayed, register

# A multiplier block takes this many bits and a sign.
_LIMB_BITS = 17
# A frugal schedule makes a product this narrow from adders, two bits of a factor to each.
_NARROW_PRODUCT_BITS, _DIGIT_BITS = 17, 2
# The bits of a shift's distance that a clock takes, by whether the schedule is frugal.
_DISTANCE_BITS = {False: 2, True: 4}
_WIRES = {"constant", "shift_left", "bits", "signed_bits"}
_EXTREMA = {"maximum", "minimum"}
_COMPARING = {*_EXTREMA, "minmod"}
_ADDERS = {"add", "subtract", "less", "round_to_nearest"}

_Choice = Callable[[Value, ValueLike, ValueLike], Value]

CLOCK_DEPTH = 3
"""The logic that a chained schedule puts in one clock: an adder and a choice, in either order."""


def shape_of(node: Node) -> Shape:
    """Return the narrowest shape that holds the node's range."""
    return Shape(max(node.magnitude_bits + (node.low < 0), 1), signed=node.low < 0)


def latency(node: Node, *, frugal: bool = False) -> int:
    """Return the clocks that an operation takes. If it takes any, it ends in a register.

    If it is ``frugal``, a narrow product takes no multiplier block, and a shift fewer clocks.
    """
    if node.operation == "multiply" and frugal and _is_narrow(node):
        narrower = min(shape_of(operand).width for operand in node.operands)
        return 1 + ((narrower - 1) // _DIGIT_BITS).bit_length()
    if node.operation == "multiply":
        a, b = (_limb_count(operand) for operand in node.operands)
        return 1 + (a * b - 1).bit_length()
    if node.operation == "shift_to_odd":
        return -(-shape_of(node.operands[1]).width // _DISTANCE_BITS[frugal])
    if node.operation in _COMPARING:
        return 0 if _is_against_zero(node) else 2
    return 0 if node.operation in _WIRES else 1


def depth(node: Node) -> int | None:
    """Return the logic of an operation, where a choice counts 1 and an adder 2.

    It is None if the operation needs registers of its own.
    """
    if node.operation in ("look_up", "multiply", "shift_to_odd", "bit_length"):
        return None
    if node.operation in _WIRES or (node.operation == "less" and _is_zero(node.operands[1])):
        return 0
    of_flags = all(shape_of(operand).width == 1 for operand in node.operands)
    if of_flags or node.operation in ("select", "round_to_odd") or not latency(node):
        return 1
    if _is_saturation(node):
        return 1 if node.operation == "minimum" else 2
    return 2 if node.operation in _ADDERS else CLOCK_DEPTH


def built(
    m: Module,
    node: Node,
    operands: Sequence[Value],
    name: str,
    *,
    registered: bool = True,
    frugal: bool = False,
) -> Value:
    """Return the node's value, ``latency(node)`` clocks after its operands'.

    Unless it is ``registered``, its last register is left to the caller, so it is a clock sooner.
    """
    if node.operation == "constant":
        return Const(node.low, shape_of(node))
    value = _before_the_last_register(m, node, operands, name, frugal=frugal)
    if latency(node) and registered:
        return register(m, value, name, shape_of(node))
    return _wire(m, node, value, name)


def built_at_once(
    m: Module, node: Node, operands: Sequence[Value], name: str, *, frugal: bool
) -> Value:
    """Return the value of a node that has a ``depth``, on the same clock as its operands'."""
    if node.operation == "less" and _is_zero(node.operands[1]):
        return _wire(m, node, _negative(operands[0]), name)
    if node.operation in _COMPARING and latency(node):
        (x, y), less = operands, Signal(name=f"{name}_less")
        m.d.comb += less.eq(_is_below_end(node, x) if _is_saturation(node) else _negative(x - y))
        return _wire(m, node, _chosen(node, less, x, y, _gated if frugal else Mux), name)
    return built(m, node, operands, name, registered=False, frugal=frugal)


def _wire(m: Module, node: Node, value: Value, name: str) -> Value:
    wire = Signal(shape_of(node), name=name)
    m.d.comb += wire.eq(value)
    return wire


def _before_the_last_register(
    m: Module, node: Node, operands: Sequence[Value], name: str, *, frugal: bool
) -> Value:
    x, y, choose = operands[0], operands[-1], _gated if frugal else Mux
    written: tuple[Any, ...] = node.operation, *node.settings
    match written:
        case ("add",):
            return x + y
        case ("subtract",):
            return x - y
        case ("multiply",) if frugal and _is_narrow(node):
            return _product_in_adders(m, x, y, name)
        case ("multiply",):
            return _product(m, node, x, y, name)
        case ("absolute",):
            return choose(_negative(x), 0 - x, x)
        case ("less",):
            return _negative(x - y)
        case ("select",):
            return choose(*operands)
        case ("maximum" | "minimum" as which,) if _is_against_zero(node):
            other = y if _is_zero(node.operands[0]) else x
            return choose(_negative(other), *((0, other) if which == "maximum" else (other, 0)))
        case ("maximum" | "minimum" | "minmod",):
            less = register(m, _negative(x - y), f"{name}_less")
            x, y = register(m, x, f"{name}_a"), register(m, y, f"{name}_b")
            return _chosen(node, less, x, y, choose)
        case "shift_left", by:
            return x.shift_left(by)
        case "round_to_odd", by:
            return _shifted_to_odd(x, by)
        case "round_to_nearest", by:
            half = Cat(_negative(x).replicate(by - 1), ~_negative(x))
            return _shifted(x + half, by)
        case ("shift_to_odd",):
            return _barrel(m, x, y, name, _DISTANCE_BITS[frugal], choose)
        case "bits", start, count:
            return _shifted(x, start) & 2**count - 1
        case "signed_bits", _:
            return x
        case ("bit_length",):
            return _bit_length(x)
        case "outside", low, high:
            (operand,) = node.operands
            below = [_negative(x - low)] * (operand.low < low)
            return Cat(0, *below, *[_negative(high - x)] * (operand.high > high)).any()
    raise NotImplementedError(node.operation)


def _gated(flag: Value, if_true: ValueLike, if_false: ValueLike) -> Value:
    """Return a ``Mux`` as gates.

    Yosys makes a choice of a constant into the next register's reset. The registers of an ECP5's
    tile share theirs, so hundreds of different resets leave a full device with no legal placement.
    """
    shape = Mux(flag, if_true, if_false).shape()
    mask = flag.replicate(shape.width)
    chosen = (if_true & mask | if_false & ~mask)[: shape.width]
    return chosen.as_signed() if shape.signed else chosen


def _chosen(node: Node, less: Value, x: Value, y: Value, choose: _Choice) -> Value:
    """Return a maximum, a minimum or a minmod, given whether x is ``less`` than y."""
    if node.operation == "minmod":
        return choose(_negative(x) == _negative(y), choose(less ^ _negative(x), x, y), 0)
    return choose(less, y, x) if node.operation == "maximum" else choose(less, x, y)


def _is_zero(node: Node) -> bool:
    return node.low == node.high == 0


def _is_against_zero(node: Node) -> bool:
    """A comparison with 0 is the sign bit, so it needs no adder and no register."""
    return node.operation in _EXTREMA and any(map(_is_zero, node.operands))


def _is_saturation(node: Node) -> bool:
    """Whether it holds a number to ``2**n - 1`` or to minus that, which needs no adder."""
    if node.operation not in _EXTREMA or node.operands[1].operation != "constant":
        return False
    end = node.operands[1].low * (1 if node.operation == "minimum" else -1)
    return end > 0 and end & end + 1 == 0


def _is_below_end(node: Node, x: Value) -> Value:
    """Return whether x is below the end of a saturation. At the end itself, either will do."""
    bits = abs(node.operands[1].low).bit_length()
    high = Cat(x[bits:], _negative(x))
    if node.operation == "minimum":
        return _negative(x) | ~high.any()
    return _negative(x) & ~(high.all() & _shifted(x, 0)[:bits].any())


def _negative(x: Value) -> Value:
    return x[-1] if x.shape().signed else Const(0, 1)


def _shifted(x: Value, by: int) -> Value:
    """``x >> by`` as wires, never narrower than a bit."""
    extended = Cat(x[by:], _negative(x))
    return extended.as_signed()


def _shifted_to_odd(x: Value, by: int) -> Value:
    kept = _shifted(x, by)
    return Cat(kept[0] | x[:by].any(), kept[1:], _negative(x)).as_signed()


def _barrel(m: Module, x: Value, by: Value, name: str, bits: int, choose: _Choice) -> Value:
    """A clock takes ``bits`` of the distance. Rounding to odd in steps is rounding to odd once."""
    shape = x.shape()
    for bit in range(len(by)):
        if bit and bit % bits == 0:
            x = register(m, x, f"{name}_step_{bit // bits}", shape)
        chosen = delayed(m, by[bit], bit // bits, f"{name}_by_{2**bit}")
        step = Signal(shape, name=f"{name}_after_{2**bit}")
        m.d.comb += step.eq(choose(chosen, _shifted_to_odd(x, 2**bit), x))
        x = step
    return x


def _bit_length(x: Value) -> Value:
    highest = [x[bit] & ~Cat(0, x[bit + 1 :]).any() for bit in range(len(x))]
    return Cat(
        Cat(flag for length, flag in enumerate(highest, 1) if length >> place & 1).any()
        for place in range(len(x).bit_length())
    )


def _limb_count(node: Node) -> int:
    return max(-(-node.magnitude_bits // _LIMB_BITS), 1)


def _product(m: Module, node: Node, x: Value, y: Value, name: str) -> Value:
    """Wide factors are cut into limbs, whose products a tree adds."""

    def limbs(value: Value, operand: Node) -> list[tuple[Value, int]]:
        *lower, top = range(0, _limb_count(operand) * _LIMB_BITS, _LIMB_BITS)
        head = value[top:].as_signed() if value.shape().signed else value[top:]
        return [*((value[at : at + _LIMB_BITS], at) for at in lower), (head, top)]

    first, second = limbs(x, node.operands[0]), limbs(y, node.operands[1])
    return _tree(m, [(a * b, i + j) for a, i in first for b, j in second], name)


def _is_narrow(product: Node) -> bool:
    return sum(factor.magnitude_bits for factor in product.operands) <= _NARROW_PRODUCT_BITS


def _product_in_adders(m: Module, x: Value, y: Value, name: str) -> Value:
    """Each digit of the narrower factor makes a term, and a tree adds those."""
    narrow, wide = sorted((x, y), key=len)
    terms = []
    for at in range(0, len(narrow), _DIGIT_BITS):
        term: Value = Const(0, 1)
        for bit in range(at, min(at + _DIGIT_BITS, len(narrow))):
            row = _gated(narrow[bit], wide, 0).shift_left(bit - at)
            is_sign = narrow.shape().signed and bit == len(narrow) - 1
            term = term - row if is_sign else row if bit == at else term + row
        terms.append((term, at))
    return _tree(m, terms, name)


def _tree(m: Module, terms: Sequence[tuple[Value, int]], name: str) -> Value:
    """Add values that each have a weight in bits, with a register before each level of adders."""
    for clock in range(1, 1 + (len(terms) - 1).bit_length()):
        held = [
            (register(m, term, f"{name}_part_{clock}_{index}"), weight)
            for index, (term, weight) in enumerate(sorted(terms, key=lambda pair: pair[1]))
        ]
        terms = [
            (low + high.shift_left(above - weight), weight)
            for (low, weight), (high, above) in zip(held[::2], held[1::2], strict=False)
        ] + held[len(held) // 2 * 2 :]
    return terms[0][0]
