"""The engine: its blocks, wired around the stream core."""

import math

from amaranth.hdl import Cat, Module, ResetInserter, ResetSignal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import axi_stream, register
from ...blocks.fifo import CreditFifo
from ...blocks.repeated import instance
from ...core import StreamCore
from ...emit import verilog_file
from ..shared.engine_design import EngineDesign
from ..shared.masses import frame_mass, mass_latency
from ..shared.register_bus import AXI_LITE, Control
from .ghost_gate import GhostGate
from .grid_store import GridStore
from .loader import Loader
from .pass_reader import Sequencer


class Engine(wiring.Component):
    """``grid = step^STEPS(grid)``, in RAM. ``s_axis`` loads it, and ``m_axis`` reads it back.

    ``s_axil`` reaches the registers, and ``irq`` signals the end of a run. With a driven side, a
    run takes the ghost cells of its steps from ``s_axis_ghost``.

    Latency: each pass takes about ``max(words + 1, core latency + 10)`` clocks, and a run takes the
    core's latency once more. Widths: the streams are the core's.
    """

    def __init__(self, design: EngineDesign) -> None:
        self._design = design
        super().__init__(self.ports(design))

    @staticmethod
    def ports(design: EngineDesign) -> wiring.Signature:
        stream = axi_stream(8 * design.word_bytes)
        inputs = {"s_axil": In(AXI_LITE), "s_axis": In(stream)}
        if design.core.driven:
            inputs["s_axis_ghost"] = In(axi_stream(design.core.ghost_tdata_bits))
        return wiring.Signature({**inputs, "m_axis": Out(stream), "irq": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, parts = self._design, self._design.core.parts
        mass_bits = [part.q_bits + math.prod(design.cells).bit_length() for part in parts]
        settling = Loader.verdict_latency + mass_latency(design.core.lanes) + 2
        m.submodules.control = control = Control(design.identity, mass_bits)
        m.submodules.sequencer = sequencer = Sequencer(design, settling)
        m.submodules.loader = loader = Loader(design)
        m.submodules.store = store = GridStore(design)
        wiring.connect(m, wiring.flipped(self.s_axil), control.bus)
        wiring.connect(m, wiring.flipped(self.s_axis), loader.s_axis)
        wiring.connect(m, loader.o, store.loaded)
        m.d.comb += [
            self.irq.eq(control.irq),
            control.cycles.eq(sequencer.cycles),
            control.status.busy.eq(sequencer.busy),
            control.status.done.eq(sequencer.done),
            control.status.error.eq(sequencer.error),
            control.status.loaded.eq(loader.whole),
            control.status.bad_frame.eq(loader.refused),
            sequencer.command.eq(control.command),
            sequencer.steps.eq(control.steps),
            sequencer.loaded.eq(loader.whole),
            sequencer.at_last.eq(store.at_last),
            sequencer.written.eq(store.written.valid),
            sequencer.written_last.eq(store.written.last),
            loader.open.eq(sequencer.open),
            loader.at_last.eq(store.at_last),
            loader.restart.eq(sequencer.restart),
            loader.discard.eq(sequencer.discard),
            store.restart.eq(sequencer.restart),
            store.read.eq(sequencer.read),
        ]
        self._loop(m, sequencer, store)
        self._read_back(m, sequencer, store)

        written, qs = store.written, design.core.states_of(Cat(store.written.data))
        for k, bits in enumerate(mass_bits):
            column, name = qs[k :: len(parts)], f"mass{design.core.suffixes[k]}"
            mass = frame_mass(m, written.valid, written.last, sequencer.restart, column, bits, name)
            m.d.comb += control.mass_after[f"sum_{k}"].eq(mass)
        with m.If(sequencer.starting):
            m.d.sync += control.mass_before.eq(control.mass_after)
        return m

    def _loop(self, m: Module, sequencer: Sequencer, store: GridStore) -> None:
        """Join the core's input and output to the store.

        The core's output never stalls here, so it takes a word on every clock of a pass.
        """
        design = self._design
        core = StreamCore.ports(design.core).create(path=("core",))
        resting = register(m, ResetSignal() | ~sequencer.running, "resting")
        m.submodules.core = instance(design.core.name, core, resting)
        m.d.comb += [
            core.s_axis.tdata.eq(design.core.widened(Cat(store.o.data))),
            core.s_axis.tvalid.eq(store.o.valid),
            core.s_axis.tlast.eq(store.o.last),
            core.m_axis.tready.eq(1),
            core.active_stages.eq(sequencer.active_stages),
            sequencer.core_ready.eq(core.s_axis.tready),
            sequencer.core_error.eq(register(m, core.error, "core_failed")),
            store.results.valid.eq(core.m_axis.tvalid & ~resting),
            store.results.last.eq(core.m_axis.tlast),
            Cat(store.results.data).eq(Cat(design.core.cells_of(core.m_axis.tdata))),
        ]
        if design.core.driven:
            m.submodules.gate = gate = GhostGate(design.core)
            wiring.connect(m, wiring.flipped(self.s_axis_ghost), gate.i)
            wiring.connect(m, gate.o, core.s_axis_ghost)
            m.d.comb += [
                gate.running.eq(sequencer.running),
                gate.steps.eq(sequencer.steps),
                gate.active_stages.eq(sequencer.active_stages),
            ]

    def _read_back(self, m: Module, sequencer: Sequencer, store: GridStore) -> None:
        """Send the store's words to ``m_axis``, through a FIFO that absorbs its stalls."""
        word, stream = Cat(*store.o.data, store.o.last), self.m_axis
        fifo = CreditFifo(len(word), CreditFifo.depth(GridStore.read_latency))
        m.submodules.fifo = ResetInserter(~sequencer.sending)(fifo)
        m.d.comb += [
            stream.tdata.eq(self._design.core.widened(fifo.o.payload)),
            fifo.reserve.eq(sequencer.read),
            fifo.i.valid.eq(store.o.valid),
            fifo.i.payload.eq(word),
            fifo.o.ready.eq(stream.tready),
            stream.tvalid.eq(fifo.o.valid),
            stream.tlast.eq(fifo.o.payload[-1]),
            sequencer.has_space.eq(fifo.room),
            sequencer.sent.eq(stream.tvalid & stream.tready & stream.tlast),
        ]


def engine_verilog(design: EngineDesign) -> str:
    """Return the engine's Verilog. It instantiates the core, which is in a file of its own."""
    design.require_fit()
    facts = {
        "Needs": f"{design.core.name}.v, the stream core",
        "Grid": f"{' x '.join(map(str, design.cells))} cells, loaded on s_axis and read back on "
        "m_axis in the core's format, unrotated",
        "Control": f"AXI4-Lite s_axil; {design.name}.h has the registers",
        "ID": f"0x{design.identity:08X}",
    }
    if design.core.driven:
        facts["Ghosts"] = (
            "a run takes those of its STEPS steps on s_axis_ghost, in the core's format"
        )
    return verilog_file(Engine(design), design.name, "engine", facts)
