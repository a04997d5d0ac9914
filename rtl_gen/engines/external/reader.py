"""The read side of the AXI4 master, which streams tiles from memory to the core."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import axi_stream, delayed_flag, register
from ...blocks.fifo import CreditFifo
from ...design import Design
from ..shared.axi_channels import read_channels
from .axi import ADDRESS_BITS, AddressChannel, join
from .requests import GRAIN, Requests

READ_AHEAD = 512
"""The words that may be on their way from memory. That is one block RAM deep."""


class Reader(wiring.Component):
    """Streams the tiles of one pass to ``cells``, and their ghost cells to ``ghosts``.

    A word is requested on ``bus`` only when the FIFO has a place for it, so ``rready`` is always
    high, and a stalled core never holds up the bus. A tile's padding repeats the word before it, so
    that it holds valid levels. No burst begins while ``halting``, and ``idle`` says that none is
    under way. ``failed`` pulses for an error response. The pass's addresses and sizes go to the
    ports of ``walk``.

    A pass opens with a *probe*, which asks for one word. The beats that come back are the bus's
    ``grain``, and ``failed`` also pulses if they are more than a burst may have.

    Latency: after the probe, a burst's length, the memory's latency, and about 16 clocks. It
    sustains a word on every clock while their sum stays below ``READ_AHEAD``. Widths: the core's
    streams.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._requests = design, Requests(design, READ_AHEAD, writing=False)
        self.walk = self._requests.walk
        super().__init__(
            {
                "bus": Out(wiring.Signature(read_channels(ADDRESS_BITS, design.tdata_bits))),
                "cells": Out(axi_stream(design.tdata_bits, design.tag_bits)),
                "ghosts": Out(axi_stream(design.ghost_tdata_bits)),
                "grain": Out(GRAIN),
                "halting": In(1),
                "idle": Out(1),
                "failed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, bus, used = self._design, self.bus, self._design.lanes * self._design.lane_bits
        m.submodules.requests = requests = self._requests
        m.submodules.address = address = AddressChannel(design.tdata_bits)
        # This cannot overflow, since each word requested has a note in a FIFO of the same depth.
        m.submodules.words = words = CreditFifo(used, READ_AHEAD)
        join(m, address.channel, bus, "ar")
        arriving = delayed_flag(m, bus.rvalid, 1, "arriving")
        too_coarse = self._probe(m, address, arriving)
        refused = delayed_flag(m, bus.rvalid & bus.rresp[1], 1, "refused")
        m.d.comb += [
            address.allowed.eq(~self.halting),
            address.answered.eq(delayed_flag(m, bus.rvalid & bus.rlast, 1, "answered")),
            bus.rready.eq(1),
            requests.grain.eq(self.grain),
            requests.beats.ready.eq(arriving),
            words.i.valid.eq(arriving & requests.beats.payload.wanted & self.grain.known),
            words.i.payload.eq(register(m, bus.rdata, "arrived", used)),
            words.reserve.eq(words.i.valid),
            self.idle.eq(address.idle),
            self.failed.eq(refused | too_coarse),
        ]

        notes, cells, ghosts = requests.notes, self.cells, self.ghosts
        note = notes.payload.word
        word, free = Signal(used, reset_less=True), Signal()
        complete = notes.valid & (words.o.valid | ~note.wanted)
        m.d.comb += [
            free.eq(Mux(ghosts.tvalid, ghosts.tready, ~cells.tvalid | cells.tready)),
            notes.ready.eq(free & (words.o.valid | ~note.wanted)),
            words.o.ready.eq(free & notes.valid & note.wanted),
            cells.tdata.eq(word),
            ghosts.tdata.eq(word),
        ]
        with m.If(free):
            m.d.sync += [cells.tlast.eq(note.last), cells.tuser.eq(note.tag)]
            m.d.sync += cells.tvalid.eq(complete & ~note.ghost)
            if design.driven:
                m.d.sync += ghosts.tvalid.eq(complete & note.ghost)
        with m.If(words.o.ready):
            m.d.sync += word.eq(words.o.payload)
        return m

    def _probe(self, m: Module, address: AddressChannel, arriving: Value) -> Value:
        """Issue the probe and then the walk's bursts. Return whether the grain is too coarse."""
        bursts, grain, probed, too_coarse = self._requests.bursts, self.grain, Signal(), Signal()
        with m.If(probed):
            wiring.connect(m, bursts, address.bursts)
        with m.Else():
            m.d.comb += [
                address.bursts.valid.eq(1),
                address.bursts.payload.start.eq(self.walk.base),
            ]
            m.d.sync += probed.eq(address.issued)
        with m.If(arriving & ~grain.known):
            with m.If(address.answered):
                m.d.sync += grain.known.eq(1)
            with m.Else():
                m.d.sync += Cat(grain.mask, too_coarse).eq(grain.mask + 1)
        return too_coarse
