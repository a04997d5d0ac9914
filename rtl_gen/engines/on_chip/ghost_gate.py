"""The gate that lets a series of ghost cells into the core, one pass at a time."""

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import axi_stream, delayed_flag
from ...blocks.counter import counter
from ...design import Design


class GhostGate(wiring.Component):
    """Passes the ghost cells of ``steps`` steps from ``i`` to ``o`` while ``running``, and no more.

    The core shares them out by ``active_stages``, so those of a last, shorter pass must wait until
    that has changed. The gate opens for ``active_stages`` steps if that many are still due.

    Latency: none; it shuts for a clock between passes. Widths: the core's ``s_axis_ghost``.
    """

    def __init__(self, design: Design) -> None:
        self._design, stream = design, axi_stream(design.ghost_tdata_bits)
        super().__init__(
            {
                "i": In(stream),
                "o": Out(stream),
                "running": In(1),
                "steps": In(32),
                "active_stages": In(range(design.stages + 1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        i, o, active = self.i, self.o, self.active_stages
        due, granted = Signal(32, reset_less=True), Signal(len(active), reset_less=True)
        is_open, passing = Signal(), i.tvalid & i.tready
        m.d.comb += [
            o.tdata.eq(i.tdata),
            o.tlast.eq(i.tlast),
            o.tvalid.eq(i.tvalid & is_open),
            i.tready.eq(o.tready & is_open),
        ]
        cell, step_ends = counter(m, passing, self._design.ghost_cells, "cell")
        enough = delayed_flag(m, self.running & (active != 0) & (due >= active), 1, "enough")
        with m.If(~self.running):
            m.d.sync += [due.eq(self.steps), is_open.eq(0)]
            if self._design.ghost_cells > 1:
                m.d.sync += [cell.eq(0), step_ends.eq(0)]
        with m.Elif(~is_open & enough):
            m.d.sync += [due.eq(due - active), granted.eq(active), is_open.eq(1)]
        with m.Elif(passing & step_ends):
            m.d.sync += [granted.eq(granted - 1), is_open.eq(granted != 1)]
        return m
