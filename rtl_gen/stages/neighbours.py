"""Neighbours in a raster: along x in the next lane, and along y or z a row or a plane away.

This is all that differs between the axes. Each kind offers the next cell, by ``pairs``, and the
cell before, by ``previous``; windows of any radius and the update are made of those two. In this
package a *line* is a 1-D grid, whose length is free at run time, and a *ring* is a periodic axis.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import memory

from ..blocks.beats import delayed, delayed_flag, register
from ..blocks.counter import counter
from ..blocks.delay import Delays
from ..blocks.pairs import Pairs
from ..blocks.word_fields import Bundle, Fields

# A RAM that is made from LUTs has this many words. A deeper one needs a choice among several.
_DEEPEST_IN_LUTS = 16


class Beat(NamedTuple):
    """The cells of one clock. Only a line of free length needs ``last``, which ends its frame."""

    valid: Value
    last: Value
    cells: Sequence[Fields]


class Paired(NamedTuple):
    """Each lane's cell as ``left``, with the next along the axis as ``right``.

    ``first`` and ``last`` mark the beats at the two ends of the axis.
    """

    valid: Value
    first: Value
    last: Value
    left: Sequence[Fields]
    right: Sequence[Fields]
    empty: Value = Const(0, 1)
    """Whether no beat is held, so that the lanes are free on this clock. Only x says so."""


class AlongLanes:
    """Finds neighbours along the x axis, which needs registers only.

    In 2-D and 3-D, a row is ``words`` long, and a counter finds its end. A line has no ``words``:
    its frames end at ``last``, and a bounded one leaves a clock between them, on which a lane can
    be borrowed. ``first_lanes`` and ``last_lanes`` are those that can hold a cell at an end of the
    axis. One pairing can look as many as ``reach`` cells ahead, since the next beat has them all.

    Latency: 1 clock for ``pairs``, and none for ``previous``. Widths: only the named fields are
    held.
    """

    pair_latency = Pairs.latency
    previous_latency = 0
    slab = 0

    def __init__(self, words: int | None, lanes: int) -> None:
        self._words, self.lends_a_lane = words, words is None
        self.first_lanes, self.last_lanes = [0], [lanes - 1]
        self.reach = lanes

    def pairs(
        self,
        m: Module,
        beat: Beat,
        of_left: Collection[str],
        of_right: Collection[str],
        name: str,
        *,
        ring: bool,
        reach: int = 1,
    ) -> Paired:
        """Pair some fields of cell n with some of cell n + 1, which on a ``ring`` wraps round.

        ``right`` has ``reach - 1`` further cells, after those of the lanes.
        """
        bundle, ends = Bundle(beat.cells, [*of_left, *of_right]), beat.last
        if self._words:
            _, ends = counter(m, beat.valid, self._words, f"{name}_column")
        m.submodules[name] = pairs = Pairs(bundle.layout, len(beat.cells), ring=ring, reach=reach)
        m.d.comb += [pairs.i.valid.eq(beat.valid), pairs.i.last.eq(ends)]
        m.d.comb += [port.eq(word) for port, word in zip(pairs.i.data, bundle.words, strict=True)]
        first = Signal(name=f"{name}_at_first", init=1)
        with m.If(pairs.valid):
            m.d.sync += first.eq(pairs.last)
        left, right = ([*map(bundle.unpacked, side)] for side in (pairs.left, pairs.right))
        return Paired(pairs.valid, first, pairs.last, left, right, ~(pairs.last | pairs.mid_frame))

    def previous(self, m: Module, beat: Beat, names: Collection[str], name: str) -> list[Fields]:
        """Return some fields of cell n - 1, on the same clock."""
        bundle = Bundle(beat.cells, names)
        held = Signal(bundle.layout, name=name, reset_less=True)
        with m.If(beat.valid):
            m.d.sync += held.eq(bundle.words[-1])
        return [bundle.unpacked(word) for word in (held, *bundle.words[:-1])]


class AlongSlabs:
    """Finds neighbours along y or z, in ``count`` *slabs*: rows or planes of ``slab`` words each.

    A slab waits in a line buffer, and leaves as the next one arrives. The last slab needs no other,
    and leaves while ``flowing``, or as the next frame's first slab arrives, so that it is read
    before it is overwritten. A ring keeps its first slab in a second buffer. With
    ``distributed_ram``, a short slab is in RAM that is made from LUTs, which needs one register
    fewer for each bit.

    Latency: 2 clocks, and for ``pairs`` a slab as well. Widths: only the named fields are held.
    """

    pair_latency = previous_latency = 2
    lends_a_lane = False

    def __init__(
        self, slab: int, count: int, lanes: int, flowing: Value, *, distributed_ram: bool
    ) -> None:
        self.slab, self._count, self._flowing = slab, count, flowing
        self._is_in_luts = distributed_ram and slab <= _DEEPEST_IN_LUTS
        self.first_lanes = self.last_lanes = list(range(lanes))

    def pairs(
        self,
        m: Module,
        beat: Beat,
        of_left: Collection[str],
        of_right: Collection[str],
        name: str,
        *,
        ring: bool,
    ) -> Paired:
        """Pair some fields of cell n with some of cell n + 1, which on a ``ring`` wraps round."""
        valid, clocks = beat.valid, self.pair_latency
        column, slab_ends = counter(m, valid, self.slab, f"{name}_in_column")
        _, last_slab = counter(m, valid & slab_ends, self._count, f"{name}_slab")
        first_in, first_out = (Signal(name=f"{name}_first_{end}", init=1) for end in ("in", "out"))
        flushing, emit = Signal(name=f"{name}_flushing"), Signal(name=f"{name}_emit")
        m.d.comb += emit.eq(Mux(flushing, self._flowing | valid, valid & ~first_in))
        out_column, out_ends = counter(m, emit, self.slab, f"{name}_out_column")
        with m.If(emit & out_ends):
            m.d.sync += [flushing.eq(0), first_out.eq(flushing)]
        with m.If(valid & slab_ends):
            m.d.sync += [first_in.eq(last_slab), flushing.eq(last_slab)]

        lefts, rights = Bundle(beat.cells, of_left), Bundle(beat.cells, of_right)
        last = delayed(m, flushing, clocks, f"{name}_last")
        left = self._stored(m, valid, column, out_column, lefts, f"{name}_line")
        right = delayed(m, Cat(rights.words), clocks, f"{name}_arriving")
        if ring:
            head = self._stored(m, valid & first_in, column, out_column, rights, f"{name}_head")
            right = Mux(last, head, right)
        valid = delayed_flag(m, emit, clocks, f"{name}_valid")
        first = delayed(m, first_out, clocks, f"{name}_first")
        return Paired(valid, first, last, lefts.split(left), rights.split(right))

    def previous(self, m: Module, beat: Beat, names: Collection[str], name: str) -> list[Fields]:
        """Return some fields of cell n - 1, after ``previous_latency``."""
        bundle = Bundle(beat.cells, names)
        column, _ = counter(m, beat.valid, self.slab, f"{name}_column")
        return [*bundle.split(self._stored(m, beat.valid, column, column, bundle, name))]

    def _stored(
        self, m: Module, writing: Value, column: Value, read_column: Value, cells: Bundle, name: str
    ) -> Value:
        """Return what earlier clocks wrote at ``read_column``, 2 clocks later."""
        word = Cat(cells.words)
        if self.slab == 1 or not len(word):
            held = Signal(len(word), name=name, reset_less=True)
            with m.If(writing):
                m.d.sync += held.eq(word)
            return delayed(m, held, 2, f"{name}_read")
        attributes = {"ram_style": "distributed"} if self._is_in_luts else {"no_rw_check": 1}
        m.submodules[name] = line = memory.Memory(
            shape=len(word), depth=self.slab, init=[], attrs=attributes
        )
        write, read = line.write_port(), line.read_port()
        # The write is a clock late, so that a block RAM never reads and writes a word at once.
        m.d.comb += [
            write.en.eq(register(m, writing, f"{name}_writing")),
            write.addr.eq(register(m, column, f"{name}_place")),
            write.data.eq(register(m, word, f"{name}_word")),
        ]
        if self._is_in_luts:
            # RAM in LUTs allows that, and gives the old word. So the read can be a clock late too.
            m.d.comb += read.addr.eq(register(m, read_column, f"{name}_read_place"))
            return read.data
        m.d.comb += read.addr.eq(read_column)
        return register(m, read.data, f"{name}_read")


Along = AlongLanes | AlongSlabs


def delayed_fields(
    m: Module,
    cells: Sequence[Fields],
    names: Collection[str],
    clocks: int,
    name: str,
    distributed_ram: bool = False,
) -> list[Fields]:
    """Return some fields of each lane's cell, ``clocks`` later, by way of ``Delays``."""
    bundle = Bundle(cells, names)
    delays = Delays(m, clocks, f"{name}_delay", distributed_ram)
    return [
        bundle.unpacked(delays.of(word, clocks, f"{name}_{lane}"))
        for lane, word in enumerate(bundle.words)
    ]
