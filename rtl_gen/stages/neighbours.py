"""Neighbours in a raster: along x in the next lane, and along y or z a row or a plane away."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory

from ..blocks.beats import delayed, delayed_flag, register
from ..blocks.pairs import Pairs
from ..blocks.tally import tally


class Paired(NamedTuple):
    """``first`` and ``last`` mark the beats at the two ends of the axis."""

    valid: Value
    first: Value
    last: Value
    left: Sequence[data.View]
    right: Sequence[data.View]


class AlongLanes:
    """The x axis, whose rows are ``words`` long. It needs registers only."""

    pair_latency = Pairs.latency
    previous_latency = 0
    slab = 0

    def __init__(self, words: int, lanes: int) -> None:
        self._words = words
        self.first_lanes, self.last_lanes = [0], [lanes - 1]

    def pairs(
        self,
        m: Module,
        valid: Value,
        lefts: Sequence[data.View],
        rights: Sequence[data.View],
        ring: bool,
        name: str,
    ) -> Paired:
        """``lefts[n]`` with ``rights[n + 1]``, and the last with the first."""
        both = data.StructLayout({"left": lefts[0].shape(), "right": rights[0].shape()})
        m.submodules[name] = pairs = Pairs(both, len(lefts))
        m.d.comb += pairs.i.valid.eq(valid)
        m.d.comb += pairs.i.last.eq(tally(m, valid, self._words, f"{name}_column")[1])
        for port, left, right in zip(pairs.i.data, lefts, rights, strict=True):
            m.d.comb += port.eq(Cat(left, right))
        first = Signal(name=f"{name}_at_first", init=1)
        with m.If(pairs.valid):
            m.d.sync += first.eq(pairs.last)
        left, right = [item.left for item in pairs.left], [item.right for item in pairs.right]
        return Paired(pairs.valid, first, pairs.last, left, right)

    def previous(self, m: Module, valid: Value, values: Sequence[Value], name: str) -> list[Value]:
        """``values[n - 1]``."""
        held = Signal(values[-1].shape(), name=name, reset_less=True)
        with m.If(valid):
            m.d.sync += held.eq(values[-1])
        return [held, *values[:-1]]


class AlongSlabs:
    """The y or z axis: ``count`` slabs, which are rows or planes of ``slab`` words each.

    A slab leaves as the next one arrives. The last needs no other, and leaves while ``flowing``,
    or as the next frame's first slab arrives, which keeps it ahead of being overwritten.
    """

    pair_latency = previous_latency = 2

    def __init__(self, slab: int, count: int, lanes: int, flowing: Value) -> None:
        self.slab, self._count, self._flowing = slab, count, flowing
        self.first_lanes = self.last_lanes = list(range(lanes))

    def pairs(
        self,
        m: Module,
        valid: Value,
        lefts: Sequence[data.View],
        rights: Sequence[data.View],
        ring: bool,
        name: str,
    ) -> Paired:
        """``lefts[n]`` with ``rights[n + 1]``, and in a ``ring`` the last with the first."""
        column, slab_ends = tally(m, valid, self.slab, f"{name}_in_column")
        _, last_slab = tally(m, valid & slab_ends, self._count, f"{name}_slab")
        first_in, first_out = (Signal(name=f"{name}_first_{end}", init=1) for end in ("in", "out"))
        flushing, emit = Signal(name=f"{name}_flushing"), Signal(name=f"{name}_emit")
        m.d.comb += emit.eq(Mux(flushing, self._flowing | valid, valid & ~first_in))
        out_column, out_ends = tally(m, emit, self.slab, f"{name}_out_column")
        with m.If(emit & out_ends):
            m.d.sync += [flushing.eq(0), first_out.eq(flushing)]
        with m.If(valid & slab_ends):
            m.d.sync += [first_in.eq(last_slab), flushing.eq(last_slab)]

        clocks = self.pair_latency
        last = delayed(m, flushing, clocks, f"{name}_last")
        left = self._stored(m, valid, column, out_column, Cat(lefts), f"{name}_line")
        right = delayed(m, Cat(rights), clocks, f"{name}_arriving")
        if ring:
            kept = self._stored(
                m, valid & first_in, column, out_column, Cat(rights), f"{name}_head"
            )
            right = Mux(last, kept, right)
        return Paired(
            delayed_flag(m, emit, clocks, f"{name}_valid"),
            delayed(m, first_out, clocks, f"{name}_first"),
            last,
            *(
                [
                    data.View(item.shape(), word.word_select(n, item.shape().size))
                    for n, item in enumerate(items)
                ]
                for word, items in ((left, lefts), (right, rights))
            ),
        )

    def previous(self, m: Module, valid: Value, values: Sequence[Value], name: str) -> list[Value]:
        """``values[n - 1]``, after ``previous_latency``."""
        column, _ = tally(m, valid, self.slab, f"{name}_column")
        word = self._stored(m, valid, column, column, Cat(values), name)
        return [word.word_select(lane, len(value)) for lane, value in enumerate(values)]

    def _stored(
        self, m: Module, writing: Value, column: Value, read_column: Value, word: Value, name: str
    ) -> Value:
        """What earlier clocks wrote at ``read_column``, 2 clocks later."""
        if self.slab == 1 or not len(word):
            held = Signal(len(word), name=name, reset_less=True)
            with m.If(writing):
                m.d.sync += held.eq(word)
            return delayed(m, held, 2, f"{name}_read")
        m.submodules[name] = line = memory.Memory(
            shape=len(word), depth=self.slab, init=[], attrs={"no_rw_check": 1}
        )
        write, read = line.write_port(), line.read_port()
        # A clock late, so that a word is never read and written at once.
        m.d.comb += [
            write.en.eq(register(m, writing, f"{name}_writing")),
            write.addr.eq(register(m, column, f"{name}_place")),
            write.data.eq(register(m, word, f"{name}_word")),
            read.addr.eq(read_column),
        ]
        return register(m, read.data, f"{name}_read")
