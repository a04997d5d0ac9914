"""The port ``error``: it rises for each cause, in time, and for nothing else."""

from amaranth.hdl import Cat, Const, Signal, Value

from fqnm_hw.rtl_gen.blocks.beats import delayed, delayed_flag, register
from fqnm_hw.rtl_gen.blocks.guard import RangeGuard
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.rules.lookup import LookupHardware
from fqnm_hw.rtl_gen.stages.sweep_hardware import AxisHardware, SweepHardware, sweeps_of

from .invariants import frame_position, tapped_count
from .properties import Properties

# The clocks from a transfer on s_axis until its fault is at the input of the error register.
_REFUSAL_CLOCKS = 2
RANGE_CHECK_CLOCKS = 2 + RangeGuard.latency


def claim_error(
    p: Properties, design: Design, accepted: Value, of_ghosts: list[Value]
) -> list[str]:
    """Claim that ``error`` is high exactly when it is due, and return that in words.

    ``of_ghosts`` are the causes on a driven core's third stream.
    """
    awake = ~register(p.m, p.tap("rst"), "resetting")
    causes = [*_bad_input(p, design, accepted), *of_ghosts, _chain_fault(p, design, awake)]
    if design.inspection_latency:
        faulty = _cell_fault(p, design, "", design.rule.lookups[0])
        causes.append(delayed_flag(p.m, faulty, 1, "bad_result"))
    due = Signal(name="error_due")
    p.m.d.sync += due.eq(due | Cat(causes).any())
    p.claim("error_rises_only_for_a_cause", due, p.tap("error"))
    p.claim("a_cause_raises_error", p.tap("error"), due)

    bad = "a q or an active_stages out of range" + ", or a misplaced tlast" * bool(design.cells)
    if design.driven:
        bad += (
            ", a misplaced s_axis_ghost_tlast, or a change of active_stages with ghost cells held"
        )
    rising = f"error rises within {RANGE_CHECK_CLOCKS + 1} clocks of {bad}, and stays up"
    if not design.guarded:
        return [rising, "error stays low on all other input"]
    flagged = ", or its arithmetic flags a cell or a face" * bool(design.scheme.rule.faults)
    whose = "a sweep's" if len(design.scheme.rule.sweeps) > 1 else "a stage's"
    otherwise = f"on other input, error rises just when {whose} result is out of range{flagged}"
    return [rising, otherwise]


def cuts(design: Design) -> list[str]:
    """Return the wires that hold a step's results and fault flags, for Yosys to make arbitrary.

    The stream theorem holds whatever the arithmetic computes.
    """
    wires = []
    for sweep in sweeps_of(design):
        wires += [name for names in _results(design, sweep) for name in names]
        wires += _cell_flags(design, sweep.lookup)
        wires += [name for axis in sweep.axes for name in _face_flags(design, axis)]
    return [
        *(f"{design.name}_stage/w:{name}" for name in wires),
        *(f"{design.name}/w:{name}" for name in _cell_flags(design, design.rule.lookups[0])),
        *(
            f"{design.name}/w:feed_{lookup.schedule.name}_0_fault"
            for lookup in dict.fromkeys(design.rule.ghost_lookups.values())
            if lookup.schedule.flags
        ),
    ]


def input_levels(p: Properties, design: Design, port: str, lanes: int) -> list[list[Value]]:
    """Return ``q - q_min`` for each lane and row of a port's word. A negative one reads as huge."""
    word = p.tap(port)
    return [
        [
            (design.field_of(word, lane, k).as_signed() - part.q_min).as_unsigned()
            for k, part in enumerate(design.parts)
        ]
        for lane in range(lanes)
    ]


def outside(p: Properties, design: Design, port: str, lanes: int) -> Value:
    """Return, for each lane and row of a stream's word, whether its ``q`` is out of range."""
    return Cat(
        level >= part.size
        for levels in input_levels(p, design, port, lanes)
        for level, part in zip(levels, design.parts, strict=True)
    )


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
    beyond = outside(p, design, "s_axis_tdata", design.lanes).any()
    return [
        delayed_flag(m, accepted & refused, _REFUSAL_CLOCKS, "refused"),
        delayed_flag(m, accepted & beyond, RANGE_CHECK_CLOCKS, "outside"),
    ]


