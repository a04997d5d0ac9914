"""Where every word is, on its way from ``s_axis`` to ``m_axis``.

Induction needs this: without it the solver may begin from a core whose counters disagree with
its pipeline. Each claim covers a few neighbours only, which keeps a long chain easy.
"""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from amaranth.hdl import Const, Mux, Signal, Value

from fqnm_hw.rtl_gen.blocks.beats import register
from fqnm_hw.rtl_gen.blocks.guard import RangeGuard
from fqnm_hw.rtl_gen.core import StreamCore
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.stages.neighbours import AlongSlabs
from fqnm_hw.rtl_gen.stages.sweep_hardware import AxisHardware, sweeps_of

from .properties import Properties

# Longer sums are hard for the solver, and so are many counters.
_PLACES_A_COUNTER = 6
# The FIFO keeps this many places for the words that get in before s_axis_tready can fall.
_IN_TRANSIT = 4


class Place(NamedTuple):
    """A register that a word spends one clock in, or one where ``waiting`` words may stay."""

    moving: Value
    waiting: Value | None = None
    last: str = ""
    """The register that holds the word's ``tlast``. Only a 1-D core passes that along."""
    capacity: int = 1

    @property
    def words(self) -> Value:
        return self.moving if self.waiting is None else self.waiting


class Stretch(NamedTuple):
    """Some neighbouring places, by their numbers."""

    numbers: range
    beyond: Value
    """The words that have gone further, and have not left the core."""


