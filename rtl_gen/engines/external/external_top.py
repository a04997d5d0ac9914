"""The engine on external memory: its blocks, wired around a tiled core."""

from amaranth.hdl import Cat, Module, Mux, ResetInserter, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import delayed_flag, register
from ...blocks.repeated import instance
from ...core import StreamCore
from ...design import Design
from ...emit import verilog_file
from ...tiling import HALO_BIT
from ..shared.masses import frame_mass, mass_latency
from ..shared.register_bus import AXI_LITE, Control
from . import axi
from . import buffers as registers
from .external_design import identity
from .grid_layout import GridLayout
from .reader import Reader
from .sequencer import Sequencer
from .writer import Writer

# Beyond the sums' own latency: their input registers, and the registers on the way to each reset.
_SETTLING = 6


class ExternalEngine(wiring.Component):
    """``grid = step^STEPS(grid)``, in the memory behind ``m_axi``.

    A pass reads the buffer at ``GRID`` in overlapping tiles, takes each through the core, and
    writes what the tile owns to the buffer at ``SPARE``. Then the two change places. ``s_axil``
    reaches the registers, and ``irq`` signals the end of a run.

    Latency: ``ExternalDesign.clocks``. Widths: a beat of the bus is one word of the core.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(self.ports(design))

    @staticmethod
    def ports(design: Design) -> wiring.Signature:
        memory = axi.master(design.tdata_bits)
        return wiring.Signature({"s_axil": In(AXI_LITE), "m_axi": Out(memory), "irq": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, bits = self._design, axi.word_address_bits(self._design.tdata_bits)
        mass_bits = [part.q_bits + bits + design.lanes.bit_length() for part in design.parts]
        settings = registers.settings(len(design.cuts))
        m.submodules.control = control = Control(
            identity(design), mass_bits, registers.STATUS, settings, [registers.STEPS_DONE]
        )
        settling = mass_latency(design.lanes) + _SETTLING
        m.submodules.sequencer = sequencer = Sequencer(design.stages, settling)
        layout, reader, writer = GridLayout(design), Reader(design), Writer(design)
        resting = register(m, ResetSignal() | ~sequencer.running, "resting")
        m.submodules.layout = ResetInserter(~sequencer.has_layout)(layout)
        m.submodules.reader = ResetInserter(resting)(reader)
        m.submodules.writer = ResetInserter(resting)(writer)

        wiring.connect(m, wiring.flipped(self.s_axil), control.bus)
        for side in (reader, writer):
            for name, member in side.bus.signature.members.items():
                inner, outer = getattr(side.bus, name), getattr(self.m_axi, name)
                m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
            m.d.comb += [side.halting.eq(sequencer.halting), side.walk.shape.eq(layout.shape)]
        m.d.comb += [
            self.irq.eq(control.irq),
            control.cycles.eq(sequencer.cycles),
            control.status.eq(sequencer.status),
            sequencer.command.eq(control.command),
            sequencer.steps.eq(control.steps),
            sequencer.checked.eq(layout.done),
            sequencer.setup_valid.eq(layout.setup_valid),
            sequencer.bus_idle.eq(reader.idle & writer.idle),
            sequencer.written.eq(writer.finished),
            sequencer.read_error.eq(reader.failed),
            sequencer.write_error.eq(writer.failed),
            layout.start.eq(sequencer.starting),
            writer.grain.eq(reader.grain),
        ]
        self._buffers(m, control, sequencer, layout, reader, writer)
        self._core(m, sequencer, reader, writer, resting)
        self._masses(m, control, sequencer, reader, writer, mass_bits)
        return m

    def _buffers(
        self,
        m: Module,
        control: Control,
        sequencer: Sequencer,
        layout: GridLayout,
        reader: Reader,
        writer: Writer,
    ) -> None:
        """Hand out the addresses, and move them on after each pass."""
        now, then = control.extra, control.updated
        low = axi.ADDRESS_BITS - len(reader.walk.base)
        steps_done = now.steps_done + sequencer.active_stages
        for port, size in zip(layout.sizes, registers.SIZES, strict=False):
            m.d.comb += port.eq(now[size.name.lower()])
        m.d.comb += [
            layout.grid.eq(now.grid),
            layout.spare.eq(now.spare),
            layout.ghosts.eq(now.ghosts),
            reader.walk.base.eq(now.grid[low:]),
            reader.walk.ghosts.eq(now.ghosts[low:]),
            reader.walk.steps.eq(sequencer.active_stages),
            writer.walk.base.eq(now.spare[low:]),
            control.update.eq(sequencer.accepted | sequencer.passed),
            then.eq(now),
            then.steps_done.eq(Mux(sequencer.accepted, 0, steps_done)),
        ]
        with m.If(sequencer.passed):
            m.d.comb += [then.grid.eq(now.spare), then.spare.eq(now.grid)]
            if self._design.driven:
                m.d.comb += then.ghosts.eq(reader.walk.next_ghosts.shift_left(low))

    def _core(
        self, m: Module, sequencer: Sequencer, reader: Reader, writer: Writer, resting: Value
    ) -> None:
        design = self._design
        core = StreamCore.ports(design).create(path=("core",))
        m.submodules.core = instance(design.name, core, resting)
        wiring.connect(m, reader.cells, core.s_axis)
        wiring.connect(m, core.m_axis, writer.cells)
        if design.driven:
            wiring.connect(m, reader.ghosts, core.s_axis_ghost)
        m.d.comb += [
            core.active_stages.eq(sequencer.active_stages),
            sequencer.core_error.eq(delayed_flag(m, core.error & ~resting, 1, "core_failed")),
        ]

    def _masses(
        self,
        m: Module,
        control: Control,
        sequencer: Sequencer,
        reader: Reader,
        writer: Writer,
        mass_bits: list[int],
    ) -> None:
        """Sum the owned words that a run's first pass reads, and those that each pass writes."""
        design, read, passed = self._design, reader.cells, sequencer.passed
        first_pass = Signal()
        with m.If(sequencer.starting | passed):
            m.d.sync += first_pass.eq(sequencer.starting)
        owned = read.tvalid & read.tready & ~read.tuser[HALO_BIT]
        streams = {
            "before": (owned & first_pass, passed & first_pass, design.cells_of(read.tdata)),
            "after": (writer.kept.valid, passed, writer.kept.data),
        }
        for name, (valid, closing, cells) in streams.items():
            # A word of zeros closes the sum, since a pass need not end with a word that it owns.
            word = register(m, Mux(closing, 0, Cat(cells)), f"{name}_cells")
            valid = delayed_flag(m, valid | closing, 1, f"{name}_counting")
            last, qs = register(m, closing, f"{name}_closing"), design.states_of(word)
            for k, bits in enumerate(mass_bits):
                column, label = qs[k :: len(mass_bits)], f"{name}{design.suffixes[k]}"
                mass = frame_mass(m, valid, last, sequencer.starting, column, bits, label)
                m.d.comb += getattr(control, f"mass_{name}")[f"sum_{k}"].eq(mass)


