"""The stream core, with Amaranth's own stream ports in place of AXI4-Stream."""

from amaranth.hdl import Cat, Module, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .core import StreamCore
from .design import Design
from .emit import manifest


class Core(wiring.Component):
    """``StreamCore`` as a component for a user's Amaranth design.

    The streams ``i`` and ``o`` carry ``cells``, a ``q`` for each lane, and ``last``. A system's
    cell is a struct with a field for each row, such as a gas's ``rho``, ``m`` and ``E``.
    ``active_stages`` and ``error`` are those of ``StreamCore``. A core with a driven side or inputs
    has the stream ``ghosts``, whose payload is one cell. One with taps has the stream ``taps``,
    whose payload is a ``reading`` and ``last``.

    Latency: that of ``StreamCore``, which ``manifest`` gives with the rotation. Widths: each ``q``
    is signed, and has ``design.component_bits`` bits.
    """

    def __init__(self, design: Design) -> None:
        self._design, self.manifest = design, manifest(design)
        q, rows = signed(design.component_bits), design.scheme.rule.rows
        cell = data.StructLayout(dict.fromkeys(rows, q)) if design.is_system else q
        word = data.StructLayout({"cells": data.ArrayLayout(cell, design.lanes), "last": 1})
        tap = data.StructLayout({"reading": signed(design.tap_tdata_bits or 1), "last": 1})
        super().__init__(
            {
                "i": In(stream.Signature(word)),
                **({"ghosts": In(stream.Signature(cell))} if design.driven else {}),
                "o": Out(stream.Signature(word)),
                **({"taps": Out(stream.Signature(tap))} if design.scheme.taps else {}),
                "active_stages": In(range(design.stages + 1), init=design.stages),
                "error": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = StreamCore(self._design)
        m.d.comb += [
            core.s_axis.tdata.eq(self.i.payload.cells),
            core.s_axis.tlast.eq(self.i.payload.last),
            core.s_axis.tvalid.eq(self.i.valid),
            self.i.ready.eq(core.s_axis.tready),
            self.o.payload.cells.eq(core.m_axis.tdata),
            self.o.payload.last.eq(core.m_axis.tlast),
            self.o.valid.eq(core.m_axis.tvalid),
            core.m_axis.tready.eq(self.o.ready),
            core.active_stages.eq(self.active_stages),
            self.error.eq(core.error),
        ]
        if self._design.driven:
            m.d.comb += [
                core.s_axis_ghost.tdata.eq(self.ghosts.payload),
                core.s_axis_ghost.tvalid.eq(self.ghosts.valid),
                self.ghosts.ready.eq(core.s_axis_ghost.tready),
            ]
        if self._design.scheme.taps:
            m.d.comb += [
                self.taps.payload.eq(Cat(core.m_axis_tap.tdata, core.m_axis_tap.tlast)),
                self.taps.valid.eq(core.m_axis_tap.tvalid),
                core.m_axis_tap.tready.eq(self.taps.ready),
            ]
        return m