def _chain_fault(p: Properties, design: Design, awake: Value) -> Value:
    """Whether a stage's fault is at the end of the chain, which it goes down a stage a clock."""
    passed_on: Value = Const(0)
    sweeps = [sweep for sweep in sweeps_of(design) if sweep.guarded]
    for stage in (f"stage_{index}" for index in range(design.stages)):
        if design.guarded:
            own = [_sweep_faults(p, design, f"{stage}.", sweep, awake) for sweep in sweeps]
            raised = Cat(passed_on, *own).any()
            passed_on = delayed_flag(p.m, raised, 1, f"{stage}_failed")
        p.claim(
            "a_stage_passes_on_just_its_faults", p.tap(f"{stage}.error_out") == passed_on, awake
        )
    return passed_on


def _sweep_faults(
    p: Properties, design: Design, stage: str, sweep: SweepHardware, awake: Value
) -> Value:
    """The faults of one sweep that are at the input of its stage's error register."""
    m, axes = p.m, sweep.axes
    ending = (
        f"{axes[-1].name}_valid_{axes[-1].update.registers}" if axes else f"{sweep.adder}_valid_1"
    )
    valid = p.tap(stage + ending) & awake
    beyond = Cat(
        p.tap(stage + name) >= part.size
        for names, part in zip(_results(design, sweep), design.parts, strict=True)
        for name in names
    )
    found = [delayed_flag(m, valid & beyond.any(), RangeGuard.latency, "overflow")]
    if sweep.lookup.schedule.flags:
        faulty = _cell_fault(p, design, stage, sweep.lookup)
        found.append(delayed_flag(m, faulty & awake, 1, "bad_cell"))
    for axis in axes:
        if _face_flags(design, axis):
            faulty = _face_fault(p, design, stage, axis)
            found.append(delayed_flag(m, faulty & awake, 1, "bad_face"))
    return Cat(found)


def _cell_fault(p: Properties, design: Design, stage: str, lookup: LookupHardware) -> Value:
    flags = Cat(p.tap(stage + name) for name in _cell_flags(design, lookup))
    return p.tap(f"{stage}{lookup.prefix}valid_{lookup.latency}") & flags.any()


def _face_fault(p: Properties, design: Design, stage: str, axis: AxisHardware) -> Value:
    """A flag counts on a face that holds cells, unless a wall or an inactive stage closes it."""
    m, clocks, prefix = p.m, axis.face.latency, stage + axis.name
    raised = [p.tap(stage + name) for name in _face_flags(design, axis)]
    for face in range(len(raised)):
        if p.has(wall := f"{prefix}_wall_{face}_{clocks - 1}"):
            raised[face] &= ~p.tap(wall)
    flags = register(m, Cat(raised), "face_flags")
    faulty = p.tap(f"{prefix}_face_valid_{clocks}") & flags[: design.lanes].any()
    if entries := axis.window.entries.values():
        faulty |= p.tap(f"{prefix}_face_lead_in_{clocks}") & Cat(flags[n] for n in entries).any()
    return faulty & ~delayed(m, p.tap(f"{stage}inactive"), axis.face.closing, "closed")


def _cell_flags(design: Design, lookup: LookupHardware) -> list[str]:
    """Each lane's register that says that its cell has a fault, if a cell can have one."""
    return [
        f"{lookup.schedule.name}_{n}_fault" for n in range(design.lanes) if lookup.schedule.flags
    ]


def _face_flags(design: Design, axis: AxisHardware) -> list[str]:
    """Return the fault register of each face that an axis computes at once, if a face can fault."""
    faces = sorted({*range(design.lanes), *axis.window.entries.values()})
    return [f"{axis.name}_face_{n}_fault" for n in faces if axis.face.description.graph.faults]


def _results(design: Design, sweep: SweepHardware) -> list[list[str]]:
    """For each row and lane, the register that holds a sweep's result, before any check."""
    if sweep.adder:
        names = [f"{sweep.adder}_level{suffix}" for suffix in design.suffixes]
        return [[f"{name}_{lane}" for lane in range(design.lanes)] for name in names]
    axis, count = sweep.axes[-1], len(design.scheme.rule.components)
    names = [f"{axis.name}_level{suffix}_{{}}" for suffix in design.suffixes[:count]]
    names += [
        f"{axis.name}_passed_{{}}_{axis.update.registers}_level{suffix}"
        for suffix in design.suffixes[count:]
    ]
    return [[name.format(lane) for lane in range(design.lanes)] for name in names]
