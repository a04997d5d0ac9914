"""The core at its ports: the AXI4-Stream rules, every word out once and in order, and ``error``.

The theorem's claims read the ports and the two ends of the chain of stages. Claims about other
signals are helper invariants, which induction needs to rule out states that cannot be reached.
"""

from amaranth.hdl import Cat, Value

from fqnm_hw.rtl_gen.blocks.beats import delayed, delayed_flag, register
from fqnm_hw.rtl_gen.blocks.repeated import ports
from fqnm_hw.rtl_gen.core import StreamCore
from fqnm_hw.rtl_gen.design import Design

from . import delivery, faults
from .feed_claims import claim_feed
from .invariants import Invariants
from .properties import Obligation, Properties

_INGRESS_CLOCKS = 4
_INDUCTION_DEPTH = 6


def stream_obligation(design: Design, verilog: str) -> Obligation:
    """Return the stream theorem, which every core has."""
    p, latency = Properties("stream", verilog, design.name), StreamCore.latency(design)
    for name, (signal, _) in ports(StreamCore.ports(design).create()).items():
        p.port(name, len(signal))
    accepted = p.tap("s_axis_tvalid") & p.tap("s_axis_tready")
    taken = p.tap("m_axis_tvalid") & p.tap("m_axis_tready")
    _stream_rules(p)
    _ingress(p, design, accepted)
    _chain(p, design)
    invariants = Invariants(p, design, accepted, taken)
    feed = claim_feed(p, design, accepted)
    ready = feed.in_place & (p.tap("readout_frames_room") if design.scheme.taps else 1)
    statements = [
        "m_axis keeps the AXI4-Stream rules, through any reset",
        "under any idles and stalls, no word is lost, repeated or overwritten",
        "the stages get each q of s_axis_tdata, and active_stages",
        *feed.statements,
        *delivery.claim_delivery(p, design, invariants, accepted, taken, ready),
        *faults.claim_error(p, design, accepted, feed.causes),
    ]
    cuts = faults.cuts(design)
    # The input never idles on the way to the cover.
    p.steer(p.tap("s_axis_tvalid") & ~p.tap("rst"))
    if design.driven:
        latency += design.ghost_cells + design.feed_latency
    return Obligation(p, _INDUCTION_DEPTH, latency + 12, statements, [], cuts, latency + 3)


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

    for lane, dues in enumerate(faults.input_levels(p, design, "s_axis_tdata", design.lanes)):
        levels = design.rows_of(p.tap(f"stage_0.i_data_{lane}"))
        for part, level, due in zip(design.parts, levels, dues, strict=True):
            due = delayed(m, due, _INGRESS_CLOCKS, "entering_level")
            p.claim("q_enters_as_its_level", level == due, valid & (due < part.size))
            p.claim("levels_are_in_range", level < part.size, valid)


def _chain(p: Properties, design: Design) -> None:
    steps = delayed(p.m, p.tap("active_stages"), 2, "step_count")
    links = ["valid", "last", *(f"data_{lane}" for lane in range(design.lanes))]
    for index in range(design.stages):
        stage, before = f"stage_{index}", f"stage_{index - 1}"
        p.claim("a_stage_is_active_in_turn", p.tap(f"{stage}.active") == (steps > index))
        if index:
            ins = Cat(p.tap(f"{stage}.error_in"), *(p.tap(f"{stage}.i_{link}") for link in links))
            outs = (p.tap(f"{before}.{name}") for name in ["error_out", *(f"o_{n}" for n in links)])
            p.claim("the_stages_are_chained", ins == Cat(outs))