def description(design: Design) -> dict[str, str]:
    """The engine in words, for its header and its data sheet."""
    facts = {
        "Memory": f"AXI4 master m_axi, with {axi.ADDRESS_BITS} address bits and "
        f"{design.tdata_bits} data bits, in INCR bursts of up to "
        f"{axi.MOST_BEATS} whole beats",
        "Grid": "of any size, x fastest, with one word of the core's format in each beat. It is at "
        "the address in GRID before and after a run, and SPARE is a second buffer as large",
        "Tiles": f"{' x '.join(map(str, design.tile))} cells, of which the halo is "
        f"{design.stages * design.scheme.rule.radius} at each cut, rounded up to whole words",
        "Control": f"AXI4-Lite s_axil; {design.name}_engine.h has the registers",
        "ID": f"0x{identity(design):08X}",
    }
    if design.driven:
        sides = ", then ".join(side.name for side in design.driven)
        facts["Series"] = (
            "the ghost cells are at the address in GHOSTS, one in the lowest lane of each beat. A "
            f"step has those of {sides}, in the grid's own order along each side"
        )
    return facts


def external_verilog(design: Design) -> str:
    """Return the engine's Verilog. It instantiates the core, which is in a file of its own."""
    facts = {"Needs": f"{design.name}.v, the stream core", **description(design)}
    return verilog_file(ExternalEngine(design), f"{design.name}_engine", "engine", facts)
