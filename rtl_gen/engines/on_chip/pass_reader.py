"""When the on-chip engine reads each word of a pass from its RAM."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import PureInterface

from ...blocks.beats import delayed_flag
from ..shared.engine_design import EngineDesign
from ..shared.run_control import RunControl
from .grid_store import GridStore, overlaps

# A core has slots for the readings of at least this many frames.
_FRAMES_OF_READINGS = 3


def read_passes(
    m: Module, design: EngineDesign, run: RunControl, store: GridStore, core: PureInterface
) -> Value:
    """Return a pulse for each word that a pass reads, and tell ``run`` how its passes stand.

    A pass may begin a clock after the one before, and then follows that one's results through the
    RAM. A driven core is not ready until it has a pass's ghost cells, so there each pass is planned
    first and then awaits them.

    Latency: none from ``run.passing``. Widths: up to 3 passes are in flight.
    """
    # These count the passes that are not yet back in RAM, and the words that are written but not
    # read. A pass and a read each count a clock late, which keeps the adders off the run's paths.
    passes, unread, may_read = Signal(2), Signal(range(design.words + 4)), Signal()
    was_read, written = delayed_flag(m, store.read, 1, "was_read"), store.written
    at_end, feeding, beginning = may_read & store.at_last, run.passing, run.planning
    ready, ends = core.s_axis.tready, at_end
    if design.core.driven:
        feeding = Signal(name="feeding")
        awaiting = run.passing & ~feeding
        beginning = awaiting & ~run.error & _fed(m, design, was_read, ready, run.drained)
        m.d.sync += feeding.eq(run.running & (beginning | feeding & ~at_end))
        ready, ends = run.running, feeding & at_end | awaiting & run.error
    began = delayed_flag(m, beginning, 1, "began")
    if design.core.scheme.taps:
        ready &= _room_for_readings(m, design.core.stages, run, began, core.m_axis_tap)
    m.d.comb += [run.ready.eq(ready), run.pass_ends.eq(ends), run.drained.eq(passes == 0)]

    change = Cat(written.valid ^ was_read, was_read & ~written.valid).as_signed()
    m.d.sync += passes.eq(passes + began - (written.valid & written.last))
    m.d.sync += unread.eq(unread + change)
    with m.If(~run.running):
        m.d.sync += [passes.eq(0), unread.eq(design.words)]
    # Keep a margin of four words. A word's lanes come from two results, and `may_read` lags two
    # reads. A pass that is alone in the core needs no margin.
    is_alone = passes == (feeding & ~began)
    m.d.sync += may_read.eq(unread[2:].any() | is_alone)
    return feeding & may_read


def _fed(m: Module, design: EngineDesign, was_read: Value, ready: Value, drained: Value) -> Value:
    """Return whether a driven core has the ghost cells for another pass.

    Its ``tready`` shows that only once the last pass has wholly entered it.
    """
    reads = [was_read]
    for clock in range(1, GridStore.read_latency):
        reads.append(delayed_flag(m, reads[-1], 1, f"was_reading_{clock}"))
    ready &= ~Cat(reads).any()
    return ready if overlaps(design.core) else ready & drained


def _room_for_readings(
    m: Module, stages: int, run: RunControl, began: Value, taps: PureInterface
) -> Value:
    """Return whether the core has a slot for another pass's readings. A pass cannot be paused.

    The end of a run resets the core, so the engine is not quiet until every reading has left.
    """
    owed = Signal(range((_FRAMES_OF_READINGS + 1) * stages + 1), name="steps_to_be_read")
    step_left = delayed_flag(m, taps.tvalid & taps.tready & taps.tlast, 1, "step_was_read")
    m.d.sync += owed.eq(Mux(run.running, owed + Mux(began, run.active_stages, 0) - step_left, 0))
    m.d.comb += run.quiet.eq(owed == 0)
    return owed <= (_FRAMES_OF_READINGS - 1) * stages
