"""The port ``s_axis_ghost``: no frame overtakes its ghost cells, and bad ones raise ``error``."""

from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from fqnm_hw.rtl_gen.blocks.beats import delayed_flag, register
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.driven import input_rows
from fqnm_hw.rtl_gen.stages.stage import Stage

from . import faults
from .invariants import frame_position, tapped_count
from .properties import Properties


class Feed(NamedTuple):
    """What the ghost cells' stream means for the claims about the other ports."""

    in_place: Value
    """Whether the next word's frame has had its ghost cells for long enough to be let in."""
    causes: list[Value]
    """The causes of ``error`` on this port, as they reach the input of the error register."""
    statements: list[str]


def claim_feed(p: Properties, design: Design, accepted: Value) -> Feed:
    """Claim that the core counts the ghost cells as they cross the port, if it has that port."""
    if not design.driven:
        return Feed(Const(1), [], [])
    m, cells, steps = p.m, design.ghost_cells, p.tap("active_stages")
    ready = p.tap("s_axis_ghost_tready")
    fed = p.tap("s_axis_ghost_tvalid") & ready
    p.claim("reset_stops_the_ghost_cells", ~ready, register(m, p.tap("rst"), "was_in_reset"))

    position, step = frame_position(p, fed, cells), Signal(len(steps), name="ghost_step", init=1)
    step_ends = position == cells - 1
    completing = fed & step_ends & (step >= steps)
    with m.If(fed & step_ends):
        m.d.sync += step.eq(Mux(completing, 1, step + 1))
    begun = (position != 0) | (step != 1)
    counted = (tapped_count(p, "feed_cell", cells) == position) & (p.tap("feed_step") == step)
    p.claim("the_core_counts_the_ghost_cells", counted & (step != 0))
    p.claim("the_core_counts_the_ghost_cells", p.tap("feed_begun") == begun)

    ending = accepted & p.tap("s_axis_tlast")
    waiting = _claim_slots(p, design, completing, ending)
    p.claim("a_frame_waits_for_its_ghost_cells", waiting != 0, p.tap("s_axis_tready"))

    changed = (begun | (p.tap("feed_held") != 0)) & (steps != register(m, steps, "earlier_steps"))
    misplaced = fed & p.tap("s_axis_ghost_tlast") & ~step_ends
    outside = faults.outside(p, design, "s_axis_ghost_tdata", 1)
    if rows := input_rows(design.scheme):
        outside = Mux(step_ends, Cat(outside[row] for row in rows), outside)
    causes = [
        delayed_flag(m, changed | misplaced, 1, "ghost_refused"),
        delayed_flag(m, fed & outside.any(), faults.RANGE_CHECK_CLOCKS, "ghost_outside"),
        delayed_flag(m, _cell_fault(p, design), 1, "bad_ghost"),
    ]
    statements = [
        f"a frame is taken only after {cells} ghost cells for each of its steps, and those of at "
        f"most {Stage.ghost_frames(design)} frames are held"
    ]
    return Feed(waiting > ending, causes, statements)


def _claim_slots(p: Properties, design: Design, completing: Value, ending: Value) -> Value:
    """Return the checker's count of the frames that have been fed and not yet taken in full."""
    frames, held = Stage.ghost_frames(design), p.tap("feed_held")
    on_the_way = [completing]
    for clock in range(1, design.feed_latency + 1):
        on_the_way.append(delayed_flag(p.m, on_the_way[-1], 1, f"ghosts_stored_{clock}"))
        p.claim("ghost_cells_are_stored_in_time", p.tap(f"feed_stored_{clock}") == on_the_way[-1])
    waiting = Signal(len(held), name="frames_fed")
    p.m.d.sync += waiting.eq(waiting + on_the_way[-1] - ending)
    p.claim("the_core_counts_the_frames_fed", p.tap("feed_waiting") == waiting)
    p.claim("no_slot_is_lost", held == sum(on_the_way[1:]) + waiting + p.tap("feed_inside_chain"))
    p.claim("ghost_cells_have_a_slot", held + p.tap("s_axis_ghost_tready") <= frames)
    return waiting


def _cell_fault(p: Properties, design: Design) -> Value:
    """Whether the look-up of a cell's own axis flags it."""
    found, clocks = [], design.rule.ghost_latency
    for layout in Stage.ghost_layouts(design):
        lookup = design.rule.ghost_lookups[layout.axis]
        if lookup.schedule.flags:
            early = clocks - lookup.latency
            name = f"{layout.name}_fault_{early}" if early else f"{lookup.schedule.name}_0_fault"
            side = p.tap("feed_side") if len(design.driven) > 1 else Const(0)
            ours = Cat(side == design.driven.index(each) for each in layout.sides).any()
            found.append(p.tap(f"feed_valid_{clocks}") & ours & p.tap(f"feed_{name}"))
    return Cat(0, *found).any()
