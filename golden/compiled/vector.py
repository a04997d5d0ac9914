"""A SIMD vector of 32-bit integers for Numba, which has none of its own.

Numba's automatic vectoriser widens to 64 bits and cannot look tables up quickly. These operations
are LLVM's portable vector instructions, so they compile for any processor.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import config
from numba.extending import intrinsic, models, register_model

_HAS_AVX512 = not config.CPU_NAME and binding.get_host_cpu_features().get("avx512f")
_REGISTER_LANES = 16 if _HAS_AVX512 else 8
# Two registers at a time share the cost of finding a table's window.
LANES = 2 * _REGISTER_LANES
# Tables need this many spare entries at each end.
PADDING = 32

_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, LANES)
_REGISTER = ir.VectorType(_WORD, _REGISTER_LANES)
_LONGS = ir.VectorType(ir.IntType(64), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("fqnm_vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORDS)


_VECTOR = _VectorType()
Vector = Any


def _signed(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> tuple[Any, Any]:
    """What an intrinsic returns. ``emit`` gets the builder, and arrays as data pointers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        emitted = emit(builder, *values)
        return context.get_dummy_value() if result is types.void else emitted

    return result(*kinds), generate


def _binary(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(context: Any, a: Any, b: Any) -> Any:
        return _signed(_VECTOR, (a, b), emit)

    return operation


def _at(builder: Any, array: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(array, [index]), _WORDS.as_pointer())


def _spread(builder: Any, word: Any) -> Any:
    first = builder.insert_element(_WORDS(None), word, _WORD(0))
    return builder.shuffle_vector(first, first, _WORDS(None))


def _slid(builder: Any, low: Any, high: Any, by: int) -> Any:
    return builder.shuffle_vector(low, high, _WORDS(list(range(by, by + LANES))))


def _halves(builder: Any, words: Any) -> list[Any]:
    lanes = (list(range(start, start + _REGISTER_LANES)) for start in (0, _REGISTER_LANES))
    return [builder.shuffle_vector(words, words, _REGISTER(half)) for half in lanes]


def _each(builder: Any, indices: Any, read: Callable[[Any], Any]) -> Any:
    found = indices.type(None)
    for lane in map(_WORD, range(indices.type.count)):
        found = builder.insert_element(found, read(builder.extract_element(indices, lane)), lane)
    return found


add = _binary(lambda builder, a, b: builder.add(a, b))
subtract = _binary(lambda builder, a, b: builder.sub(a, b))
multiply = _binary(lambda builder, a, b: builder.mul(a, b))
masked = _binary(lambda builder, a, b: builder.and_(a, b))
shifted = _binary(lambda builder, a, b: builder.lshr(a, b))
least = _binary(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
greatest = _binary(lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))
# Of two adjacent vectors: the left neighbours of the second, and the right ones of the first.
left_neighbours = _binary(lambda builder, a, b: _slid(builder, a, b, LANES - 1))
right_neighbours = _binary(lambda builder, a, b: _slid(builder, a, b, 1))


@intrinsic
def spread(context: Any, value: Any) -> Any:
    return _signed(_VECTOR, (types.int32,), _spread)


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    return _signed(_VECTOR, (array, types.int64), lambda b, p, i: b.load(_at(b, p, i), align=4))


@intrinsic
def store(context: Any, array: Any, index: Any, value: Any) -> Any:
    kinds = array, types.int64, value
    return _signed(types.void, kinds, lambda b, p, i, v: b.store(v, _at(b, p, i), align=4))


@intrinsic
def if_less(context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    kinds = a, b, then, otherwise
    return _signed(_VECTOR, kinds, lambda b, x, y, t, o: b.select(b.icmp_signed("<", x, y), t, o))


@intrinsic
def wide_product(context: Any, a: Any, b: Any, shift: Any) -> Any:
    """``a * b >> shift``, through 64 bits."""

    def emit(builder: Any, *operands: Any) -> Any:
        x, y, by = (builder.zext(operand, _LONGS) for operand in operands)
        return builder.trunc(builder.lshr(builder.mul(x, y), by), _WORDS)

    return _signed(_VECTOR, (a, b, shift), emit)


@intrinsic
def look_up(context: Any, first: Any, second: Any, rows: Any, likely: Any) -> Any:
    """The entries at ``PADDING + rows`` of two tables.

    A gather costs about a clock for each lane. Neighbouring cells mostly want rows close to the
    ``likely`` one, and then one load and one shuffle do.
    """

    def emit(builder: Any, one: Any, other: Any, rows: Any, likely: Any) -> Any:
        tables = [builder.gep(table, [_WORD(PADDING)]) for table in (one, other)]
        start = builder.sub(likely, _WORD(_REGISTER_LANES // 2))
        within = builder.sub(rows, _spread(builder, start))
        either = builder.or_(*_halves(builder, within))
        far = builder.icmp_unsigned(">=", either, _REGISTER([_REGISTER_LANES] * _REGISTER_LANES))
        flags = ir.IntType(_REGISTER_LANES)

        def shuffled(table: Any) -> Any:
            place = builder.bitcast(builder.gep(table, [start]), _REGISTER.as_pointer())
            read = functools.partial(builder.extract_element, builder.load(place, align=4))
            low, high = (_each(builder, half, read) for half in _halves(builder, within))
            return _slid(builder, low, high, 0)

        def gathered(table: Any) -> Any:
            return _each(builder, rows, lambda row: builder.load(builder.gep(table, [row])))

        pairs = []
        all_near = builder.icmp_unsigned("==", builder.bitcast(far, flags), flags(0))
        with builder.if_else(all_near, likely=True) as branches:
            for branch, read in zip(branches, (shuffled, gathered), strict=True):
                with branch:
                    pair = ir.ArrayType(_WORDS, 2)(None)
                    for index, table in enumerate(tables):
                        pair = builder.insert_value(pair, read(table), index)
                    pairs.append((pair, builder.block))
        result = builder.phi(pair.type)
        for incoming in pairs:
            result.add_incoming(*incoming)
        return result

    return _signed(types.UniTuple(_VECTOR, 2), (first, second, rows, types.int32), emit)


@intrinsic
def middle(context: Any, vector: Any) -> Any:
    return _signed(types.int32, (vector,), lambda b, v: b.extract_element(v, _WORD(LANES // 2)))
