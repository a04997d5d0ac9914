"""The order in which a pass visits memory."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import delayed_flag, register
from ...design import Design
from ...driven import INPUTS
from .axi import word_address_bits
from .grid_layout import shape_layout
from .scan import Scanned, scan
from .tiles import EXTENT_LATENCY, TileExtent, extents

CLOCKS_BETWEEN_TILES = EXTENT_LATENCY + 2
CLOCKS_BETWEEN_SIDES = 2


def note_layout(design: Design) -> data.StructLayout:
    """Return the struct of a word's *note*, which is what is known of it before its data come.

    Memory is read or written for the word if it is ``wanted``. It is a ``ghost`` cell, or else a
    word of a tile with the core's ``tag``. ``last`` marks the last word of a tile, and ``final``
    that of the whole pass.
    """
    flags = dict.fromkeys(("wanted", "ghost", "last", "final"), 1)
    return data.StructLayout({**flags, "tag": design.tag_bits})


class Walk(wiring.Component):
    """Gives the ``address`` and the ``note`` of every word of one pass, starting after its reset.

    It goes through the tiles of the buffer at ``base``, whose sizes are in ``shape``, and advances
    only while there is ``room``. Unless it is ``writing``, each tile is preceded by its share of
    the ghost cells for ``steps`` steps, from the series at ``ghosts``. ``next_ghosts`` is where
    those steps end. ``breaks`` says that a burst must end with this word.

    Latency: ``latency`` clocks from ``room`` to ``valid``. Widths: addresses count words.
    """

    latency = 3

    def __init__(self, design: Design, *, writing: bool) -> None:
        self._design, self._writing = design, writing
        self._bits = bits = word_address_bits(design.tdata_bits)
        super().__init__(
            {
                "shape": In(shape_layout(design)),
                "base": In(bits),
                "ghosts": In(bits),
                "steps": In(range(design.stages + 1)),
                "room": In(1),
                "valid": Out(1),
                "address": Out(bits),
                "breaks": Out(1),
                "note": Out(note_layout(design)),
                "next_ghosts": Out(bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, begin, advance = self._design, Signal(init=1), Signal()
        m.d.sync += begin.eq(0)
        at = extents(m, design.cuts, list(self.shape.sizes), begin, advance)
        final = Cat(extent.last for extent in at).all()
        word = scan(m, "tile", at, list(self.shape.strides), self.room, writing=self._writing)
        m.d.comb += advance.eq(word.valid & word.last & ~final)
        placed = delayed_flag(m, begin | advance, EXTENT_LATENCY, "placing")

        ends = (word.ends[axis] for axis in design.end_bits)
        note = Signal(note_layout(design), name="tile_note")
        m.d.comb += [note.wanted.eq(word.wanted), note.tag.eq(Cat(~word.owned, *ends))]
        m.d.comb += [note.last.eq(word.last), note.final.eq(word.last & final)]
        valid, offset, breaks, base, noted = word.valid, word.offset, word.breaks, self.base, note

        if design.driven and not self._writing:
            sides, placed = self._sides(m, at, placed)
            for side in sides:
                ghost_note = Signal(note_layout(design), name="ghost_note")
                m.d.comb += [ghost_note.wanted.eq(side.wanted), ghost_note.ghost.eq(1)]
                valid, noted = valid | side.valid, Mux(side.valid, ghost_note, noted)
                offset = Mux(side.valid, side.offset, offset)
                breaks = Mux(side.valid, side.breaks, breaks)
            base = register(m, Mux(word.valid, base, self.next_ghosts), "chosen_base")
        m.d.comb += word.start.eq(placed)

        m.d.comb += [
            self.valid.eq(delayed_flag(m, valid, self.latency - 1, "walking")),
            self.address.eq(register(m, base + register(m, offset, "offset"), "sum", self._bits)),
            self.breaks.eq(register(m, register(m, breaks, "breaks_1"), "breaks_2")),
            self.note.eq(register(m, register(m, Value.cast(noted), "note_1"), "note_2")),
        ]
        return m

    def _sides(
        self, m: Module, at: Sequence[TileExtent], begin: Value
    ) -> tuple[list[Scanned], Value]:
        """Scan each driven side in turn, for each step. Also return a pulse when all are done."""
        design, shape, words = self._design, self.shape, {}
        for axis in dict.fromkeys(side.axis for side in design.driven):
            others = [extent for other, extent in enumerate(at) if axis not in (other, INPUTS)]
            repeat = design.lanes if axis > 0 else 1
            strides = [Const(repeat), shape.lines[axis]][: len(others)]
            name = "inputs" if axis == INPUTS else f"side_{axis}"
            words[axis] = scan(m, name, others, strides, self.room, repeat=repeat)

        to_go, again = Signal.like(self.steps, name="steps_to_go"), Signal()
        with m.If(begin):
            m.d.sync += [self.next_ghosts.eq(self.ghosts), to_go.eq(self.steps)]
        due = begin | again
        for side in design.driven:
            word, ours = words[side.axis], Signal(name=f"at_{side.name}")
            with m.If(due):
                m.d.comb += word.start.eq(1)
                m.d.sync += ours.eq(1)
            ending = ours & word.valid & word.last
            with m.If(ending):
                m.d.sync += ours.eq(0)
                layer = 1 if side.axis == INPUTS else shape.layers[side.axis]
                m.d.sync += self.next_ghosts.eq(self.next_ghosts + layer)
            due = delayed_flag(m, ending, 1, f"after_{side.name}")
        with m.If(due):
            m.d.sync += to_go.eq(to_go - 1)
        m.d.comb += again.eq(due & (to_go != 1))
        return list(words.values()), due & (to_go == 1)
