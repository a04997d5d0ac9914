"""The input for the ghost cells of a core's driven sides, and for its rule's inputs."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .blocks.beats import axi_stream, delayed, delayed_flag, register
from .blocks.counter import counter
from .blocks.guard import RangeGuard
from .blocks.raster import Raster
from .design import Design
from .driven import DrivenSide
from .stages.ghost_buffer import GhostLayout
from .stages.level_checks import entered
from .stages.stage import Stage

# From a ghost's fields to its write: a clock each for its place on the side, its bank and its slot.
_ADDRESS_LATENCY = 3


class GhostFeed(wiring.Component):
    """Looks up each ghost cell once, and sends its fields to the stage that is to use them.

    A frame needs ``active_stages`` steps of ghost cells on ``s_axis``, one cell in each word. A
    stage cannot wait, so the core takes a frame only while ``fed`` says that all its ghost cells
    will be in place in time. Each frame's ghost cells have a *slot* in the stages' RAMs, and keep
    it until the frame has left the chain.

    - ``admitted`` pulses as the core takes a frame's last word, and ``finished`` as that word
      leaves the last stage. ``fed`` allows for ``admitted`` on the same clock.
    - ``error`` pulses for a ``q`` out of range, a cell with a fault, a ``tlast`` that ends no step,
      or a change of ``active_stages`` while ghost cells are held for the old count.
    - Each driven axis has a bus to the first stage, which ``GhostLayout`` names. So have the
      inputs, which are the last word of a step. Its other rows are not checked.

    Latency: ``design.feed_latency`` clocks from a frame's last ghost cell until it counts as fed.
    Widths: a word is one lane of the core's stream.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._layouts = design, Stage.ghost_layouts(design)
        super().__init__(
            {
                "s_axis": In(axi_stream(design.ghost_tdata_bits)),
                "active_stages": In(range(design.stages + 1)),
                "admitted": In(1),
                "finished": In(1),
                "fed": Out(1),
                "error": Out(1),
                **{layout.name: Out(layout.bus) for layout in self._layouts},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, stream = self._design, self.s_axis
        accepting, completing = Signal(), Signal()
        step, begun = Signal.like(self.active_stages, name="step", init=1), Signal()
        _, step_ends = counter(m, accepting, design.ghost_cells, "cell")
        m.d.comb += [
            accepting.eq(stream.tvalid & stream.tready),
            completing.eq(accepting & step_ends & (step >= self.active_stages)),
        ]
        with m.If(accepting):
            m.d.sync += begun.eq(~completing)
            m.d.sync += step.eq(Mux(completing, 1, step + step_ends))
        holding = self._slots(m, completing) | begun
        changed = holding & (self.active_stages != register(m, self.active_stages, "step_count"))
        refused = delayed_flag(m, changed | accepting & stream.tlast & ~step_ends, 1, "refused")

        accepted = delayed_flag(m, accepting, 1, "accepted")
        word, last = register(m, stream.tdata, "word_in"), register(m, completing, "ends")
        valid, last, rows, outside = entered(m, design, accepted, last, word, lanes=1)
        if inputs := design.scheme.rule.inputs:
            is_cell = delayed(m, ~step_ends, 2 + RangeGuard.latency, "is_cell")
            named = zip(design.scheme.rule.rows, outside, strict=True)
            outside = [error if row in inputs else error & is_cell for row, error in named]
        faulty = self._distributed(m, valid, last, Cat(row[0] for row in rows))
        m.d.comb += self.error.eq(Cat(refused, *outside, faulty).any())
        return m

    def _slots(self, m: Module, completing: Value) -> Value:
        """Count the frames whose ghost cells have all come. Returns whether any are ``held``.

        Of those, some are ``waiting`` for their frame, and some have it ``inside`` the chain.
        """
        frames = Stage.ghost_frames(self._design)
        held, waiting, inside = (
            Signal(range(frames + 1), name=name) for name in ("held", "waiting", "inside_chain")
        )
        stored = delayed_flag(m, completing, self._design.feed_latency, "stored")
        # After a frame of the wrong length, more frames may seem to finish than were admitted.
        freed = self.finished & (inside != 0)
        m.d.sync += [
            held.eq(held + completing - freed),
            waiting.eq(waiting + stored - self.admitted),
            inside.eq(inside + self.admitted - freed),
            self.s_axis.tready.eq(Mux(completing, held < frames - 1, held < frames)),
        ]
        m.d.comb += self.fed.eq(Mux(self.admitted, waiting > 1, waiting > 0))
        return held != 0

    def _distributed(self, m: Module, valid: Value, last: Value, level: Value) -> Value:
        """Put each cell's fields on its axis's bus. Returns a pulse for a cell with a fault."""
        design, lookups = self._design, self._design.rule.ghost_lookups
        clocks = design.rule.ghost_latency
        cells = {each: each.cells(m, [level])[0] for each in dict.fromkeys(lookups.values())}
        valid, last = delayed_flag(m, valid, clocks, "valid"), delayed(m, last, clocks, "last")
        restart = valid & last
        at, places, skip = self._walk(m, valid, restart)

        faults = []
        for layout in self._layouts:
            lookup, bus, name = lookups[layout.axis], getattr(self, layout.name), layout.name
            cell, early = cells[lookup], clocks - lookup.latency
            ours = valid & Cat(at[side] for side in layout.sides).any()
            if lookup.schedule.flags:
                faults.append(ours & delayed(m, cell.fault, early, f"{name}_fault"))
            low, high = layout.sides[0], layout.sides[-1]
            end = delayed(m, Mux(at[high], high.end, low.end), 1, f"{name}_side")
            place = Mux(end, places[layout, high], places[layout, low])
            bank, address = _address(m, layout, place, restart)
            fields = layout.packed(m, cell.fields)
            m.d.comb += [
                bus.valid.eq(delayed_flag(m, ours, _ADDRESS_LATENCY, f"{name}_valid")),
                bus.skip.eq(skip),
                bus.end.eq(delayed(m, end, _ADDRESS_LATENCY - 1, f"{name}_end")),
                bus.bank.eq(bank),
                bus.address.eq(address),
                bus.fields.eq(delayed(m, fields, early + _ADDRESS_LATENCY, f"{name}_fields")),
            ]
        return delayed_flag(m, Cat(0, *faults).any(), 1, "no_cell")

    def _walk(
        self, m: Module, valid: Value, restart: Value
    ) -> tuple[dict[DrivenSide, Value], dict[tuple[GhostLayout, DrivenSide], Value], Value]:
        """Track the side and the step to which each ghost cell belongs.

        Returns three things. The first says, for each side, whether the present cell is on it. The
        second, a clock later, is the cell's place along each side, in the order in which a turn
        meets the cells. The third, ``_ADDRESS_LATENCY`` later, is the number of that stage.
        """
        design, sides = self._design, self._design.driven
        ending = Signal(name="side_ends")
        number, at_last = counter(m, ending, len(sides), "side")
        at, places, ends = {side: number == n for n, side in enumerate(sides)}, {}, []
        rule, rings = design.scheme.rule, [each.periodic for each in design.boundaries]
        for layout, side in ((x, side) for x in self._layouts for side in x.sides):
            # Each turn of a periodic axis rotates it by the radius.
            before = rule.turns[: max(layout.turn, 0)]
            start = [-rule.radius * ring * before.count(axis) for axis, ring in enumerate(rings)]
            rotation = [-rule.reach * ring for ring in rings]
            walk = ResetInserter(restart)(Raster(side.counts, start, rotation))
            m.submodules[side.name + "_again" * (side.axis in before)] = walk
            m.d.comb += walk.step.eq(valid & at[side])
            places[layout, side] = walk.address
            ends.append(walk.step & walk.last)
        m.d.comb += ending.eq(Cat(ends).any())
        stage = Signal.like(self.active_stages, name="stage")
        with m.If(ending & at_last):
            m.d.sync += stage.eq(Mux(restart, 0, stage + 1))
        return at, places, delayed(m, stage, _ADDRESS_LATENCY, "skip")


def _address(m: Module, layout: GhostLayout, place: Value, restart: Value) -> Sequence[Value]:
    """Return the bank and the address of a place along a side, 2 clocks later.

    ``restart`` pulses a clock before a frame's last place, and moves on to the next slot.
    """
    name, banks = layout.name, layout.banks
    slot = Signal(range(layout.depth), name=f"{name}_slot")
    with m.If(delayed_flag(m, restart, 2, f"{name}_moving_on")):
        m.d.sync += slot.eq(Mux(slot == layout.depth - layout.words, 0, slot + layout.words))
    word = register(m, _quotient(place, banks), f"{name}_word")
    bank = register(m, place, f"{name}_place") - word * banks if banks > 1 else Const(0)
    return (
        register(m, bank, f"{name}_bank", range(max(banks, 2))),
        register(m, slot + word, f"{name}_address", len(slot)),
    )


def _quotient(value: Value, divisor: int) -> Value:
    """``value // divisor``, by a reciprocal that has enough bits to be exact."""
    if divisor.bit_count() == 1:
        return Cat(value[divisor.bit_length() - 1 :], 0)
    point = len(value) + divisor.bit_length()
    return Cat((value * -(-(2**point) // divisor))[point:], 0)
