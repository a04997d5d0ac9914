"""The whole job machine, between a stream of packets and a DRAM controller."""

from amaranth.hdl import Array, Cat, Fragment, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import delayed_flag, register
from .control import Control
from .design import BANDS, SPAN, JobDesign
from .loop import Loop
from .memories import Ram
from .mover import NATIVE_PORT, Mover
from .planner import Planner
from .protocol import STATUS, Command, Registers
from .queues import CellQueues, WordQueues
from .ring import Ring
from .server import PACKETS, Server
from .shared_timeline import SharedTimeline
from .tap_adder import TapAdder
from .timeline import Timeline
from .writer import Writer

_CSR_BUS = wiring.Signature({"adr": Out(14), "we": Out(1), "dat_w": Out(32), "dat_r": In(32)})


class JobMachine(wiring.Component):
    """Takes a job's steps alone. ``docs/boards.md`` tells how.

        memory -> Planner -> Ring -> Datapath -> Writer -> memory
                              ^---------'  '---> TapAdder -> the log

    ``board`` and ``clock_khz`` are only for the host to read.

    Latency: a cell a clock in each step, if the memory keeps up. Widths: ``WORD_BITS`` in memory,
    and 32 bits in packets and registers.
    """

    def __init__(self, design: JobDesign) -> None:
        self._design = design
        links = {"requests": In(PACKETS), "replies": Out(PACKETS), "csr": Out(_CSR_BUS)}
        super().__init__(
            links
            | {"dram": Out(NATIVE_PORT), "board": In(8), "clock_khz": In(20), "is_busy": Out(1)}
        )

    def shared_beat(self) -> tuple[int, int]:
        """Return the clocks of a shared datapath's beat, and the beats after a row's last cell."""
        Fragment.get(self, None)
        assert self._shared
        return self._shared.beat_clocks, self._shared.flushing

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        chain = Signal(-(-design.parameters.size // 32) * 32, name="job", reset_less=True)
        job = design.parameters(chain[: design.parameters.size])
        groups = design.rule.inputs, design.ghost
        mover = Mover(m, self.dram, max(*design.planes, *map(design.words, groups)))
        server = Server(m, self.requests, self.replies, mover.words(1))
        control = Control(m, design, job)
        spans = [Ram(m, f"spans_{n}", SPAN.size, BANDS) for n in range(2)]
        planner = Planner(m, design, job, control, spans[0])
        taps = TapAdder(m, design, job, control)
        shared = SharedTimeline(m, design, job, taps.is_clear) if design.shares else None
        self._shared, line = shared, shared or Timeline(m, design.policy, job)
        ring = Ring(m, design, line, job, control.count, planner.rows)
        queues = (WordQueues if shared else CellQueues)(m, design, line, mover, control.is_running)
        loop = Loop(m, design, line, mover, control, ring, queues)
        loop.load_series(job.ghosts)
        loop.close(planner, taps)
        writer = Writer(m, design, job, control.target, ring.finished, queues)
        line.finish(ring.beat.valid)
        m.d.comb += [ring.written.eq(writer.pops), ring.room.eq(taps.room)]
        bursts = server.reading, server.writing, control.series, taps.log, writer.burst
        mover.serve([*bursts, planner.steady, planner.changing])

        # The last beat must have left the datapath, and any fault with it.
        is_idle = Cat(x.is_idle for x in (planner, ring, writer, taps)).all() & ~control.begins
        calm = Signal(range(loop.latency + 8))
        m.d.sync += calm.eq(
            Mux(ring.beat.valid.value, loop.latency + 7, calm - (line.tick & (calm != 0)))
        )
        m.d.sync += control.is_quiet.eq(is_idle & (calm == 0))

        region, place = server.address[14:17], server.address[:14]
        sets = {
            x: delayed_flag(m, server.sets & (region == x >> 14), 1, f"sets_{x.name.lower()}")
            for x in Registers
        }
        value, set_place = register(m, server.value, "set_value"), register(m, place, "set_place")
        with m.If(sets[Registers.PARAMETERS]):
            m.d.sync += chain.eq(Cat(chain[32:], value))
        if shared:
            shared.settings.write(sets[Registers.PARAMETERS], set_place, value)
        taps.terms.write(sets[Registers.TERMS], set_place, value)
        band = Mux(control.is_running, writer.band, set_place)
        for ram in spans:
            ram.write(
                sets[Registers.SPANS] | writer.widens, band, Mux(writer.widens, writer.wider, value)
            )
        m.d.comb += writer.known.eq(spans[1].read(band))
        m.d.comb += [
            self.csr.adr.eq(set_place),
            self.csr.dat_w.eq(value),
            self.csr.we.eq(sets[Registers.CSR]),
        ]

        status, clocks, is_ready = Signal(STATUS), Signal(STATUS["clocks"].shape), Signal()
        given = {x: sets[Registers.STATUS] & (value & x.value).any() for x in Command}
        m.d.sync += [control.starts.eq(given[Command.START]), control.stops.eq(given[Command.STOP])]
        m.d.sync += is_ready.eq(is_ready | given[Command.NOTE_MEMORY_IS_READY])
        m.d.sync += clocks.eq(Mux(control.starts, 0, clocks + control.is_running))
        fields = design.identity, self.board, self.clock_khz, control.outcome, is_ready, clocks
        for (name, _), x in zip(STATUS, (*fields, control.progress), strict=True):
            m.d.comb += status[name].eq(x)
        words = Array(status.as_value()[n : n + 32] for n in range(0, STATUS.size, 32))
        own = Mux(region[0], writer.known, register(m, words[set_place[:3]], "status_value"))
        m.d.sync += server.register_value.eq(Mux(region[2], self.csr.dat_r, own))
        m.d.sync += self.is_busy.eq(control.is_running | ~server.is_idle)
        return m
