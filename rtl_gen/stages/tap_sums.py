"""A stage's readings of the taps."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Value, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import Out

from ..blocks.beats import delayed, delayed_flag, register
from ..blocks.counter import counter
from ..blocks.sums import Addend, frame_sums, summed, tree_latency
from ..design import Design
from ..tap_regions import Site, TapTerm, visits_to
from ..tiles_and_tags import TAG
from .level_checks import ends_frame
from .neighbours import Beat


class TapSums:
    """``reading[tap] = sum over the sites, and over the marked cells, of a cell's share``.

    A frame passes the sites at different times, so each site keeps its sums in a RAM of its own.
    The frames use the RAMs' ``slots`` in turn, whether the stage is active or not.

    The ``bus`` asks for one ``tap`` of one ``slot`` on every clock. That passes ``skip`` stages and
    is answered by the next, in the ``reading`` that follows it down the chain.

    Latency: ``summing`` clocks from a frame's end at a site until it can be asked for. The bus
    takes 1 clock, and a reading is ``answering`` clocks behind. Widths: no bit of a sum is dropped.
    """

    def __init__(self, design: Design, slots: int) -> None:
        self._design, self._regions, self.slots = design, design.tap_regions, slots
        # For each site and tap, the terms and the lanes to add.
        self._shares: dict[Site, dict[int, list[tuple[TapTerm, int]]]] = {}
        for term in self._regions.terms:
            shares = self._shares.setdefault(term.site, {}).setdefault(term.tap, [])
            shares += [(term, lane) for lane in self._regions.lanes_of(term.region, design.lanes)]
        most = max((len(x) for each in self._shares.values() for x in each.values()), default=1)
        self.summing = tree_latency(most) + 4
        visits = sum(visits_to(site, design.scheme.rule) for site in self._shares)
        self.answering = tree_latency(visits) + 2
        self._watched: list[Site] = []
        self._stored: list[tuple[Value, dict[int, Value]]] = []

    @property
    def bus(self) -> wiring.Signature:
        return wiring.Signature(
            {
                "skip": Out(self._design.stages.bit_length()),
                "tap": Out(range(max(len(self._design.scheme.taps), 2))),
                "slot": Out(range(self.slots)),
                "reading": Out(self._regions.bits),
            }
        )

    def watch(
        self, m: Module, site: Site, beat: Beat, rows: Sequence[Sequence[Value]], late: int = 0
    ) -> None:
        """Sum a site's levels or transfers. ``rows`` has each lane's, ``late`` after ``beat``."""
        if site not in self._shares:
            return
        design = self._design
        name = "tap_{}_{}".format(*site or ("of", "cells" if site is None else "sources"))
        name += "_again" * self._watched.count(site)
        self._watched.append(site)
        valid = delayed_flag(m, beat.valid, late + 1, f"{name}_valid")
        last = ends_frame(m, design, valid, delayed(m, beat.last, late + 1, f"{name}_last"), name)
        marks = [delayed(m, x[TAG][design.tag_bits :], late, f"{name}_marks") for x in beat.cells]
        columns, bits = [], self._regions.bits
        for tap, shares in self._shares[site].items():
            shape = signed(shares[0][0].largest.bit_length() + 1)
            marked = (Mux(marks[n][x.region], self._share(x, rows[n][x.row]), 0) for x, n in shares)
            columns.append(([register(m, x, f"{name}_{tap}_share", shape) for x in marked], bits))
        totals, ready = frame_sums(m, valid, last, columns, f"{name}_sum")

        word = Cat(totals)
        m.submodules[name] = ram = memory.Memory(
            shape=len(word), depth=self.slots, init=[], attrs={"no_rw_check": 1}
        )
        write, read = ram.write_port(), ram.read_port()
        slot, _ = counter(m, ready, self.slots, f"{name}_slot")
        m.d.comb += [write.en.eq(ready), write.addr.eq(slot), write.data.eq(word)]
        sums = {tap: read.data.word_select(n, bits) for n, tap in enumerate(self._shares[site])}
        self._stored.append((read.addr, sums))

    def answer(self, m: Module, i: wiring.PureInterface, o: wiring.PureInterface) -> None:
        """Serve the bus from ``i`` to ``o``, once every site has been watched."""
        bits, parts = self._regions.bits, []
        m.d.comb += [
            o.skip.eq(register(m, i.skip - 1, "taps_skip", len(i.skip))),
            o.tap.eq(register(m, i.tap, "taps_tap")),
            o.slot.eq(register(m, i.slot, "taps_slot")),
        ]
        for n, (address, sums) in enumerate(self._stored):
            m.d.comb += address.eq(i.slot)
            choices = [sums.get(tap, Const(0, bits)) for tap in range(2 ** len(o.tap))]
            for bit in o.tap:
                choices = [Mux(bit, b, a) for a, b in zip(choices[::2], choices[1::2], strict=True)]
            parts.append(Addend(register(m, choices[0], f"taps_part_{n}")))
        own = summed(m, parts or [Addend(Const(0, bits))], bits, self.answering - 2, "taps_sum")
        ours = delayed(m, i.skip == 0, self.answering, "taps_ours")
        m.d.comb += o.reading.eq(register(m, Mux(ours, own, i.reading), "taps_reading"))

    def _share(self, term: TapTerm, held: Value) -> Value:
        """Return a cell's ``q`` from its level, a tally, or what a face's transfer gives it."""
        if term.site is None:
            return held + self._design.parts[term.row].q_min
        if not term.site:
            return held
        axis, end = term.site
        constant = self._design.scheme.rule.faces[axis].transfers[term.row].constant
        return -constant - held if end else held + constant
