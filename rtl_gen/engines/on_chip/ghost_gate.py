"""The gate that lets a series of ghost cells into the core, one pass at a time."""

from amaranth.hdl import Module, Signal
from amaranth.lib.wiring import PureInterface

from ...blocks.beats import delayed_flag
from ...blocks.counter import counter
from ..shared.run_control import RunControl


def gate_ghosts(m: Module, i: PureInterface, o: PureInterface, run: RunControl, words: int) -> None:
    """Pass the series of a run's steps from ``i`` to ``o``, and no more. A step has some ``words``.

    The core shares them out by ``active_stages``, so those of a last, shorter pass must wait until
    that has changed. The gate opens for ``active_stages`` steps if that many are still due.

    Latency: none; it shuts for a clock between passes. Widths: the core's ``s_axis_ghost``.
    """
    active, is_open, passing = run.active_stages, Signal(), i.tvalid & i.tready
    due, granted = Signal(32, reset_less=True), Signal(len(active), reset_less=True)
    m.d.comb += [
        o.tdata.eq(i.tdata),
        o.tlast.eq(i.tlast),
        o.tvalid.eq(i.tvalid & is_open),
        i.tready.eq(o.tready & is_open),
    ]
    word, step_ends = counter(m, passing, words, "ghost_word")
    enough = delayed_flag(m, run.running & (active != 0) & (due >= active), 1, "enough")
    with m.If(~run.running):
        m.d.sync += [due.eq(run.steps), is_open.eq(0)]
        if words > 1:
            m.d.sync += [word.eq(0), step_ends.eq(0)]
    with m.Elif(~is_open & enough):
        m.d.sync += [due.eq(due - active), granted.eq(active), is_open.eq(1)]
    with m.Elif(passing & step_ends):
        m.d.sync += [granted.eq(granted - 1), is_open.eq(granted != 1)]
