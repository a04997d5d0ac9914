"""The stream core as an Amaranth user wants it."""

from amaranth.hdl import Module, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .core import StreamCore
from .design import Design
from .emit import manifest


class Core(wiring.Component):
    """The streams ``i`` and ``o`` carry ``cells``, a ``q`` for each lane, and ``last``.

    A cell of several rows is a struct with a field for each, such as a gas's ``rho``, ``m`` and
    ``E``. ``active_stages`` and ``error`` are those of ``StreamCore``. ``manifest`` gives the
    latency and the rotation.
    """

    def __init__(self, design: Design) -> None:
        self._design, self.manifest = design, manifest(design)
        q, rows = signed(design.component_bits), design.scheme.rule.rows
        cell = data.StructLayout(dict.fromkeys(rows, q)) if len(rows) > 1 else q
        word = data.StructLayout({"cells": data.ArrayLayout(cell, design.lanes), "last": 1})
        super().__init__(
            {
                "i": In(stream.Signature(word)),
                "o": Out(stream.Signature(word)),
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
        return m
