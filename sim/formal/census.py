"""Where every word is, on its way from ``s_axis`` to ``m_axis``.

Induction needs this: without it the solver may begin from a core whose counters disagree with
its pipeline. Each claim covers a few neighbours only, which keeps a long chain easy.
"""

import math
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from amaranth.hdl import Const, Mux, Signal, Value

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.rtl_gen.blocks.beats import register
from fqnm_hw.rtl_gen.blocks.guard import RangeGuard
from fqnm_hw.rtl_gen.core import StreamCore
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.stages.neighbours import AlongSlabs

from .properties import Properties

# Longer sums are hard for the solver, and so are many counters.
_PLACES_A_COUNTER = 6


class _Place(NamedTuple):
    """A register that a word spends one clock in, or one where ``waiting`` words may stay."""

    moving: Value
    waiting: Value | None = None


class Census:
    """``finished`` counts the words in the FIFO and its registers."""

    FIFO_REGISTERS: ClassVar = {
        "fifo_o_valid": "fifo_offered",
        "fifo_skid_full": "fifo_skid",
        "fifo_fetched_valid": "fifo_fetched",
        "fifo_read_valid": "fifo_buffer_data",
    }
    """Each one's flag and word, the first out first."""

    def __init__(self, p: Properties, design: Design, accepted: Value, taken: Value) -> None:
        self._p, self._design, self._taken = p, design, taken
        self._awake = ~register(p.m, p.tap("rst"), "asleep")
        self._bits = (StreamCore.fifo_depth(design) + 4 * StreamCore.latency(design)).bit_length()
        self.reserved = p.tap("fifo_reserved")
        places = list(self._places())

        inside, admitted = self._counter(accepted), self._counter(places[0].moving)
        p.claim("no_word_is_lost_or_made", inside == admitted + places[0].moving)
        beyond, between = admitted, []
        for place in places[1:]:
            between.append(place.moving if place.waiting is None else place.waiting)
            if place.waiting is None and (len(between) >= _PLACES_A_COUNTER or place is places[-1]):
                further = self._counter(place.moving)
                p.claim("no_word_is_lost_or_made", beyond == further + sum(between))
                beyond, between = further, []
        self.finished = beyond
        p.claim("no_word_is_made", inside != 0, p.tap("m_axis_tvalid"))

        depth = StreamCore.fifo_depth(design)
        stored = (p.tap("fifo_write_address") - p.tap("fifo_read_address"))[: len(self.reserved)]
        read = sum(map(p.tap, self.FIFO_REGISTERS))
        p.claim("the_fifo_holds_what_was_written", self.finished == stored + read)
        owed = (self.finished if design.cells else admitted) + p.tap("fifo_released")
        p.claim("places_are_reserved", self.reserved + read == owed)
        p.claim("a_skid_follows_a_word", p.tap("fifo_o_valid"), p.tap("fifo_skid_full"))
        if design.cells:
            self._headroom(places, depth)

    def _counter(self, passing: Value) -> Signal:
        """The words that have gone by, and have not left the core."""
        count = Signal(self._bits, name="beyond")
        self._p.m.d.sync += count.eq(count + passing - self._taken)
        return count

    def _headroom(self, places: list[_Place], depth: int) -> None:
        """Once the FIFO has no room, the pipeline runs dry from its start, a place a clock."""
        p, earlier = self._p, Signal(range(depth + 1), name="clocks_without_room")
        age = Mux(p.tap("fifo_room"), 0, earlier + (earlier != depth))
        p.m.d.sync += earlier.eq(age)
        p.claim("the_age_is_bounded", earlier <= depth)
        flags = [place.moving for place in places if not isinstance(place.moving, Const)]
        for position, flag in enumerate(flags, 2):
            p.claim("the_pipeline_runs_dry", age <= position, flag)
        limit = depth - 6 - len(flags)
        p.claim(
            "the_headroom_suffices", (self.reserved <= limit + age) & (self.reserved < depth - 1)
        )

    def _places(self) -> Iterator[_Place]:
        design, first = self._design, self._design.suffixes[0]
        yield from self._delay("accepted", 1)
        yield from self._delay("valid_in", 1)
        yield from self._delay(f"guard{first}_valid", RangeGuard.latency)
        for index in range(design.stages):
            stage = f"stage_{index}."
            self._p.claim(
                "a_stage_resets_in_turn", self._p.tap(f"{stage}local_reset") != self._awake
            )
            yield from self._delay(f"{stage}valid", design.rule.lookup_latency)
            yield from self._grid(stage) if design.cells else self._line(stage)
            if not design.scheme.stays_in_range:
                yield from self._delay(f"{stage}guard{first}_valid", RangeGuard.latency)
        yield from self._delay("valid", design.rule.lookup_latency * design.rule.can_fault)
        yield from self._delay("valid_out", 2)

    def _line(self, stage: str) -> Iterator[_Place]:
        design, update = self._design, f"{stage}update{self._design.suffixes[0]}"
        yield from self._pairs(f"{stage}window_pairs")
        yield from self._delay(f"{stage}face_valid", design.rule.faces[0].latency)
        if design.boundaries[0].periodic:
            yield from self._pairs(f"{update}_pairs")
        yield from self._delay(f"{update}_valid", 1 if design.boundaries[0].periodic else 2)

    def _grid(self, stage: str) -> Iterator[_Place]:
        design = self._design
        for number, (boundary, face) in enumerate(
            zip(design.boundaries, design.rule.faces, strict=True)
        ):
            axis, slab = f"{stage}{AXES[number]}", math.prod(design.cells[:number]) // design.lanes
            yield from (
                self._slabs(f"{axis}_cells", slab) if number else self._pairs(f"{axis}_cells")
            )
            yield from self._delay(f"{axis}_face_valid", 1 + face.latency)
            if boundary.periodic:
                yield from (
                    self._slabs(f"{axis}_faces", slab) if number else self._pairs(f"{axis}_faces")
                )
            waits = AlongSlabs.previous_latency if number else 0
            yield from self._delay(f"{axis}_valid", 1 if boundary.periodic else waits + 2)

    def _flag(self, name: str) -> Value:
        """A stage resets a clock late, and what it holds in between is dropped."""
        return self._p.tap(name) & self._awake if "." in name else self._p.tap(name)

    def _delay(self, name: str, clocks: int) -> Iterator[_Place]:
        return (_Place(self._flag(f"{name}_{clock}")) for clock in range(1, clocks + 1))

    def _pairs(self, name: str) -> Iterator[_Place]:
        ending, mid_frame = self._flag(f"{name}_last"), self._flag(f"{name}_mid_frame")
        self._p.claim("a_window_holds_one_word", ~(ending & mid_frame))
        yield _Place(ending, ending | mid_frame)

    def _slabs(self, name: str, slab: int) -> Iterator[_Place]:
        p = self._p
        arrived, gone = (self._tally(f"{name}_{end}_column", slab) for end in ("in", "out"))
        first, flushing = p.tap(f"{name}_first_in"), p.tap(f"{name}_flushing")
        in_step = Mux(flushing, first & (gone >= arrived), gone == Mux(first, 0, arrived))
        p.claim("a_buffer_is_read_before_it_is_written", in_step)
        held = Mux(flushing, (slab + arrived - gone).as_unsigned(), Mux(first, arrived, slab))
        entered, *later = self._delay(f"{name}_valid", AlongSlabs.pair_latency)
        yield from (_Place(Const(0), Mux(self._awake, held, 0)), entered, *later)

    def _tally(self, name: str, period: int) -> Value:
        if period == 1:
            return Const(0)
        count, at_end = self._p.tap(name), self._p.tap(f"{name}_at_end")
        self._p.claim("a_counter_is_sound", (count < period) & (at_end == (count == period - 1)))
        return count
