"""Products, in multiplier blocks or in adders.

A factor that is too wide for a block is cut into limbs. A product is then the sum of its *parts*,
which are the products of a limb of each factor. Each part takes a block, unless it is in adders.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Const, Module, Value

from fqnm_hw.golden.fixed.graph import Graph, Node

from ..blocks.beats import register
from .values import gated, shape_of

# A multiplier block takes this many bits and a sign.
_LIMB_BITS = 17
# The rows of a long multiplication that one adder takes.
_DIGIT_BITS = 2

_Weighted = tuple[Value, int]
"""A value, and its weight in bits."""


class _Limb(NamedTuple):
    """``bits`` bits of a factor from bit ``start`` on. Those of a constant factor are ``known``."""

    start: int
    bits: int
    is_top: bool
    known: int | None

    def of(self, factor: Value) -> Value:
        limb = factor[self.start :] if self.is_top else factor[self.start : self.start + self.bits]
        return limb.as_signed() if self.is_top and factor.shape().signed else limb


class _Part(NamedTuple):
    """The product of the limbs ``narrow`` and ``wide``. The first is of the operand ``side``."""

    side: int
    narrow: _Limb
    wide: _Limb

    @property
    def rows(self) -> int:
        """The rows of its long multiplication."""
        known = self.narrow.known
        return self.narrow.bits if known is None else max(len(_signed_digits(known)), 1)

    @property
    def cost(self) -> int:
        """About the LUTs that it takes in adders. A variable's rows need a gate for each bit."""
        return self.rows * self.wide.bits * (2 if self.narrow.known is None else 1)


def blocks(graphs: Sequence[Graph], narrow_bits: int) -> int:
    """Return the multiplier blocks that the graphs' products take, if nothing limits them."""
    return sum(len(_parts(node)) for node in _products(graphs) if _bits(node) >= narrow_bits)


def parts_in_adders(budget: int, graphs: Sequence[Graph], narrow_bits: int) -> dict[Node, int]:
    """Return how many parts of each product go in adders, to keep to ``budget`` multiplier blocks.

    Those of fewer than ``narrow_bits`` always do, and then those that take the fewest LUTs. A
    product that several graphs share counts in each.
    """
    moved = Counter({node: 1 for node in _products(graphs) if _bits(node) < narrow_bits})
    uses = Counter(node for node in _products(graphs) if node not in moved)
    excess = blocks(graphs, narrow_bits) - budget
    for _, node in sorted(((p.cost, n) for n in uses for p in _parts(n)), key=lambda each: each[0]):
        if excess > 0:
            moved[node], excess = moved[node] + 1, excess - uses[node]
    return moved


def product_latency(node: Node, in_adders: int) -> int:
    """Return the clocks of ``product``, with the register that its caller adds."""
    parts = _parts(node)
    terms = sum(-(-part.rows // _DIGIT_BITS) for part in _cheapest(parts, in_adders))
    return 1 + (terms + len(parts) - in_adders - 1).bit_length()


def product(m: Module, node: Node, factors: Sequence[Value], name: str, in_adders: int) -> Value:
    """Add a product of two factors to ``m``. Its cheapest ``in_adders`` parts take no block.

    Latency: ``product_latency`` clocks, once the caller has added the last register. Widths: no bit
    of the product is dropped.
    """
    parts, terms = _parts(node), list[_Weighted]()
    cheapest = _cheapest(parts, in_adders)
    for part in parts:
        narrow, wide = part.narrow.of(factors[part.side]), part.wide.of(factors[1 - part.side])
        weight = part.narrow.start + part.wide.start
        if part not in cheapest:
            terms.append((wide * narrow if part.side else narrow * wide, weight))
        elif part.narrow.known is None:
            terms += [(term, weight + at) for term, at in _variable_digits(narrow, wide)]
        else:
            terms += [(term, weight + at) for term, at in _constant_digits(part.narrow.known, wide)]
    return _tree(m, terms, name)


def _products(graphs: Sequence[Graph]) -> list[Node]:
    return [node for graph in graphs for node in graph.nodes if node.operation == "multiply"]


def _bits(node: Node) -> int:
    return sum(factor.magnitude_bits for factor in node.operands)


def _limbs(factor: Node) -> list[_Limb]:
    *lower, top = range(0, max(factor.magnitude_bits, 1), _LIMB_BITS)
    known = factor.low if factor.operation == "constant" else None
    return [
        *(_Limb(at, _LIMB_BITS, False, known and (known >> at) % 2**_LIMB_BITS) for at in lower),
        _Limb(top, shape_of(factor).width - top, True, known and known >> top),
    ]


def _parts(node: Node) -> list[_Part]:
    pairs = itertools.product(*map(_limbs, node.operands))
    ways = ((_Part(0, a, b), _Part(1, b, a)) for a, b in pairs)
    return [min(both, key=lambda part: (part.narrow.known is None, part.rows)) for both in ways]


def _cheapest(parts: Sequence[_Part], count: int) -> list[_Part]:
    return sorted(parts, key=lambda part: part.cost)[:count]


def _variable_digits(narrow: Value, wide: Value) -> list[_Weighted]:
    """Return terms that sum to ``narrow * wide``, one for each digit of ``narrow``."""
    terms = []
    for at in range(0, len(narrow), _DIGIT_BITS):
        term: Value = Const(0, 1)
        for bit in range(at, min(at + _DIGIT_BITS, len(narrow))):
            row = gated(narrow[bit], wide, 0).shift_left(bit - at)
            is_sign = narrow.shape().signed and bit == len(narrow) - 1
            term = term - row if is_sign else row if bit == at else term + row
        terms.append((term, at))
    return terms


def _constant_digits(constant: int, wide: Value) -> list[_Weighted]:
    """Return terms that sum to ``constant * wide``, one for each two of its signed digits."""
    digits, terms = _signed_digits(constant), list[_Weighted]()
    for first in range(0, len(digits), _DIGIT_BITS):
        at, chosen = digits[first][0], digits[first : first + _DIGIT_BITS]
        # With the positive row first, no negation comes before the adder.
        rows = sorted(
            ((wide.shift_left(bit - at), sign) for bit, sign in chosen), key=lambda r: -r[1]
        )
        term = rows[0][0] if rows[0][1] > 0 else 0 - rows[0][0]
        for row, sign in rows[1:]:
            term = term + row if sign > 0 else term - row
        terms.append((term, at))
    return terms or [(Const(0, 1), 0)]


def _signed_digits(constant: int) -> list[tuple[int, int]]:
    """Return the places and signs of the fewest powers of two that add up to a constant."""
    digits, place = [], 0
    while constant:
        if constant % 2:
            digits.append((place, sign := 2 - constant % 4))
            constant -= sign
        constant, place = constant >> 1, place + 1
    return digits


def _tree(m: Module, terms: Sequence[_Weighted], name: str) -> Value:
    """Add the terms, with a register before each level of adders.

    Unlike ``blocks.sums.summed``, it takes signed terms, drops no bit, and leaves the last register
    to its caller.
    """
    for clock in range(1, 1 + (len(terms) - 1).bit_length()):
        held = [
            (register(m, term, f"{name}_part_{clock}_{index}"), weight)
            for index, (term, weight) in enumerate(sorted(terms, key=lambda pair: pair[1]))
        ]
        terms = [
            (low + high.shift_left(above - weight), weight)
            for (low, weight), (high, above) in zip(held[::2], held[1::2], strict=False)
        ] + held[len(held) // 2 * 2 :]
    total, weight = terms[0]
    return total.shift_left(weight) if weight else total
