"""The core at its ports: the AXI4-Stream rules, and every word out once and in order."""

from amaranth.hdl import Cat, Const, Signal, Value

from fqnm_hw.rtl_gen.blocks.beats import delayed, delayed_flag, register
from fqnm_hw.rtl_gen.blocks.fifo import CreditFifo
from fqnm_hw.rtl_gen.core import StreamCore
from fqnm_hw.rtl_gen.design import Design

from .census import Census
from .properties import Obligation, Properties

_INGRESS_CLOCKS = 4


def stream_obligation(design: Design, verilog: str) -> Obligation:
    p, latency = Properties(verilog, design.name), StreamCore.latency(design)
    accepted = p.tap("s_axis_tvalid") & p.tap("s_axis_tready")
    taken = p.tap("m_axis_tvalid") & p.tap("m_axis_tready")
    _stream_rules(p)
    _ingress(p, design, accepted)
    _chain(p, design)
    census = Census(p, design, accepted, taken)
    _progress(p, design, census, accepted, taken)
    _order(p, design, census, taken)
    statements = [
        "m_axis keeps the AXI4-Stream rules, through any reset",
        "under any idles and stalls, no word is lost, repeated or overwritten",
        "each word that the stages finish is offered unchanged, in order and without delay",
        "the stages get each q and active_stages; error rises on a bad one, and stays up",
    ]
    cuts = [f"{design.name}_stage/o:o_data_*", f"{design.name}_stage/o:error_out"]
    cuts += [f"{design.name}/t:{design.name}_cell"] * design.rule.can_fault
    # The input never idles on the way to the cover.
    p.steer(p.tap("s_axis_tvalid") & ~p.tap("rst"))
    return Obligation("stream", p, 8, latency + 12, statements, [], cuts, latency + 3)


def _stream_rules(p: Properties) -> None:
    m, valid, word = p.m, p.tap("m_axis_tvalid"), Cat(p.tap("m_axis_tdata"), p.tap("m_axis_tlast"))
    stalled = delayed_flag(m, valid & ~p.tap("m_axis_tready"), 1, "stalled")
    was_reset = register(m, p.tap("rst"), "was_reset")
    p.claim("a_stalled_word_is_held", valid & (word == register(m, word, "offered")), stalled)
    p.claim("reset_stops_both_streams", ~valid & ~p.tap("s_axis_tready"), was_reset)
    p.claim("error_stays_up", p.tap("error"), delayed_flag(m, p.tap("error"), 1, "failed"))


def _ingress(p: Properties, design: Design, accepted: Value) -> None:
    m, valid = p.m, p.tap("stage_0.i_valid")
    p.claim("a_word_taken_enters", valid == delayed_flag(m, accepted, _INGRESS_CLOCKS, "entering"))
    last = delayed(m, p.tap("s_axis_tlast"), _INGRESS_CLOCKS, "entering_last")
    p.claim("tlast_enters", p.tap("stage_0.i_last") == last, valid)
    if design.frame_gap:
        p.claim("frames_are_apart", ~valid, delayed_flag(m, valid & last, 1, "frame_ended"))

    word, bits = delayed(m, p.tap("s_axis_tdata"), _INGRESS_CLOCKS, "word"), design.component_bits
    steps = delayed(m, p.tap("active_stages"), _INGRESS_CLOCKS, "steps")
    faults = [steps == 0, steps > design.stages]
    for lane in range(design.lanes):
        levels = design.components_of(p.tap(f"stage_0.i_data_{lane}"))
        for k, (part, level) in enumerate(zip(design.parts, levels, strict=True)):
            due = word.word_select(lane * len(levels) + k, bits).as_signed() - part.q_min
            faults.append(due.as_unsigned() >= part.size)
            p.claim("q_enters_as_its_level", level == due, valid & ~faults[-1])
            p.claim("levels_are_in_range", level < part.size, valid)
    refused = delayed_flag(m, valid & Cat(faults).any(), 1, "refused")
    p.claim("bad_input_raises_error", p.tap("error"), refused)


