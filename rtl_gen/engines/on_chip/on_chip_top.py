"""The on-chip engine: its parts, wired around the stream core."""

import math

from amaranth.hdl import Cat, Module, ResetInserter, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import register
from ...blocks.fifo import CreditFifo
from ...blocks.repeated import instance
from ...core import StreamCore
from ...design import Design
from ..shared import run_control
from ..shared.engine_design import EngineDesign
from ..shared.masses import frame_masses, mass_latency, mass_registers
from ..shared.register_bus import AXI_LITE, serve
from ..shared.run_control import RunControl
from .ghost_gate import gate_ghosts
from .grid_store import GridStore
from .loader import VERDICT_LATENCY, load_grids
from .pass_reader import read_passes

STATUS = run_control.STATUS.with_flags(
    ERROR="it began with no grid, or the core raised `error`",
    LOADED="the RAM holds a whole, valid grid",
    BAD_FRAME="the last frame loaded had the wrong length, or a `q` out of range",
)


def settling(core: Design) -> int:
    """Return the clocks in which a word that was loaded reaches the RAM and the sums."""
    return VERDICT_LATENCY + mass_latency(core.lanes) + 2


class OnChipEngine(wiring.Component):
    """``grid = step^STEPS(grid)``, in RAM. ``s_axis`` loads it, and ``m_axis`` reads it back.

    ``s_axil`` reaches the registers, and ``irq`` signals the end of a run. With a driven side or
    inputs, a run takes the series of its steps from ``s_axis_ghost``. With taps, it gives their
    readings on ``m_axis_tap``.

    Latency: each pass takes about ``max(words + 1, core latency + 10)`` clocks, and a run takes the
    core's latency once more. Widths: the streams are the core's.
    """

    def __init__(self, design: EngineDesign) -> None:
        self._design = design
        super().__init__(self.ports(design.core))

    @staticmethod
    def ports(core: Design) -> wiring.Signature:
        streams = {name: x for name, x in StreamCore.ports(core).members.items() if "axis" in name}
        return wiring.Signature({"s_axil": In(AXI_LITE), **streams, "irq": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, core = self._design, self._design.core
        m.submodules.run = run = RunControl(core.stages, settling(core), sends=True)
        m.submodules.store = store = GridStore(design)
        loaded, refused = load_grids(m, core, self.s_axis, run, store)
        reads = self._loop(m, run, store, loaded) | self._read_back(m, run, store)
        m.d.comb += [self.irq.eq(run.irq), store.restart.eq(run.restart), store.read.eq(reads)]

        word, cells = store.written, math.prod(design.cells)
        after = frame_masses(m, core, Cat(word.data), word.valid, word.last, run.restart, cells)
        before = [Signal.like(each, name_suffix="_before") for each in after]
        with m.If(run.starting):
            m.d.sync += Cat(before).eq(Cat(after))
        held = run.contents(design.identity, loaded, refused)
        serve(m, self.s_axil, design.registers, held | mass_registers(m, before, after), run.busy)
        return m

    def _loop(self, m: Module, run: RunControl, store: GridStore, loaded: Value) -> Value:
        """Join the core's input and output to the store. Return a pulse for each word to read.

        The core's output never stalls here, so it takes a word on every clock of a pass.
        """
        design = self._design.core
        core = StreamCore.ports(design).create(path=("core",))
        resting = register(m, ResetSignal() | ~run.running, "resting")
        m.submodules.core = instance(design.name, core, resting)
        m.d.comb += [
            core.s_axis.tdata.eq(design.widened(Cat(store.o.data))),
            core.s_axis.tvalid.eq(store.o.valid),
            core.s_axis.tlast.eq(store.o.last),
            core.m_axis.tready.eq(1),
            core.active_stages.eq(run.active_stages),
            run.faults.eq(register(m, core.error | ~loaded, "failed")),
            store.results.valid.eq(core.m_axis.tvalid & ~resting),
            store.results.last.eq(core.m_axis.tlast),
            Cat(store.results.data).eq(Cat(design.cells_of(core.m_axis.tdata))),
        ]
        if design.driven:
            gate_ghosts(m, self.s_axis_ghost, core.s_axis_ghost, run, design.ghost_cells)
        if design.scheme.taps:
            wiring.connect(m, core.m_axis_tap, wiring.flipped(self.m_axis_tap))
        return read_passes(m, self._design, run, store, core)

    def _read_back(self, m: Module, run: RunControl, store: GridStore) -> Value:
        """Send the store's words to ``m_axis``, through a FIFO that absorbs its stalls.

        Returns a pulse for each word to read. The FIFO has no room while it is held in reset.
        """
        word, stream, all_read = Cat(*store.o.data, store.o.last), self.m_axis, Signal()
        fifo = CreditFifo(len(word), CreditFifo.depth(GridStore.read_latency))
        m.submodules.fifo = ResetInserter(~run.sending)(fifo)
        m.d.sync += all_read.eq(run.sending & (all_read | fifo.room & store.at_last))
        m.d.comb += [
            stream.tdata.eq(self._design.core.widened(fifo.o.payload)),
            fifo.reserve.eq(store.read),
            fifo.i.valid.eq(store.o.valid),
            fifo.i.payload.eq(word),
            fifo.o.ready.eq(stream.tready),
            stream.tvalid.eq(fifo.o.valid),
            stream.tlast.eq(fifo.o.payload[-1]),
            run.sent.eq(stream.tvalid & stream.tready & stream.tlast),
        ]
        return fifo.room & ~all_read
