"""A stage's store for the ghost cells of one axis's driven sides, or for a rule's inputs."""

import math

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import Out

from ..blocks.beats import delayed_flag, register
from ..blocks.counter import counter
from ..blocks.word_fields import Fields
from ..design import Design
from ..driven import INPUTS
from ..fixed.values import shape_of
from .neighbours import Beat


class GhostLayout:
    """How one ``turn`` of an axis stores its ghost cells' fields, for up to ``frames`` frames.

    Each of the axis's driven ``sides`` has ``banks`` RAMs: one along x, and one for each lane along
    y or z, where a whole beat lies on the side. A frame takes ``words`` of each, in the order in
    which the stage meets them. The ``INPUTS`` are kept as a side of one cell is.
    """

    def __init__(self, design: Design, turn: int, axis: int, frames: int) -> None:
        self.turn, self.axis = turn, axis
        self.name = "inputs" if axis == INPUTS else f"{design.rule.faces[turn].name}_ghosts"
        self.sides = [side for side in design.driven if side.axis == axis]
        self.banks = design.lanes if axis > 0 else 1
        self.words = self.sides[0].cells // self.banks
        self.depth = frames * self.words
        self.slab = math.prod(design.cells[:axis]) // self.banks if axis > 0 else 1
        rule, nodes = design.scheme.rule, design.rule.ghost_lookups[axis].graph.outputs
        names = rule.inputs if axis == INPUTS else rule.faces[axis].fields
        self.fields = data.StructLayout({name: shape_of(nodes[name]) for name in names})
        self._stages = design.stages

    @property
    def bus(self) -> wiring.Signature:
        """The signature of the bus that carries one ghost cell's ``fields`` down the chain.

        The write passes ``skip`` stages and is taken by the next, which stores it at ``address`` in
        the RAM for that ``end`` and ``bank``.
        """
        return wiring.Signature(
            {
                "valid": Out(1),
                "skip": Out(self._stages.bit_length()),
                "end": Out(1),
                "bank": Out(range(max(self.banks, 2))),
                "address": Out(range(self.depth)),
                "fields": Out(max(self.fields.size, 1)),
            }
        )

    def packed(self, m: Module, fields: Fields) -> Value:
        """Return a cell's fields as one word."""
        word = Signal(self.fields, name=f"{self.name}_cell")
        m.d.comb += [word[name].eq(fields[name]) for name in self.fields.members]
        return word.as_value()


class GhostBuffer:
    """Keeps the writes on ``bus_in`` that are for this stage, and passes all on to ``bus_out``.

    The frames use the RAMs' slots in turn, whether the stage is active or not, so reading needs
    no signal from the feed. An inactive stage reads whatever is there, and closes its faces.

    Latency: 1 clock to ``bus_out``, and 3 from ``bus_in`` until a ghost can be read.
    Widths: the fields that the axis's face reads.
    """

    def __init__(
        self, layout: GhostLayout, bus_in: wiring.PureInterface, bus_out: wiring.PureInterface
    ) -> None:
        self._layout, self._in, self._out = layout, bus_in, bus_out

    def built(self, m: Module, beat: Beat) -> list[list[Fields]]:
        """Return, for each lane and end, the ghost in line with the window's present or next cell.

        ``beat.last`` marks the high end of the axis. An end that is not driven has no fields.
        """
        layout, name = self._layout, self._layout.name
        held = {
            port: register(m, getattr(self._in, port), f"{name}_{port}")
            for port in ("end", "bank", "address", "fields")
        }
        m.d.comb += [getattr(self._out, port).eq(value) for port, value in held.items()]
        m.d.comb += [
            self._out.valid.eq(delayed_flag(m, self._in.valid, 1, f"{name}_valid")),
            self._out.skip.eq(register(m, self._in.skip - 1, f"{name}_skip", len(self._in.skip))),
        ]
        ours = delayed_flag(m, self._in.valid & (self._in.skip == 0), 1, f"{name}_ours")
        address = self._next_address(m, beat)

        def stored(end: int, bank: int) -> Fields:
            m.submodules[f"{name}_{end}_{bank}"] = ram = memory.Memory(
                shape=len(held["fields"]), depth=layout.depth, init=[], attrs={"no_rw_check": 1}
            )
            write, read = ram.write_port(), ram.read_port()
            m.d.comb += [
                write.en.eq(ours & (held["end"] == end) & (held["bank"] == bank)),
                write.addr.eq(held["address"]),
                write.data.eq(held["fields"]),
                read.addr.eq(address),
            ]
            view = data.View(layout.fields, read.data[: layout.fields.size])
            return {field: view[field] for field in layout.fields.members}

        ends = [side.end for side in layout.sides]
        banks = [
            [stored(end, bank) if end in ends else {} for end in (0, 1)]
            for bank in range(layout.banks)
        ]
        return [banks[lane % layout.banks] for lane in range(len(beat.cells))]

    def _next_address(self, m: Module, beat: Beat) -> Value:
        """Return the address to read for the next clock.

        The RAMs are read on every clock, a clock ahead, so a late write is still seen.
        """
        layout, name = self._layout, self._layout.name
        address = Signal(range(layout.depth), name=f"{name}_reading")
        following = Signal.like(address, name=f"{name}_following")
        # Each slab along the axis reads the same ghosts again, until the last has had them.
        again = counter(m, beat.valid, layout.slab, f"{name}_column")[1] & ~beat.last
        onward = Mux(address == layout.depth - 1, 0, address + 1)
        moved = Mux(again, address - (layout.slab - 1), onward)
        m.d.comb += following.eq(Mux(beat.valid, moved, address))
        m.d.sync += address.eq(following)
        return following