def _chain(p: Properties, design: Design) -> None:
    m, steps = p.m, delayed(p.m, p.tap("active_stages"), 2, "step_count")
    ports = ["valid", "last", *(f"data_{lane}" for lane in range(design.lanes))]
    for index in range(design.stages):
        stage, before = f"stage_{index}", f"stage_{index - 1}"
        p.claim("a_stage_is_active_in_turn", p.tap(f"{stage}.active") == (steps > index))
        if index:
            ins = Cat(p.tap(f"{stage}.error_in"), *(p.tap(f"{stage}.i_{port}") for port in ports))
            outs = (p.tap(f"{before}_{name}") for name in ["error_out", *(f"o_{n}" for n in ports)])
            p.claim("the_stages_are_chained", ins == Cat(outs))

    end, awake = f"stage_{design.stages - 1}", ~p.tap("was_reset")
    failed = delayed_flag(m, p.tap(f"{end}_error_out") & awake, 1, "stage_failed")
    p.claim("a_stage_raises_error", p.tap("error"), failed)
    if len(design.parts) == 1:
        (part,), leaving = design.parts, p.tap("valid_out_2")
        for lane in range(design.lanes):
            q = delayed(m, p.tap(f"{end}_o_data_{lane}"), 2, f"left_{lane}") + part.q_min
            p.claim("a_level_leaves_as_its_q", p.tap(f"q_out_{lane}") == q[: part.q_bits], leaving)
        if not design.cells:
            last = delayed(m, p.tap(f"{end}_o_last"), 2, "left_last")
            p.claim("tlast_leaves", p.tap("last_out_2") == last, leaving)


def _progress(p: Properties, design: Design, census: Census, accepted: Value, taken: Value) -> None:
    def lasted(state: Value, clocks: int, name: str) -> Value:
        return Cat(delayed_flag(p.m, state, n, f"{name}_{n}") for n in range(1, clocks + 1)).all()

    waiting = lasted((census.finished != 0) & ~taken, CreditFifo.latency, "waiting")
    p.claim("a_finished_word_is_offered", p.tap("m_axis_tvalid"), waiting)
    roomy = (census.reserved < 4) & ~(accepted & p.tap("s_axis_tlast"))
    p.claim("an_empty_fifo_lets_words_in", p.tap("s_axis_tready"), lasted(roomy, 2, "roomy"))


def _order(p: Properties, design: Design, census: Census, taken: Value) -> None:
    """Follows one word, which may be any, through the FIFO."""
    m, lanes = p.m, range(design.lanes)
    states = [p.tap(f"q_out{name}_{lane}") for lane in lanes for name in design.suffixes]
    ends = "words_out_at_end" if design.cells else "last_out_2"
    written = Cat(*states, Const(1) if design.cells and design.frame_words == 1 else p.tap(ends))
    following, word = Signal(), Signal(len(written), reset_less=True)
    ahead, address = Signal.like(census.finished), Signal.like(p.tap("fifo_write_address"))
    arrived = following & (ahead == 0)
    with m.If(~following & p.tap("valid_out_2") & p.free(1)):
        m.d.sync += [following.eq(1), word.eq(written), ahead.eq(census.finished - taken)]
        m.d.sync += address.eq(p.tap("fifo_write_address"))
    with m.Elif(following & taken):
        m.d.sync += [following.eq(~arrived), ahead.eq(ahead - 1)]

    p.claim("the_word_is_in_the_fifo", ahead < census.finished, following)
    before: Value = Const(0)
    for flag, holder in Census.FIFO_REGISTERS.items():
        here = following & p.tap(flag) & (ahead == before)
        p.claim("the_word_is_intact", p.tap(holder) == word, here)
        before += p.tap(flag)
    in_ram, place = following & (ahead >= before), p.tap("fifo_read_address") + ahead - before
    p.claim("the_word_is_in_line", place[: len(address)] == address, in_ram)
    p.claim("the_word_is_intact", p.word("fifo_buffer", address) == word, in_ram)

    offered, rest = arrived & p.tap("m_axis_tvalid"), word
    for index, q in enumerate(states):
        field = p.tap("m_axis_tdata").word_select(index, design.component_bits)
        p.claim("tdata_is_the_word", field.as_signed() == rest[: len(q)].as_signed(), offered)
        rest = rest[len(q) :]
    p.claim("tlast_is_the_words", p.tap("m_axis_tlast") == word[-1], offered)
    stalled = delayed_flag(m, offered & ~taken, 1, "word_stalled")
    p.cover("a_word_leaves_after_a_stall", stalled & taken)
