"""The port ``error``: it rises for each cause, in time, and for nothing else."""

from amaranth.hdl import Cat, Const, Signal, Value

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.rtl_gen.blocks.beats import delayed, delayed_flag, register
from fqnm_hw.rtl_gen.blocks.guard import RangeGuard
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.stages.neighbours import AlongSlabs

from .census import frame_position, tapped_count
from .properties import Properties

# The clocks from a transfer on s_axis until its fault is at the input of the error register.
_REFUSAL_CLOCKS = 2
_RANGE_CHECK_CLOCKS = 2 + RangeGuard.latency


def claim_error(p: Properties, design: Design, accepted: Value) -> list[str]:
    """Claim that ``error`` is high exactly when it is due, and return that in words."""
    awake = ~register(p.m, p.tap("rst"), "resetting")
    causes = [*_bad_input(p, design, accepted), _chain_fault(p, design, awake)]
    if design.rule.can_fault:
        causes.append(delayed_flag(p.m, _cell_fault(p, design, ""), 1, "bad_result"))
    due = Signal(name="error_due")
    p.m.d.sync += due.eq(due | Cat(causes).any())
    p.claim("error_rises_only_for_a_cause", due, p.tap("error"))
    p.claim("a_cause_raises_error", p.tap("error"), due)

    bad = "a q or an active_stages out of range" + ", or a misplaced tlast" * bool(design.cells)
    rising = f"error rises within {_RANGE_CHECK_CLOCKS + 1} clocks of {bad}, and stays up"
    if design.scheme.stays_in_range:
        return [rising, "error stays low on all other input"]
    flagged = ", or its arithmetic flags a cell or a face" * design.rule.can_fault
    otherwise = f"on other input, error rises just when a stage's result is out of range{flagged}"
    return [rising, otherwise]


def cuts(design: Design) -> list[str]:
    """The arithmetic of a step. The stream theorem holds whatever that computes."""
    stage = f"{design.name}_stage"
    results = [f"{stage}/w:{name}" for names in _results(design) for name in names]
    graphs = [f"*/t:{design.name}_{graph}" for graph in ("cell", "face")]
    return results + graphs * design.rule.can_fault


def input_levels(p: Properties, design: Design) -> list[list[Value]]:
    """For each lane of ``s_axis_tdata``, each ``q - q_min``. One that is negative reads as huge."""
    word, bits, parts = p.tap("s_axis_tdata"), design.component_bits, design.parts
    return [
        [
            (word.word_select(lane * len(parts) + k, bits).as_signed() - part.q_min).as_unsigned()
            for k, part in enumerate(parts)
        ]
        for lane in range(design.lanes)
    ]


def _bad_input(p: Properties, design: Design, accepted: Value) -> list[Value]:
    m, steps = p.m, p.tap("active_stages")
    refused = (steps == 0) | (steps > design.stages)
    if design.cells:
        position = frame_position(p, accepted, design.frame_words)
        refused |= p.tap("s_axis_tlast") != (position == design.frame_words - 1)
        theirs = tapped_count(p, "words_in", design.frame_words)
        earlier = Signal.like(position, name="earlier_position")
        m.d.sync += earlier.eq(position)
        p.claim("the_core_counts_the_words_in", theirs == earlier)
    outside = Cat(
        level >= part.size
        for levels in input_levels(p, design)
        for level, part in zip(levels, design.parts, strict=True)
    )
    return [
        delayed_flag(m, accepted & refused, _REFUSAL_CLOCKS, "refused"),
        delayed_flag(m, accepted & outside.any(), _RANGE_CHECK_CLOCKS, "outside"),
    ]


def _chain_fault(p: Properties, design: Design, awake: Value) -> Value:
    """Whether a stage's fault is at the end of the chain, which it goes down a stage a clock."""
    passed_on: Value = Const(0)
    for stage in (f"stage_{index}" for index in range(design.stages)):
        if not design.scheme.stays_in_range:
            raised = Cat(passed_on, *_stage_faults(p, design, f"{stage}.", awake)).any()
            passed_on = delayed_flag(p.m, raised, 1, f"{stage}_failed")
        p.claim(
            "a_stage_passes_on_just_its_faults", p.tap(f"{stage}.error_out") == passed_on, awake
        )
    return passed_on


def _stage_faults(p: Properties, design: Design, stage: str, awake: Value) -> list[Value]:
    """The faults that are at the input of this stage's error register."""
    m, periodic = p.m, design.boundaries[-1].periodic
    valid = p.tap(stage + _result_flag(design)) & awake
    outside = Cat(
        p.tap(stage + name) >= part.size
        for names, part in zip(_results(design), design.parts, strict=True)
        for name in names
    )
    found = [delayed_flag(m, valid & outside.any(), RangeGuard.latency, "overflow")]
    if not design.rule.can_fault:
        return found

    # Each component of a ring has its own window, and checks its result by that window's flags.
    windows = [
        Cat(p.tap(f"{stage}update{suffix}_pairs_{flag}") for flag in ("mid_frame", "last"))
        for suffix in design.suffixes * periodic
    ]
    for window in windows[1:]:
        p.claim("the_components_are_in_step", window == windows[0])
    found.append(delayed_flag(m, _cell_fault(p, design, stage) & awake, 1, "bad_cell"))
    found.append(delayed_flag(m, _face_fault(p, design, stage) & awake, 1, "bad_face"))
    return found


def _cell_fault(p: Properties, design: Design, prefix: str) -> Value:
    flags = Cat(p.tap(f"{prefix}lookup_{lane}_fault") for lane in range(design.lanes))
    return p.tap(f"{prefix}valid_{design.rule.lookup_latency}") & flags.any()


def _face_fault(p: Properties, design: Design, stage: str) -> Value:
    """A flag counts on an active stage's face. A line's first face borrows the last lane."""
    m, clocks = p.m, design.rule.faces[0].latency
    raised = Cat(p.tap(f"{stage}transfer_{lane}_fault") for lane in range(design.lanes))
    flags = register(m, raised, "face_flags")
    faulty = p.tap(f"{stage}face_valid_{clocks}") & flags.any()
    if not design.boundaries[0].periodic:
        faulty |= p.tap(f"{stage}face_lead_in_{clocks}") & flags[-1]
    return faulty & ~delayed(m, p.tap(f"{stage}inactive"), 2, "closed")


def _results(design: Design) -> list[list[str]]:
    """For each component and lane, the stage's register that holds the sum, before any check."""
    lanes = range(design.lanes)
    if design.cells:
        return [[f"{AXES[len(design.cells) - 1]}_out_{lane}_1_total" for lane in lanes]]
    return [[f"update{suffix}_level_{lane}" for lane in lanes] for suffix in design.suffixes]


def _result_flag(design: Design) -> str:
    """The stage's register that says when those sums are valid."""
    clocks = 1 if design.boundaries[-1].periodic else 2
    if not design.cells:
        return f"update{design.suffixes[0]}_valid_{clocks}"
    waits = 0 if design.boundaries[-1].periodic else AlongSlabs.previous_latency
    return f"{AXES[len(design.cells) - 1]}_valid_{clocks + waits}"
