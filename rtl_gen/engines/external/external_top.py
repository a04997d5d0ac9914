"""The engine on external memory: its parts, wired around a tiled core."""

from amaranth.hdl import Cat, Module, Mux, ResetInserter, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import delayed_flag, register
from ...blocks.repeated import instance
from ...core import StreamCore
from ...design import Design
from ...tiles_and_tags import HALO_BIT
from ..shared import run_control
from ..shared.axi_channels import master
from ..shared.engine_design import EngineDesign
from ..shared.masses import frame_masses, mass_latency, mass_registers
from ..shared.register_bus import AXI_LITE, Contents, serve
from ..shared.run_control import RunControl
from . import axi
from .buffers import GHOSTS, GRID, SPARE, buffer_registers
from .grid_layout import grid_layout
from .reader import Reader
from .writer import Writer

CONTROL = run_control.CONTROL.with_flags(
    SEND="nothing, since the grid is in your memory",
    STOP="first abandon the pass that is under way; `GRID` keeps the last whole one",
    ACKNOWLEDGE="clear `DONE` and the errors",
)
_REASONS = {
    "BAD_SETUP": "a size is 0, or a buffer is misaligned, overlaps the other or passes 4 GiB",
    "READ_ERROR": f"the memory answered a read with SLVERR, DECERR or over {axi.MOST_BEATS} beats",
    "WRITE_ERROR": "the memory answered a write with SLVERR or DECERR",
}
STATUS = run_control.STATUS.with_flags(
    BUSY="a run, or a burst of a stopped one, is under way",
    ERROR="it ended early: for one of the reasons below, or else the core raised `error`",
    **_REASONS,
)

# Beyond the sums' own latency: their input registers, and the registers on the way to each reset.
_SETTLING = 6


class ExternalEngine(wiring.Component):
    """``grid = step^STEPS(grid)``, in the memory behind ``m_axi``.

    A pass reads the buffer at ``GRID`` in overlapping tiles, takes each through the core, and
    writes what the tile owns to the buffer at ``SPARE``. Then the two change places. ``s_axil``
    reaches the registers, and ``irq`` signals the end of a run.

    A pass reads what the one before wrote, so passes do not overlap. Between them, the core and the
    two sides of the bus rest in reset. An error or a stop first lets the bursts that have begun
    come to their end, since AXI4 has no way to abandon one.

    Latency: ``ExternalDesign.clocks``. Widths: a beat of the bus is one word of the core.
    """

    def __init__(self, design: EngineDesign) -> None:
        self._design = design
        super().__init__(self.ports(design.core))

    @staticmethod
    def ports(core: Design) -> wiring.Signature:
        memory = master(axi.ADDRESS_BITS, core.tdata_bits)
        return wiring.Signature({"s_axil": In(AXI_LITE), "m_axi": Out(memory), "irq": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, core, moving = self._design, self._design.core, Signal()
        settling = mass_latency(core.lanes) + _SETTLING
        m.submodules.run = run = RunControl(core.stages, settling, len(_REASONS))
        reader, writer = Reader(core), Writer(core)
        resting = register(m, ResetSignal() | ~moving, "resting")
        m.submodules.reader = ResetInserter(resting)(reader)
        m.submodules.writer = ResetInserter(resting)(writer)

        low = axi.ADDRESS_BITS - len(reader.walk.base)
        passed = delayed_flag(m, run.passing & writer.finished & ~run.error, 1, "passed")
        buffers = buffer_registers(m, core, run, passed, reader.walk.next_ghosts.shift_left(low))
        shape, checked, bad_setup = grid_layout(m, core, buffers, run)
        for side in (reader, writer):
            axi.join(m, side.bus, self.m_axi)
            m.d.comb += [side.halting.eq(~run.passing), side.walk.shape.eq(shape)]
        bus_idle = reader.idle & writer.idle
        m.d.sync += moving.eq(run.passing | moving & ~bus_idle)
        failed = self._core(m, run, reader, writer, resting)
        m.d.comb += [
            self.irq.eq(run.irq),
            run.quiet.eq(~moving),
            run.drained.eq(~moving),
            run.ready.eq(checked & delayed_flag(m, ~moving, 2, "rested")),
            run.pass_ends.eq(writer.finished | run.error),
            run.faults.eq(Cat(failed, bad_setup, reader.failed, writer.failed)),
            reader.walk.base.eq(buffers[GRID][low:]),
            reader.walk.ghosts.eq(buffers[GHOSTS][low:]),
            reader.walk.steps.eq(run.active_stages),
            writer.walk.base.eq(buffers[SPARE][low:]),
            writer.grain.eq(reader.grain),
        ]
        sums = self._masses(m, run.starting, passed, reader, writer)
        held = run.contents(design.identity) | buffers | sums
        serve(m, self.s_axil, design.registers, held, run.busy)
        return m

    def _core(
        self, m: Module, run: RunControl, reader: Reader, writer: Writer, resting: Value
    ) -> Value:
        """Put the core between the two sides of the bus, and return its ``error``."""
        design = self._design.core
        core = StreamCore.ports(design).create(path=("core",))
        m.submodules.core = instance(design.name, core, resting)
        wiring.connect(m, reader.cells, core.s_axis)
        wiring.connect(m, core.m_axis, writer.cells)
        if design.driven:
            wiring.connect(m, reader.ghosts, core.s_axis_ghost)
        m.d.comb += core.active_stages.eq(run.active_stages)
        return delayed_flag(m, core.error & ~resting, 1, "core_failed")

    def _masses(
        self, m: Module, starting: Value, passed: Value, reader: Reader, writer: Writer
    ) -> Contents:
        """Sum the owned words that a run's first pass reads, and those that each pass writes."""
        core, read, first_pass = self._design.core, reader.cells, Signal()
        with m.If(starting | passed):
            m.d.sync += first_pass.eq(starting)

        def summed(name: str, valid: Value, closing: Value, cells: list[Value]) -> list[Value]:
            # A word of zeros closes the sum, since a pass need not end with a word that it owns.
            word = register(m, Mux(closing, 0, Cat(cells)), f"{name}_cells")
            valid = delayed_flag(m, valid | closing, 1, f"{name}_counting")
            last = register(m, closing, f"{name}_closing")
            return frame_masses(m, core, word, valid, last, starting, self._design.most_cells)

        owned = read.tvalid & read.tready & ~read.tuser[HALO_BIT] & first_pass
        before = summed("before", owned, passed & first_pass, core.cells_of(read.tdata))
        after = summed("after", writer.kept.valid, passed, writer.kept.data)
        return mass_registers(m, before, after)