class Invariants:
    """Counts the words in each part of the core, and claims that the counts add up.

    ``inside`` counts those that have crossed ``s_axis`` and not yet ``m_axis``, and ``finished``
    those of them in the FIFO and its registers. ``places`` runs from ``s_axis`` to the FIFO, and
    ``stretches`` divides it. With under ``ready_below`` words inside, the FIFO has room.
    """

    FIFO_REGISTERS: ClassVar = {
        "fifo_o_valid": "fifo_offered",
        "fifo_skid_full": "fifo_skid",
        "fifo_fetched_valid": "fifo_fetched",
        "fifo_read_valid": "fifo_buffer_data",
    }
    """The valid flag and the word of each register after the FIFO's RAM, from the port back."""

    def __init__(self, p: Properties, design: Design, accepted: Value, taken: Value) -> None:
        self._p, self._design, self._taken = p, design, taken
        self._awake = ~register(p.m, p.tap("rst"), "asleep")
        self._bits = (StreamCore.fifo_depth(design) + 4 * StreamCore.latency(design)).bit_length()
        self.reserved = p.tap("fifo_reserved")
        self.places = places = list(self._places())

        self.inside, admitted = self._counter(accepted), self._counter(places[0].moving)
        p.claim("no_word_is_lost_or_made", self.inside == admitted + places[0].moving)
        self.stretches, beyond = [Stretch(range(1), admitted)], admitted
        for stop, place in enumerate(places, 1):
            start = self.stretches[-1].numbers.stop
            if place.waiting is None and (stop - start >= _PLACES_A_COUNTER or stop == len(places)):
                downstream, between = self._counter(place.moving), places[start:stop]
                words = sum(each.words for each in between)
                p.claim("no_word_is_lost_or_made", beyond == downstream + words)
                self.stretches.append(Stretch(range(start, stop), downstream))
                beyond = downstream
        self.finished = beyond
        p.claim("no_word_is_made", self.inside != 0, p.tap("m_axis_tvalid"))

        depth = StreamCore.fifo_depth(design)
        stored = (p.tap("fifo_write_address") - p.tap("fifo_read_address"))[: len(self.reserved)]
        read = sum(map(p.tap, self.FIFO_REGISTERS))
        p.claim("the_fifo_holds_what_was_written", self.finished == stored + read)
        owed = (self.finished if design.cells else admitted) + p.tap("fifo_released")
        p.claim("places_are_reserved", self.reserved + read == owed)
        p.claim("a_skid_follows_a_word", p.tap("fifo_o_valid"), p.tap("fifo_skid_full"))
        limit = self._headroom(places, depth) if design.cells else depth - _IN_TRANSIT
        # A word that is read out of the RAM gives up its place a clock later.
        self.ready_below = limit - 1

    def claim_capacity(self) -> int:
        """Claim, and return, the most words that can be inside the core and not finished."""
        capacity = 0
        for numbers, beyond in self.stretches:
            capacity += sum(self.places[number].capacity for number in numbers)
            self._p.claim("the_pipeline_holds_so_many_words", self.inside <= beyond + capacity)
        return capacity

    def leaving(self, number: int) -> Value:
        """Return whether a word leaves a place. A word in a window leaves as the next arrives."""
        place = self.places[number]
        if place.waiting is None:
            return place.moving
        return place.moving | place.waiting & self.leaving(number - 1)

    def _counter(self, passing: Value) -> Signal:
        """Count the words that have passed a point, and have not left the core."""
        count = Signal(self._bits, name="beyond")
        self._p.m.d.sync += count.eq(count + passing - self._taken)
        return count

    def _headroom(self, places: list[Place], depth: int) -> int:
        """Once the FIFO has no room, the pipeline runs dry from its start, a place a clock.

        Returns the count of reserved places at which the FIFO has no room.
        """
        p, earlier = self._p, Signal(range(depth + 1), name="clocks_without_room")
        age = Mux(p.tap("fifo_room"), 0, earlier + (earlier != depth))
        p.m.d.sync += earlier.eq(age)
        p.claim("the_age_is_bounded", earlier <= depth)
        flags = [place.moving for place in places if not isinstance(place.moving, Const)]
        for position, flag in enumerate(flags, 2):
            p.claim("the_pipeline_runs_dry", age <= position, flag)
        limit = depth - _IN_TRANSIT - 2 - len(flags)
        p.claim(
            "the_headroom_suffices", (self.reserved <= limit + age) & (self.reserved < depth - 1)
        )
        return limit

    def _places(self) -> Iterator[Place]:
        design, first, sweeps = self._design, self._design.suffixes[0], sweeps_of(self._design)
        yield Place(self._flag("accepted_1"), last="ends")
        yield Place(self._flag("valid_in_1"), last="last_in")
        yield from self._delay(f"guard{first}_valid", RangeGuard.latency)
        for index in range(design.stages):
            stage = f"stage_{index}."
            self._p.claim(
                "a_stage_resets_in_turn", self._p.tap(f"{stage}local_reset") != self._awake
            )
            yield from self._delay(f"{stage}set_valid", bool(design.scheme.rule.inputs))
            for sweep in sweeps:
                prefix = stage + sweep.lookup.prefix
                yield from self._delay(f"{prefix}valid", sweep.lookup.latency)
                yield from self._delay(f"{stage}{sweep.adder}_valid", bool(sweep.adder))
                for axis in sweep.axes:
                    yield from self._axis(stage, axis)
                if sweep.guarded:
                    yield from self._delay(f"{prefix}guard{first}_valid", RangeGuard.latency)
        yield from self._delay("valid", design.inspection_latency)
        yield from self._delay("valid_out", 2)

    def _axis(self, stage: str, axis: AxisHardware) -> Iterator[Place]:
        def pairings(names: list[str]) -> Iterator[Place]:
            for name in names:
                slab = axis.along.slab
                yield from self._slabs(stage + name, slab) if slab else self._pairs(stage + name)

        yield from pairings(axis.window.pairings)
        for name in axis.window.look_backs:
            yield from self._delay(f"{stage}{name}_valid", axis.along.previous_latency)
        yield from self._delay(f"{stage}{axis.name}_face_valid", axis.face.latency)
        yield from pairings(axis.update.pairings)
        yield from self._delay(f"{stage}{axis.name}_valid", axis.update.registers)

    def _flag(self, name: str) -> Value:
        """A stage resets a clock late, and what it holds in between is dropped."""
        return self._p.tap(name) & self._awake if "." in name else self._p.tap(name)

    def _delay(self, name: str, clocks: int) -> Iterator[Place]:
        for flag in (f"{name}_{clock}" for clock in range(1, clocks + 1)):
            yield Place(self._flag(flag), last="last".join(flag.rsplit("valid", 1)))

    def _pairs(self, name: str) -> Iterator[Place]:
        ending, mid_frame = self._flag(f"{name}_last"), self._flag(f"{name}_mid_frame")
        self._p.claim("a_window_holds_one_word", ~(ending & mid_frame))
        yield Place(ending, ending | mid_frame, f"{name}_last")

    def _slabs(self, name: str, slab: int) -> Iterator[Place]:
        p = self._p
        arrived, gone = (tapped_count(p, f"{name}_{end}_column", slab) for end in ("in", "out"))
        first, flushing = p.tap(f"{name}_first_in"), p.tap(f"{name}_flushing")
        in_step = Mux(flushing, first & (gone >= arrived), gone == Mux(first, 0, arrived))
        p.claim("a_buffer_is_read_before_it_is_written", in_step)
        held = Mux(flushing, (slab + arrived - gone).as_unsigned(), Mux(first, arrived, slab))
        entered, *later = self._delay(f"{name}_valid", AlongSlabs.pair_latency)
        yield from (Place(Const(0), Mux(self._awake, held, 0), capacity=slab), entered, *later)


def tapped_count(p: Properties, name: str, period: int) -> Value:
    """One of the core's counters modulo ``period``. It is claimed to agree with its end flag."""
    if period == 1:
        return Const(0)
    count, at_end = p.tap(name), p.tap(f"{name}_at_end")
    p.claim("a_counter_is_consistent", (count < period) & (at_end == (count == period - 1)))
    return count


def frame_position(p: Properties, step: Value, period: int) -> Value:
    """The checker's own count of the earlier clocks with ``step``, modulo ``period``."""
    if period == 1:
        return Const(0)
    position = Signal(range(period), name="position")
    with p.m.If(step):
        p.m.d.sync += position.eq(Mux(position == period - 1, 0, position + 1))
    p.claim("a_counter_is_consistent", position < period)
    return position
