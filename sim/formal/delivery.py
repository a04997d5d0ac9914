"""What comes out of ``m_axis``, and how soon, for every kind of core."""

from amaranth.hdl import Cat, Const, Mux, Signal, Value, signed

from fqnm_hw.rtl_gen.blocks.beats import delayed, delayed_flag
from fqnm_hw.rtl_gen.blocks.delay import clocks_in_ram
from fqnm_hw.rtl_gen.blocks.fifo import CreditFifo
from fqnm_hw.rtl_gen.design import Design

from .invariants import Invariants, frame_position, tapped_count
from .properties import Properties

# The registers between the chain, or the look-up that inspects its result, and the FIFO.
_EGRESS_CLOCKS = 2


def claim_delivery(
    p: Properties, design: Design, invariants: Invariants, accepted: Value, taken: Value, fed: Value
) -> list[str]:
    """Claim the behaviour of the data, ``tlast``, ``tvalid`` and ``tready``. Returns it in words.

    The core need be ready only while ``fed`` says that the next word needs no ghost cell or slot.
    """
    _every_word(p, design)
    word, ready = (
        _FollowedWord(p, design, invariants, taken),
        _claim_ready(p, design, invariants, accepted, fed),
    )
    waiting = _lasted(p, (invariants.finished != 0) & ~taken, CreditFifo.latency, "waiting")
    p.claim("a_finished_word_is_offered", p.tap("m_axis_tvalid"), waiting)
    if design.cells:
        word.start_at_the_chains_end()
        framing, valid = word.claim_grid_framing(), _claim_overflow(p, invariants, taken)
    else:
        word.start_at_the_port(accepted)
        framing, valid = word.claim_line_framing(), word.claim_deadline()
    return [word.claim_data(), framing, ready, valid]


