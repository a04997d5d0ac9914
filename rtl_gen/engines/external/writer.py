"""The write side of the AXI4 master, which stores the core's results in memory."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import axi_stream, beats, delayed_flag, register
from ...blocks.counter import backlog
from ...blocks.fifo import CreditFifo
from ...design import Design
from ..shared.axi_channels import write_channels
from .axi import ADDRESS_BITS, AddressChannel, join
from .requests import GRAIN, Requests

# Room for a burst that is being sent, one that is being gathered, and a stall between them.
_WORDS = 256
_NOTES = 32


class Writer(wiring.Component):
    """Writes to ``bus`` the words of ``cells`` that their tiles own, and shows them on ``kept``.

    The addresses come from ``walk`` alone, so no fault of the data can move a write. A burst begins
    only when all its words are in the FIFO, so it never waits for the core, and a halt leaves none
    unfinished. A beat that only fills a group of the bus's ``grain`` has no strobe. ``finished``
    rises when the whole pass has been written and answered. ``halting``, ``idle`` and ``failed``
    are as in ``Reader``.

    Latency: a burst's length and about 8 clocks. Widths: the core's stream.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._requests = design, Requests(design, _NOTES, writing=True)
        self.walk = self._requests.walk
        super().__init__(
            {
                "cells": In(axi_stream(design.tdata_bits)),
                "bus": Out(wiring.Signature(write_channels(ADDRESS_BITS, design.tdata_bits))),
                "kept": Out(beats(design.cell_bits, design.lanes)),
                "grain": In(GRAIN),
                "halting": In(1),
                **dict.fromkeys(("idle", "failed", "finished"), Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, bus, cells, kept = self._design, self.bus, self.cells, self.kept
        m.submodules.requests = requests = self._requests
        m.submodules.address = address = AddressChannel(design.tdata_bits)
        m.submodules.words = words = CreditFifo(design.lanes * design.cell_bits, _WORDS, 1)
        wiring.connect(m, requests.bursts, address.bursts)
        join(m, address.channel, bus, "aw")

        notes, note = requests.notes, requests.notes.payload
        taking = cells.tvalid & cells.tready
        m.d.comb += [
            cells.tready.eq(notes.valid & words.room),
            notes.ready.eq(cells.tvalid & words.room),
            kept.valid.eq(delayed_flag(m, taking & note.word.wanted, 1, "keeping")),
            kept.last.eq(register(m, note.ends_burst, "ends_burst")),
            Cat(kept.data).eq(register(m, Cat(design.cells_of(cells.tdata)), "word")),
            words.i.valid.eq(kept.valid),
            words.i.payload.eq(Cat(kept.data)),
            words.reserve.eq(kept.valid),
        ]

        sent = bus.wvalid & bus.wready & bus.wlast
        gathered = backlog(m, kept.valid & kept.last, address.issued, _WORDS, "gathered")
        addressed = backlog(m, address.issued, sent, _WORDS, "addressed")
        beat = requests.beats.payload
        m.d.comb += [
            requests.grain.eq(self.grain),
            requests.beats.ready.eq(bus.wvalid & bus.wready),
            address.allowed.eq(gathered & ~self.halting),
            address.answered.eq(delayed_flag(m, bus.bvalid, 1, "answered")),
            bus.wvalid.eq(addressed & (words.o.valid | ~beat.wanted)),
            words.o.ready.eq(bus.wready & addressed & beat.wanted),
            # The FIFO's output may change under a beat that waits with no word of its own.
            bus.wdata.eq(design.widened(Mux(beat.wanted, words.o.payload, 0))),
            bus.wlast.eq(beat.last),
            bus.wstrb.eq(beat.wanted.replicate(len(bus.wstrb))),
            bus.bready.eq(1),
            self.idle.eq(address.idle),
            self.failed.eq(delayed_flag(m, bus.bvalid & bus.bresp[1], 1, "refused")),
        ]

        all_taken = Signal()
        with m.If(delayed_flag(m, taking & note.word.final, 1, "ending")):
            m.d.sync += all_taken.eq(1)
        m.d.sync += self.finished.eq(all_taken & ~gathered & address.idle)
        return m
