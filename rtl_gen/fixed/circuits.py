"""Each operation of a graph in hardware, with at most one adder or multiplier between registers.

Look-ups are in ``tables.py``, because lanes and nodes share their ROMs. Products are in
``products.py``, because they share the device's multiplier blocks.
"""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Signal, Value

from fqnm_hw.golden.fixed.graph import Node

from ..blocks.beats import delayed, register
from .policy import Choice, Policy
from .products import product, product_latency
from .values import shape_of

_WIRES = {"constant", "setting", "shift_left", "bits", "signed_bits"}
_EXTREMA = {"maximum", "minimum"}
_COMPARING = {*_EXTREMA, "minmod"}
_ADDERS = {"add", "subtract", "less", "round_to_nearest"}
_WITH_REGISTERS = {"look_up", "multiply", "shift_to_odd", "bit_length", "rough_log", "rough_exp"}
# The bits of the length of a number whose rough logarithm is taken.
_LENGTH_BITS = 5


def ends_in_a_register(node: Node) -> bool:
    """Return whether an operation on its own takes any clocks."""
    return node.operation not in _WIRES and not _is_against_zero(node)


def latency(node: Node, policy: Policy) -> int:
    """Return the clocks that an operation takes."""
    if node.operation == "multiply":
        return product_latency(node, policy.in_adders.get(node, 0))
    if node.operation == "shift_to_odd":
        return -(-shape_of(node.operands[1]).width // policy.shift_bits)
    if node.operation in ("rough_log", "rough_exp"):
        return -(-_LENGTH_BITS // _shifts_a_clock(node, policy))
    return ends_in_a_register(node) * (2 if node.operation in _COMPARING else 1)


def depth(node: Node) -> int | None:
    """Return the depth of an operation's logic, where a multiplexer counts 1 and an adder 2.

    It is None if the operation needs registers of its own.
    """
    if node.operation in _WITH_REGISTERS:
        return None
    if node.operation in _WIRES or (node.operation == "less" and _is_zero(node.operands[1])):
        return 0
    of_flags = all(shape_of(operand).width == 1 for operand in node.operands)
    if of_flags or node.operation in ("select", "round_to_odd") or _is_against_zero(node):
        return 1
    if _is_saturation(node):
        return 1 if node.operation == "minimum" else 2
    return 2 if node.operation in _ADDERS else 3


def built(
    m: Module, node: Node, operands: Sequence[Value], name: str, policy: Policy, registered: bool
) -> Value:
    """Add an operation to ``m``, and return its value ``latency`` clocks after its operands.

    Unless it is ``registered``, its last register is left to the caller, so it is a clock sooner.
    If the policy lets it share a clock, it has no register at all. Widths: the node's own range.
    """
    if node.operation in ("constant", "setting"):
        return Const(node.settings[0], shape_of(node))
    if policy.per_clock and depth(node) is not None:
        return _wire(m, node, _at_once(m, node, operands, name, policy), name)
    value = _before_the_last_register(m, node, operands, name, policy)
    if ends_in_a_register(node) and registered:
        return register(m, value, name, shape_of(node))
    return _wire(m, node, value, name)


def _at_once(m: Module, node: Node, operands: Sequence[Value], name: str, policy: Policy) -> Value:
    if node.operation == "less" and _is_zero(node.operands[1]):
        return _negative(operands[0])
    if node.operation in _COMPARING and not _is_against_zero(node):
        (x, y), less = operands, Signal(name=f"{name}_less")
        m.d.comb += less.eq(_is_below_end(node, x) if _is_saturation(node) else _less(node, x, y))
        return _chosen(node, less, x, y, policy.choose)
    return _before_the_last_register(m, node, operands, name, policy)


def _wire(m: Module, node: Node, value: Value, name: str) -> Value:
    wire = Signal(shape_of(node), name=name)
    m.d.comb += wire.eq(value)
    return wire


def _before_the_last_register(
    m: Module, node: Node, operands: Sequence[Value], name: str, policy: Policy
) -> Value:
    x, y, choose = operands[0], operands[-1], policy.choose
    written: tuple[Any, ...] = node.operation, *node.settings
    match written:
        case ("add",):
            return x + y
        case ("subtract",):
            return x - y
        case ("multiply",):
            return product(m, node, operands, name, policy.in_adders.get(node, 0))
        case ("absolute",):
            return choose(_negative(x), 0 - x, x)
        case ("less",):
            return _less(node, x, y)
        case "select", *_:
            return choose(*operands)
        case ("maximum" | "minimum" as which,) if _is_against_zero(node):
            other = y if _is_zero(node.operands[0]) else x
            return choose(_negative(other), *((0, other) if which == "maximum" else (other, 0)))
        case ("maximum" | "minimum" | "minmod",):
            less = register(m, _less(node, x, y), f"{name}_less")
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
            return _barrel(m, x, y, name, policy.shift_bits, choose)
        case "bits", start, count:
            return _shifted(x, start) & 2**count - 1
        case "signed_bits", _:
            return x
        case ("bit_length",):
            return _bit_length(x)
        case "rough_log", point:
            return _rough_log(m, x, point, name, _shifts_a_clock(node, policy), choose)
        case "rough_exp", point:
            return _rough_exp(m, x, point, name, _shifts_a_clock(node, policy), choose)
        case "outside", low, high:
            (operand,) = node.operands
            below = [_is_below(x, low)] if operand.low < low else []
            above = [~_is_below(x, high + 1)] if operand.high > high else []
            return Cat(0, *below, *above).any()
    raise NotImplementedError(node.operation)


def _less(node: Node, x: Value, y: Value) -> Value:
    """Return ``x < y``. Against a constant that takes a few gates, and otherwise an adder."""
    first, second = node.operands
    if second.operation == "constant":
        return _is_below(x, second.low)
    if first.operation == "constant":
        return ~_is_below(y, first.low + 1)
    return _negative(x - y)


def _is_below(x: Value, bound: int) -> Value:
    """Return ``x < bound``, as gates and not an adder."""
    values = x.shape()
    if not -(2 ** (values.width - 1)) * values.signed < bound < 2 ** (values.width - values.signed):
        return Const(bound > 0, 1)
    if not x.shape().signed:
        return x < bound
    # With its sign bit inverted, a number is counted from the least that it can be.
    return Cat(x[:-1], ~x[-1]) < bound + 2 ** (len(x) - 1) if bound else x[-1]


def _chosen(node: Node, less: Value, x: Value, y: Value, choose: Choice) -> Value:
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
    """Whether the node clamps a number to ``2**n - 1`` or to minus that, which needs no adder."""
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
    """``x >> by``, rounded to odd: the lowest bit is set if any bit that is dropped was set."""
    kept = _shifted(x, by)
    return Cat(kept[0] | x[:by].any(), kept[1:], _negative(x)).as_signed()


def _barrel(m: Module, x: Value, by: Value, name: str, bits: int, choose: Choice) -> Value:
    """``x >> by``, rounded to odd, for a variable ``by``. Each clock takes ``bits`` bits of it.

    Rounding to odd at each step gives the same result as rounding to odd once.
    """
    shape = x.shape()
    for bit in range(len(by)):
        if bit and bit % bits == 0:
            x = register(m, x, f"{name}_step_{bit // bits}", shape)
        chosen = delayed(m, by[bit], bit // bits, f"{name}_by_{2**bit}")
        step = Signal(shape, name=f"{name}_after_{2**bit}")
        m.d.comb += step.eq(choose(chosen, _shifted_to_odd(x, 2**bit), x))
        x = step
    return x


def _shifts_a_clock(node: Node, policy: Policy) -> int:
    """A logarithm must test some bits before each of its shifts."""
    return policy.shift_bits // 2 if node.operation == "rough_log" else policy.shift_bits + 1


def _rough_log(m: Module, x: Value, point: int, name: str, shifts: int, choose: Choice) -> Value:
    """Shift x up by 16, 8, 4, 2 and 1, wherever that loses nothing. Those tests give its length."""
    x, length = Cat(x, Const(0, 31))[:31], Cat()
    for step, place in enumerate(reversed(range(_LENGTH_BITS))):
        if step and step % shifts == 0:
            x = register(m, x, f"{name}_step_{step}")
            length = register(m, length, f"{name}_length_{step}")
        # Later shifts bring up at most 2**place - 1 bits, so any below those are dropped.
        kept, is_long = min(point + 2**place, len(x)), Signal(name=f"{name}_over_{2**place}")
        moved, raised = Signal(kept, name=f"{name}_after_{2**place}"), Cat(Const(0, 2**place), x)
        m.d.comb += is_long.eq(x[-(2**place) :].any())
        m.d.comb += moved.eq(choose(is_long, x[-kept:], raised[: len(x)][-kept:]))
        x, length = moved, Cat(is_long, length)
    return Cat(x[:point], length)


def _rough_exp(m: Module, x: Value, point: int, name: str, shifts: int, choose: Choice) -> Value:
    """Shift a leading one and the fraction up by the length, and drop the bits below the point."""
    is_negative, x = _negative(x), Cat(x, Const(0, point + _LENGTH_BITS))
    value, length = Cat(x[:point], 1), choose(is_negative, 0, x[point : point + _LENGTH_BITS])
    for place in range(_LENGTH_BITS):
        if place and place % shifts == 0:
            value = register(m, value, f"{name}_step_{place}")
        moved = Signal(len(value) + 2**place, name=f"{name}_after_{2**place}")
        chosen = delayed(m, length[place], place // shifts, f"{name}_by_{2**place}")
        m.d.comb += moved.eq(choose(chosen, value.shift_left(2**place), value))
        value = moved
    return value[point + 1 :]


def _bit_length(x: Value) -> Value:
    """Return the position of the highest set bit of x, counted from 1, or 0 if there is none."""
    highest = [x[bit] & ~Cat(0, x[bit + 1 :]).any() for bit in range(len(x))]
    return Cat(
        Cat(flag for length, flag in enumerate(highest, 1) if length >> place & 1).any()
        for place in range(len(x).bit_length())
    )