class _FollowedWord:
    """Follows one word to ``m_axis``. It may be any word, so what is claimed of it holds for all.

    At the port it is known only by its turn: it is the one with ``_ahead`` words to leave before
    it. ``_place``, the number of its place in the pipeline, is for the helper invariants.
    """

    def __init__(self, p: Properties, design: Design, invariants: Invariants, taken: Value) -> None:
        self._p, self._design, self._invariants, self._taken = p, design, invariants, taken
        m, places = p.m, invariants.places
        self._lookup = design.inspection_latency
        self._chain_end = len(places) - 1 - self._lookup - _EGRESS_CLOCKS
        self._following, self._chosen = Signal(name="following"), Signal(name="chosen")
        self._ahead = ahead = Signal.like(invariants.inside, name="ahead")
        self._place = Signal(range(len(places) + 1), name="place")
        self._last = Signal(name="followed_last", reset_less=True)
        with m.If(self._following & taken):
            m.d.sync += [self._following.eq(ahead != 0), ahead.eq(ahead - 1)]
        # A word that waits for its neighbour moves on when that arrives.
        waits = [
            self._at(number) & ~place.moving & ~invariants.leaving(number - 1)
            for number, place in enumerate(places)
            if place.waiting is not None and not design.cells
        ]
        self._in_fifo = self._following & (self._place >= len(places))
        with m.If(~self._in_fifo & ~Cat(Const(0), *waits).any()):
            m.d.sync += self._place.eq(self._place + 1)

        p.claim("the_word_is_in_the_fifo", ahead < invariants.finished, self._in_fifo)
        self._offered = self._following & (ahead == 0) & p.tap("m_axis_tvalid")
        self._stored = self._through_fifo()
        stalled = delayed_flag(m, self._offered & ~taken, 1, "word_stalled")
        p.cover("a_word_leaves_after_a_stall", stalled & taken & ~p.tap("error"))

    def start_at_the_port(self, accepted: Value) -> None:
        """Choose any word as it crosses ``s_axis``."""
        self._start(0, accepted, self._invariants.inside, "follow")
        with self._p.m.If(self._chosen):
            self._p.m.d.sync += self._last.eq(self._p.tap("s_axis_tlast"))

    def start_at_the_chains_end(self) -> None:
        """Choose any word a clock before it leaves the last stage.

        A grid's ``tlast`` is counted out afresh, so nothing of a word need be followed until then.
        """
        invariants, first = self._invariants, self._chain_end
        ahead = invariants.finished + sum(place.words for place in invariants.places[first:])
        leaving = invariants.leaving(first - 1)
        arrived = delayed_flag(self._p.m, leaving, 1, "arrived")
        self._p.claim("any_word_can_be_followed", invariants.places[first].words == arrived)
        self._start(first, leaving, ahead, 1)

    def claim_data(self) -> str:
        p, design, end = self._p, self._design, len(self._invariants.places) - 1
        levels = [
            self._kept(level, self._at(self._chain_end)) for level in _chain_output(p, design)
        ]
        in_luts = design.rule.policy.distributed_ram
        stored = clocks_in_ram(self._lookup, self._lookup, design.level_bits, in_luts)
        if stored:
            self._through_ring(levels, stored)
        else:
            self._through_registers(levels)
        held = Cat(p.holds(f"level_out_{lane}", x) for lane, x in enumerate(levels))
        p.claim("the_word_is_intact", held.all(), self._at(end - 1))
        states = _states_of(design, levels)
        p.claim("the_word_is_intact", _written(p, design) == Cat(states), self._at(end))
        p.claim("the_word_is_intact", self._stored[:-1] == Cat(states), self._in_fifo)
        p.claim("tdata_is_the_stages_result", _is_on_tdata(p, design, states), self._offered)
        return "the nth m_axis_tdata is the last stage's nth result, with each level as its q"

    def claim_line_framing(self) -> str:
        p = self._p
        marks = [*(p.tap(place.last) for place in self._invariants.places), self._stored[-1]]
        p.claim("tlast_stays_with_its_word", self._its(marks) == self._last, self._following)
        p.claim("tlast_leaves_as_it_came", p.tap("m_axis_tlast") == self._last, self._offered)
        return "the nth m_axis_tlast is the nth s_axis_tlast"

    def claim_grid_framing(self) -> str:
        p, words = self._p, self._design.frame_words
        position = frame_position(p, self._taken, words)
        written = _modulo(p, position + self._invariants.finished, words)
        p.claim("the_core_counts_the_words_out", tapped_count(p, "words_out", words) == written)
        ends = _modulo(p, position + self._ahead, words) == words - 1
        p.claim("tlast_stays_with_its_word", self._stored[-1] == ends, self._in_fifo)
        ending = position == words - 1
        p.claim("tlast_ends_each_frame", p.tap("m_axis_tlast") == ending, self._offered)
        return f"m_axis_tlast ends each frame of {words} words, and marks no other word"

    def claim_deadline(self) -> str:
        """Claim that a 1-D frame is offered in time. Its last word waits for no other word."""
        p, places = self._p, self._invariants.places
        due = len(places) + CreditFifo.latency
        age, ending = Signal(range(due + 1), name="age"), self._following & self._last
        p.m.d.sync += age.eq(Mux(self._chosen, 0, age + (age < due)))
        on_time = self._place == Mux(age < len(places), age, len(places))
        p.claim("a_last_word_never_waits", on_time, ending)
        # A stall can leave the FIFO's registers empty, and they take this long to fill again.
        starved = _lasted(p, ~self._taken, CreditFifo.latency, "starved")
        p.claim("a_whole_frame_is_offered", p.tap("m_axis_tvalid"), ending & (age >= due) & starved)
        return (
            f"from {due} clocks after a frame's end until it has left, "
            f"m_axis_tvalid is never low for more than {CreditFifo.latency} clocks"
        )

    def _start(self, first: int, entering: Value, ahead: Value, in_trial: int | str) -> None:
        """Choose among the words ``entering`` the place ``first``, and keep track of its turn."""
        p, places = self._p, self._invariants.places
        p.m.d.comb += self._chosen.eq(~self._following & entering & p.free(1, in_trial=in_trial))
        with p.m.If(self._chosen):
            p.m.d.sync += [self._following.eq(1), self._place.eq(first)]
            p.m.d.sync += self._ahead.eq(ahead - self._taken)
        held = [*[Const(0)] * first, *(place.words for place in places[first:]), Const(1)]
        found = (self._place <= len(places)) & self._its(held)
        p.claim("the_word_is_in_its_place", found, self._following)
        for numbers, beyond in self._invariants.stretches:
            if numbers.stop > first:
                later = sum(places[n].words & (self._place < n) for n in numbers if n > first)
                here = (self._place >= numbers.start) & (self._place < numbers.stop)
                p.claim(
                    "the_word_keeps_its_turn", self._ahead == beyond + later, self._following & here
                )

    def _at(self, number: int) -> Value:
        return self._following & (self._place == number)

    def _its(self, flags: list[Value]) -> Value:
        """Return the flag of the word's place, given one for each place and one for the FIFO."""
        return Cat(flag & (self._place == number) for number, flag in enumerate(flags)).any()

    def _kept(self, value: Value, when: Value) -> Signal:
        kept = Signal(len(value), name="kept", reset_less=True)
        with self._p.m.If(when):
            self._p.m.d.sync += kept.eq(value)
        return kept

    def _through_registers(self, levels: list[Signal]) -> None:
        """While a result is inspected by a short look-up, it passes down a chain of registers."""
        for clocks in range(1, self._lookup + 1):
            held = Cat(self._p.holds(f"level_{lane}_{clocks}", x) for lane, x in enumerate(levels))
            here = self._at(self._chain_end + clocks)
            self._p.claim("the_word_is_intact", held.all(), here)

    def _through_ring(self, levels: list[Signal], stored: int) -> None:
        """Follow the word through a long look-up: ``stored`` clocks in RAM, and then registers."""
        p, entry = self._p, self._chain_end
        now = p.tap("lookup_delay_now")[: stored.bit_length()]
        slot = self._kept(now, self._at(entry))
        in_ring = self._following & (self._place > entry) & (self._place <= entry + stored)
        p.claim("the_word_is_in_line", now == (slot + self._place - entry)[: len(now)], in_ring)
        for lane, level in enumerate(levels):
            ring = f"level_{lane}_ring"
            p.claim("the_word_is_intact", p.stores(ring, slot, level), in_ring)
            registers = [f"{ring}_data", f"level_{lane}_{self._lookup}"][stored - self._lookup :]
            for clocks, name in enumerate(registers, 1):
                p.claim(
                    "the_word_is_intact", p.holds(name, level), self._at(entry + stored + clocks)
                )

    def _through_fifo(self) -> Signal:
        """Return the word as it was written to the FIFO, and claim that it stays intact there."""
        p, ahead, writing = self._p, self._ahead, self._at(len(self._invariants.places) - 1)
        word = self._kept(Cat(_written(p, self._design), _written_last(p, self._design)), writing)
        address = self._kept(p.tap("fifo_write_address"), writing)
        before: Value = Const(0)
        for flag, holder in Invariants.FIFO_REGISTERS.items():
            here = self._in_fifo & p.tap(flag) & (ahead == before)
            p.claim("the_word_is_intact", p.tap(holder) == word, here)
            before += p.tap(flag)
        in_ram = self._in_fifo & (ahead >= before)
        place = p.tap("fifo_read_address") + ahead - before
        p.claim("the_word_is_in_line", place[: len(address)] == address, in_ram)
        p.claim("the_word_is_intact", p.stores("fifo_buffer", address, word), in_ram)
        return word


