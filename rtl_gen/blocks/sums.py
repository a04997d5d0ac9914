"""Sums of many terms, with one adder between registers."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from .beats import delayed, delayed_flag, register


class Addend(NamedTuple):
    """The unsigned number ``value << weight``."""

    value: Value
    weight: int = 0

    @property
    def whole(self) -> Value:
        return Cat(Const(0, self.weight), self.value)


def tree_latency(terms: int) -> int:
    """Return the clocks in which a tree of adders sums this many terms. It is at least 1."""
    return max(terms - 1, 1).bit_length()


def partial_products(a: Value, b: Value) -> list[Addend]:
    """Return terms that sum to the unsigned product ``a * b``, with no register.

    There is one for each bit of the narrower factor, or for each set bit of a constant ``a``.
    """
    if isinstance(a, Const):
        return [Addend(b, bit) for bit in range(len(a)) if a.value >> bit & 1]
    narrow, wide = sorted((a, b), key=len)
    return [Addend(Mux(selected, wide, 0), bit) for bit, selected in enumerate(narrow)]


def summed(m: Module, terms: Sequence[Addend], bits: int, clocks: int, name: str) -> Value:
    """Add a tree of adders to ``m``, and return the sum of ``terms`` modulo ``2**bits``.

    The terms are unsigned, and a register follows each level. The tree in ``fixed/products.py``
    differs in both, and keeps every bit.

    Latency: ``clocks``, which must be at least the ``tree_latency`` of the terms.
    """
    terms = sorted(terms, key=lambda term: term.weight)
    for clock in range(1, clocks + 1):
        pairs = [terms[index : index + 2] for index in range(0, len(terms), 2)]
        terms = []
        for index, (low, *others) in enumerate(pairs):
            value = low.value
            for high in others:
                # Bits below the higher term's weight need no adder.
                gap = high.weight - low.weight
                below = Cat(value, Const(0, gap))[:gap]
                value = Cat(below, value[gap:] + high.value if len(value) > gap else high.value)
            kept = value[: bits - low.weight]
            terms.append(Addend(register(m, kept, f"{name}_{clock}_{index}"), low.weight))
    (total,) = terms
    return Cat(total.whole, Const(0, bits))[:bits]


def frame_sums(
    m: Module,
    valid: Value,
    last: Value,
    columns: Sequence[tuple[Sequence[Value], int]],
    name: str,
    restart: Value | None = None,
) -> tuple[list[Value], Value]:
    """Return a register for each column, with its sum over the latest whole frame, and a pulse.

    A column is the signed values of one beat, and the bits of their sum. ``valid`` and ``last``
    frame the beats, and ``restart`` drops the sums of an unfinished frame.

    Latency: the ``tree_latency`` of the longest column and 2 more clocks, from a frame's last beat
    to the sums and the pulse.
    """
    clocks, totals = tree_latency(max(len(values) for values, _ in columns)), []
    valid = delayed_flag(m, valid, clocks, f"{name}_valid")
    ended = delayed_flag(m, valid & delayed(m, last, clocks, f"{name}_last"), 1, f"{name}_ended")
    for n, (values, bits) in enumerate(columns):
        width = max(map(len, values)) + (len(values) - 1).bit_length()
        terms = [Addend(extended(value, width)) for value in values]
        beat = summed(m, terms, width, clocks, f"{name}_{n}").as_signed()
        running, total = (
            Signal(signed(bits), name=f"{name}_{n}_{x}") for x in ("running", "total")
        )
        with m.If(valid):
            m.d.sync += running.eq(Mux(ended, 0, running) + beat)
        with m.Elif(ended if restart is None else ended | restart):
            m.d.sync += running.eq(0)
        with m.If(ended):
            m.d.sync += total.eq(running)
        totals.append(total)
    return totals, delayed_flag(m, ended, 1, f"{name}_summed")


def extended(value: Value, bits: int) -> Value:
    """Return a number in two's complement, with its sign extended to this many bits."""
    return Cat(value, value[-1].replicate(bits - len(value)))