def _every_word(p: Properties, design: Design) -> None:
    """Claims that hold for each word that passes.

    The followed word's claims imply these. But a simulated run follows only a few of its words,
    and with these it sees a stuck bit in any of them.
    """
    m, clocks, leaving = p.m, design.inspection_latency, p.tap(f"valid_out_{_EGRESS_CLOCKS}")
    levels, last = _chain_output(p, design), f"stage_{design.stages - 1}.o_last"
    if clocks:
        levels = [p.tap(f"level_{lane}_{clocks}") for lane in range(design.lanes)]
        last = f"last_{clocks}"
    states = _states_of(design, levels)
    due = delayed(m, Cat(states), _EGRESS_CLOCKS, "left")
    p.claim("a_level_leaves_as_its_q", _written(p, design) == due, leaving)
    if not design.cells:
        due = delayed(m, p.tap(last), _EGRESS_CLOCKS, "left_last")
        p.claim("tlast_leaves", _written_last(p, design) == due, leaving)

    valid, rest, offered = p.tap("m_axis_tvalid"), p.tap("fifo_offered"), []
    for state in states:
        offered.append(rest[: len(state)])
        rest = rest[len(state) :]
    p.claim("tdata_is_the_word", _is_on_tdata(p, design, offered), valid)
    p.claim("tlast_is_the_words", p.tap("m_axis_tlast") == rest, valid)


def _claim_ready(
    p: Properties, design: Design, invariants: Invariants, accepted: Value, fed: Value
) -> str:
    ready, gap = p.tap("s_axis_tready"), accepted & p.tap("s_axis_tlast") & design.frame_gap
    has_room = _lasted(p, (invariants.inside < invariants.ready_below) & ~gap & fed, 2, "has_room")
    p.claim("a_core_with_room_is_ready", ready, has_room)
    empty = _lasted(p, (invariants.reserved < 4) & ~gap & fed, 2, "empty")
    p.claim("an_empty_fifo_lets_words_in", ready, empty)
    unless = ", but for the gap after a frame" * design.frame_gap
    unless += ", if the frame's ghost cells are in place" * bool(design.driven)
    unless += ", if the taps have room for its readings" * bool(design.scheme.taps)
    words = invariants.ready_below
    return f"s_axis_tready is high once under {words} words are inside for 2 clocks{unless}"


def _claim_overflow(p: Properties, invariants: Invariants, taken: Value) -> str:
    """Claim that a 2-D or 3-D core offers a word once it holds more than its buffers can."""
    capacity, clocks = invariants.claim_capacity(), CreditFifo.latency
    full = _lasted(p, (invariants.inside > capacity) & ~taken, clocks, "full")
    p.claim("a_full_pipeline_offers_a_word", p.tap("m_axis_tvalid"), full)
    return (
        f"with over {capacity} words inside, "
        f"m_axis_tvalid is never low for more than {clocks} clocks"
    )


def _chain_output(p: Properties, design: Design) -> list[Value]:
    return [p.tap(f"stage_{design.stages - 1}.o_data_{lane}") for lane in range(design.lanes)]


def _states_of(design: Design, levels: list[Value]) -> list[Value]:
    """Each lane's and component's ``q``, in the order of the word."""
    return [
        (level + Const(part.q_min, signed(part.q_bits)))[: part.q_bits]
        for lane in levels
        for level, part in zip(design.rows_of(lane), design.parts, strict=True)
    ]


def _written(p: Properties, design: Design) -> Value:
    """The states at the input of the FIFO."""
    lanes = range(design.lanes)
    return Cat(p.tap(f"q_out{suffix}_{lane}") for lane in lanes for suffix in design.suffixes)


def _written_last(p: Properties, design: Design) -> Value:
    if not design.cells:
        return p.tap(f"last_out_{_EGRESS_CLOCKS}")
    return Const(1) if design.frame_words == 1 else p.tap("words_out_at_end")


def _is_on_tdata(p: Properties, design: Design, states: list[Value]) -> Value:
    """Whether each field is its state with the sign extended, and any bits above them are 0."""
    bits = design.component_bits
    return p.tap("m_axis_tdata") == Cat(Cat(q, q[-1].replicate(bits - len(q))) for q in states)


def _lasted(p: Properties, state: Value, clocks: int, name: str) -> Value:
    """Whether ``state`` held on each of the last ``clocks`` clocks, with no reset among them."""
    return Cat(delayed_flag(p.m, state, n, f"{name}_{n}") for n in range(1, clocks + 1)).all()


def _modulo(p: Properties, value: Value, period: int) -> Value:
    """Return ``value % period`` by long division, since the Verilog printer has no remainder."""
    for shift in reversed(range(len(value) - period.bit_length() + 1)):
        # Without a name, each step would be printed three times over in the next.
        rest = Signal(len(value), name="remainder")
        p.m.d.comb += rest.eq(Mux(value >= period << shift, value - (period << shift), value))
        value = rest
    return value
